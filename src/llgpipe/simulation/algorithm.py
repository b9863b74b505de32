"""A whole run: its first state, its stages one after another, and the state after each step."""

import contextlib
import copy
import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from llgpipe import limits
from llgpipe.case.functions import problem_data
from llgpipe.case.problem import Stored
from llgpipe.case.schema import Case
from llgpipe.errors import RunError
from llgpipe.fem.space import Space
from llgpipe.loading.cases import input_warnings
from llgpipe.mesh.forest import Forest
from llgpipe.physics.coefficients import Sampler
from llgpipe.physics.model import Model
from llgpipe.physics.scheme import Tally
from llgpipe.simulation.adaptation import Adapter
from llgpipe.simulation.discretization import Discretization
from llgpipe.simulation.dynamics import Outcome
from llgpipe.simulation.geometry import macro_forest, partition
from llgpipe.simulation.initial import Start
from llgpipe.simulation.inspection import inspect, inspect_start
from llgpipe.simulation.observation import Observer, take_snapshot
from llgpipe.simulation.relaxation import Relaxation
from llgpipe.simulation.stage import ActiveStage
from llgpipe.simulation.state import Memory, Progress, Record, Snapshot, State
from llgpipe.simulation.watch import Watch
from llgpipe.stepping.past import Past


