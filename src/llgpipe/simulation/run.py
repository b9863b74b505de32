"""A whole run: its first state, its stages one after another, and the state after each step."""

import contextlib
import copy
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from llgpipe import limits
from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.geometry import macro_forest, partition
from llgpipe.adaptivity.initial import Start, StoredState
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.functions import problem_data
from llgpipe.case.schema import Case
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.state import DescentState
from llgpipe.errors import RunError
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.motion.state import MotionState
from llgpipe.physics.coefficients import Sampler
from llgpipe.physics.model import Model
from llgpipe.physics.scheme import Tally
from llgpipe.records import State
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.simulation.inspection import inspect, inspect_start
from llgpipe.simulation.memory import Memory
from llgpipe.simulation.observation import Observer, take_snapshot
from llgpipe.simulation.output import samples_in_step, snapshots_in_step
from llgpipe.simulation.stage import ActiveStage
from llgpipe.stepping.past import Past


class Simulation:
    """Yields the initial state, and the state after each step and each relaxation."""

    def __init__(
        self, case: Case, memory: Memory | None = None, stored: StoredState | None = None,
        warnings: Sequence[str] = (),
    ) -> None:  # fmt: skip
        """With a `memory`, it goes on from there.

        Else it starts from the case's formulas or its `stored` state, with the input's `warnings`.
        """
        self.case, self.memory, self.tally = case, memory, Tally()
        self._stored = stored
        self._diagnostics = Diagnostics(notes=list(warnings))
        self._motion = MotionState()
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
        self.stage = self._stage(memory.stage if memory else 0)
        if memory:
            space = Space(memory.forest, case.space.degree, case.threads)
            self.discretization = self.stage.discretize(space, memory.rows)
            self.discretization.scheme.iterative.factored_gamma = memory.factored_gamma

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
            self.tally, self._warn,
        )  # fmt: skip

    def _warn(self, sentence: str) -> None:
        self._diagnostics.note(sentence)

    def _is_stage_over(self) -> bool:
        if self.memory is None or self.stage.descent is None:
            return self.memory is not None and self.memory.past.t >= self.stage.duration
        return self.memory.rows == self.stage.relaxations

    def _start(self) -> State:
        """Resolve the initial state, and find its velocity."""
        case, stage = self.case, self.stage
        start = Start(case, self.adapter, stage.model, self._warn)
        if self._stored:
            space, m = start.from_stored(self.macro, self._stored)
        else:
            assert self.data.initial
            space, m = start.from_formulas(self.macro, self.data.initial)
        discretization = stage.discretize(space)
        squares = inspect_start(case, stage, discretization, m, self._motion)
        m = discretization.admissible(m)
        solution = Solution(discretization, _begin(stage, discretization, m), m, 0, squares)
        return self._accept(stage, solution, 0, DescentState())

    def _advance(self, memory: Memory) -> State | None:
        """One step, or a part of a relaxation. `memory` stays as it is if this fails."""
        if memory.step >= limits.STEPS:
            raise RunError(f"the run has reached the limit of {limits.STEPS:,} steps")
        self._diagnostics, self._motion = copy.copy(memory.diagnostics), copy.copy(memory.motion)
        stage, rows = self.stage, memory.rows
        last = Solution(
            self.discretization, memory.past, memory.origin, memory.order, memory.squares
        )
        if self._is_stage_over():
            stage, rows = self._stage(stage.number + 1), 0
            discretization = stage.discretize(last.discretization.space)
            past = _begin(stage, discretization, last.m)
            last = replace(last, discretization=discretization, past=past, origin=last.m)
            self._diagnostics.begin_stage()
            self._motion.begin_stage()
        if stage.descent:
            return self._relax(stage, last, rows, memory.descent)
        solution = stage.loop.advance(last, memory.step + 1, self._motion)
        return self._accept(stage, solution, rows + 1, memory.descent, last.past.t)

    def _relax(
        self, stage: ActiveStage, last: Solution, row: int, descent: DescentState
    ) -> State | None:
        assert stage.descent and self.memory
        discretization = last.discretization
        if not descent.solves:
            discretization = stage.discretize(discretization.space, row)
        resolving = functools.partial(stage.resolving, t=0, row=row)
        relaxation = Relaxation(
            stage.descent, self.adapter, resolving, discretization, self._warn, descent
        )
        point = relaxation.resumed(discretization, last.past, last.origin, descent)
        point, has_ended = relaxation.advance(point)
        past, space = Past(0, (point.m,), (point.x,)), point.discretization.space
        descent = relaxation.state(point, descent, self.tally.take()[0])
        if not has_ended:
            solution = Solution(point.discretization, past, point.anchor, 0, np.empty(0))
            self._remember(stage, self.memory.step, solution, row, descent)
            return None
        squares = self.adapter.squares(space, point.m) if self.case.space.adapts else np.empty(0)
        self.tally.iterations, self.tally.solves = descent.iterations, descent.solves
        known = {"max_torque": relaxation.torque(point), "velocity_squared": 0.0}
        solution = Solution(point.discretization, past, point.m, 0, squares)
        return self._accept(stage, solution, row + 1, descent.after_relaxation(), **known)

    def _accept(
        self, stage: ActiveStage, solution: Solution, rows: int, descent: DescentState,
        since: float = 0, **known: Any,
    ) -> State:  # fmt: skip
        """Measure and keep a new state, which follows that at `since` in its stage."""
        discretization, past, squares = solution.discretization, solution.past, solution.squares
        number, t = self.memory.step + 1 if self.memory else 0, stage.time(past.t)
        iterations, solves, fallbacks = self.tally.take()
        record = self.observer.record(
            discretization, solution.m, past.x[-1][:3], t,
            0 if stage.descent else stage.stepper.field_time(since, past.t),
            tau=past.steps[-1] if past.steps else None,
            order=solution.order or None,
            estimator=math.sqrt(squares.sum()) if len(squares) else None,
            iterations=None if discretization.scheme.direct else iterations,
            solves=solves,
            stage=stage.number,
            **known,
        )  # fmt: skip
        self._diagnostics.see_fallbacks(t, fallbacks)
        inspect(stage, solution, record, number, self._diagnostics, self._motion)
        snapshots = snapshots_in_step(stage, solution, rows, since)
        samples = samples_in_step(stage, solution, since, self.observer)
        self._remember(stage, number, solution, rows, descent)
        draw = functools.partial(take_snapshot, discretization.space, t, solution.m)
        warnings = self._diagnostics.warnings(self.case, self._motion)
        return State(number, record, snapshots, draw, tuple(warnings), samples)

    def _remember(
        self, stage: ActiveStage, number: int, solution: Solution, rows: int, descent: DescentState
    ) -> None:
        self.stage, self.discretization = stage, solution.discretization
        self.memory = Memory(
            step=number,
            stage=stage.number,
            rows=rows,
            order=solution.order,
            forest=self.discretization.space.forest,
            past=solution.past,
            squares=solution.squares,
            factored_gamma=self.discretization.scheme.iterative.factored_gamma,
            origin=solution.origin,
            motion=self._motion,
            descent=descent,
            diagnostics=self._diagnostics,
        )


def _begin(stage: ActiveStage, discretization: Discretization, m: np.ndarray) -> Past:
    if stage.descent is None:
        return stage.stepper.begin(discretization, m)
    return Past(0, (m,), (discretization.scheme.solve(0, m, 0, m, None),))


def _roots(forest: Forest) -> Forest:
    """The macro mesh as it was planted, which a mesher need not make again on another machine."""
    while (coarser := forest.coarsen(np.ones(len(forest.cells), dtype=bool))) is not forest:
        forest = coarser
    return forest