class Simulation:
    """Yields the initial state, and the state after each step and each relaxation.

    With a `memory`, it goes on from there.
    """

    def __init__(self, case: Case, memory: Memory | None = None) -> None:
        self.case, self.memory, self.tally = case, memory, Tally()
        self.data = data = problem_data(case.problem)
        self.observer = Observer(data.exact_gradient, case.output.probe)
        forest = (
            _roots(memory.forest) if memory else macro_forest(case, data.equations, data.initial)
        )
        self.macro = Adapter(case.space, case.threads).space(forest, 0)
        parts = partition(case, data.equations, forest)
        self.models = [Model.of(e, Sampler(self.macro, parts)) for e in data.equations]
        kinked = [coefficient for model in self.models for coefficient in model.kinked]
        self.adapter = Adapter(
            case.space, case.threads, lambda space: Sampler(space, parts).regions(kinked)
        )
        self.stage = self._stage(memory.progress.stage if memory else 0)
        if memory:
            space = Space(memory.forest, case.space.degree, case.threads)
            self.here = self.stage.discretize(space, memory.progress.rows)
            self.here.scheme.iterative.factored_gamma = memory.factored_gamma

    def __iter__(self) -> Iterator[State]:
        return (state for state in self.pauses() if state)

    def pauses(self) -> Iterator[State | None]:
        """The same states, and None wherever else `memory` can be stored."""
        blas = ThreadpoolController().select(user_api="blas")
        is_single = all(library["num_threads"] == 1 for library in blas.info())
        while not (self._is_stage_over() and self.stage.number + 1 == len(self.models)):
            # Our own threads share out the work; BLAS would add more on top.
            with (
                contextlib.nullcontext() if is_single else blas.limit(limits=1),
                np.errstate(all="ignore"),
            ):
                state = self._start() if self.memory is None else self._advance(self.memory)
            yield state

    @property
    def t(self) -> float:
        """The time of `memory`."""
        return self.stage.time(self.memory.past.t) if self.memory else 0

    def _stage(self, number: int) -> ActiveStage:
        return ActiveStage(
            self.case, number, self.models[number], self.data.exact, self.macro, self.adapter,
            self.tally,
        )  # fmt: skip

    def _is_stage_over(self) -> bool:
        if self.memory is None or self.stage.descent is None:
            return self.memory is not None and self.memory.past.t >= self.stage.duration
        return self.memory.progress.rows == self.stage.relaxations

    def _start(self) -> State:
        """Resolve the initial state, and find its velocity."""
        case, stage, watch = self.case, self.stage, Watch(notes=input_warnings(self.case))
        start = Start(case, self.adapter, stage.model, watch)
        if isinstance(case.problem.initial, Stored):
            space, m = start.from_stored(self.macro, case.problem.initial)
        else:
            assert self.data.initial
            space, m = start.from_formulas(self.macro, self.data.initial)
        here = stage.discretize(space)
        squares = inspect_start(case, self.adapter, here, m, stage.descent is None, watch)
        m = here.admissible(m)
        outcome = Outcome(here, self._begin(stage, here, m), m, 0, squares)
        return self._accept(stage, outcome, Progress(), watch)

    def _begin(self, stage: ActiveStage, here: Discretization, m: np.ndarray) -> Past:
        if stage.descent is None:
            return stage.dynamics.begin(here, m)
        return Past(0, (m,), (here.scheme.solve(0, m, 0, m, None),))

    def _advance(self, memory: Memory) -> State | None:
        """One step, or a part of a relaxation. Nothing of the simulation changes if it fails."""
        if memory.step >= limits.STEPS:
            raise RunError(f"the run has reached the limit of {limits.STEPS:,} steps")
        stage, here, watch = self.stage, self.here, copy.copy(memory.watch)
        if self._is_stage_over():
            stage, m = self._stage(stage.number + 1), memory.past.m[-1]
            here, progress = stage.discretize(here.space), Progress(stage.number)
            memory = replace(memory, past=self._begin(stage, here, m), origin=m, progress=progress)
            watch.begin_stage()
        if stage.descent:
            return self._relax(stage, here, memory, watch)
        outcome = stage.dynamics.advance(here, memory, watch)
        return self._accept(stage, outcome, memory.progress.after_row(), watch, memory.past.t)

    def _relax(
        self, stage: ActiveStage, here: Discretization, memory: Memory, watch: Watch
    ) -> State | None:
        assert stage.descent
        progress = memory.progress
        if not progress.solves:
            here = stage.discretize(here.space, progress.rows)
        resolving = functools.partial(stage.resolving, t=0, row=progress.rows)
        relaxation = Relaxation(stage.descent, self.adapter, resolving, here, watch, progress)
        point = relaxation.resumed(here, memory.past, memory.origin, progress)
        point, has_ended = relaxation.advance(point)
        past, space = Past(0, (point.m,), (point.x,)), point.here.space
        progress = relaxation.progress(point, progress, self.tally.take()[0])
        if not has_ended:
            outcome = Outcome(point.here, past, point.anchor, 0, np.empty(0))
            self._remember(stage, memory.step, outcome, progress, watch)
            return None
        squares = self.adapter.squares(space, point.m) if self.case.space.adapts else np.empty(0)
        self.tally.iterations, self.tally.solves = progress.iterations, progress.solves
        known = {"max_torque": relaxation.torque(point), "velocity_squared": 0.0}
        outcome = Outcome(point.here, past, point.m, 0, squares)
        return self._accept(stage, outcome, progress.after_row(), watch, **known)

    def _accept(
        self, stage: ActiveStage, outcome: Outcome, progress: Progress, watch: Watch,
        since: float = 0, **known: Any,
    ) -> State:  # fmt: skip
        """Measure and keep a new state, which follows that at `since` in its stage."""
        here, past, squares = outcome.here, outcome.past, outcome.squares
        number, t = self.memory.step + 1 if self.memory else 0, stage.time(past.t)
        iterations, solves, fallbacks = self.tally.take()
        record = self.observer.record(
            here, past.m[-1], past.x[-1][:3], t,
            0 if stage.descent else stage.dynamics.field_time(since, past.t),
            tau=past.steps[-1] if past.steps else None,
            order=outcome.order or None,
            estimator=math.sqrt(squares.sum()) if len(squares) else None,
            iterations=None if here.scheme.direct else iterations,
            solves=solves,
            stage=stage.number,
            **known,
        )  # fmt: skip
        watch.see_fallbacks(t, fallbacks)
        inspect(self.case, self.adapter, stage, outcome, record, number, watch)
        snapshots = self._snapshots(stage, outcome, progress, since)
        samples = self._samples(stage, outcome, progress, since)
        self._remember(stage, number, outcome, progress, watch)
        draw = functools.partial(take_snapshot, here.space, t, past.m[-1])
        return State(number, record, snapshots, draw, tuple(watch.warnings(self.case)), samples)

    def _remember(
        self, stage: ActiveStage, number: int, outcome: Outcome, progress: Progress, watch: Watch
    ) -> None:
        self.stage, self.here = stage, outcome.here
        self.memory = Memory(
            number, outcome.order, self.here.space.forest, outcome.past, outcome.squares,
            self.here.scheme.iterative.factored_gamma, outcome.origin, watch, progress,
        )  # fmt: skip

    def _snapshots(
        self, stage: ActiveStage, outcome: Outcome, progress: Progress, since: float
    ) -> tuple[Snapshot, ...]:
        """Those in the newest step. Where relaxations share a time, it shows their last state."""
        past, stages = outcome.past, self.case.problem.stages
        low, high = stage.time(since) if past.steps else -math.inf, stage.time(past.t)
        is_over = progress.rows == stage.relaxations if stage.descent else high == stage.end
        relaxes_next = any(not later.run for later in stages[stage.number + 1 :][:1])
        has_last_word = not relaxes_next if is_over else not stage.descent
        return tuple(
            take_snapshot(outcome.here.space, t, past.m_at(t - high, outcome.order + 1))
            for t in self.case.output.snapshots
            if (low < t < high and past.steps) or (t == high and has_last_word)
        )

    def _samples(
        self, stage: ActiveStage, outcome: Outcome, progress: Progress, since: float
    ) -> tuple[Record, ...]:
        """The rows at multiples of output.every within the newest step."""
        every, past, here = self.case.output.every, outcome.past, outcome.here
        if not (every and past.steps):
            return ()
        low, high = stage.time(since), stage.time(past.t)
        first, last = (math.floor(t / every + 1e-9) for t in (low, high))
        rows = []
        for i in range(first + (low > 0), last + 1):
            t = float(f"{i * every:.15g}")
            m = past.m_at(t - high, outcome.order + 1, here.field.blend)
            field_time = stage.dynamics.field_time(since, t - stage.start)
            v = past.x_at(t - high)[:3]
            rows.append(self.observer.record(here, m, v, t, field_time, stage=stage.number))
        return tuple(rows)


def _roots(forest: Forest) -> Forest:
    """The macro mesh as it was planted, which a mesher need not make again on another machine."""
    while (coarser := forest.coarsen(np.ones(len(forest.cells), dtype=bool))) is not forest:
        forest = coarser
    return forest
