"""A whole run: its first state, its stages one after another, and the state after each step."""

import contextlib
import copy
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from llgpipe import limits
from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.geometry import fixed_cells, macro_forest, partition, stored_forest
from llgpipe.adaptivity.initial import Start, StoredState, rough_demand
from llgpipe.adaptivity.lattice import is_at_lattice
from llgpipe.adaptivity.phase import stray_accuracy
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.functions import problem_data
from llgpipe.case.material import LATTICE
from llgpipe.case.schema import Case
from llgpipe.equilibrium.stage import torque_at_rest
from llgpipe.equilibrium.state import DescentState
from llgpipe.errors import RunError
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.motion.scales import foresee_motion
from llgpipe.motion.state import MotionState
from llgpipe.physics.coefficients import Sampler
from llgpipe.physics.model import Model
from llgpipe.physics.scheme import Tally
from llgpipe.records import Record, Snapshot, State
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.simulation.inspection import inspect, inspect_start
from llgpipe.simulation.memory import Memory
from llgpipe.simulation.observation import Observer, take_snapshot
from llgpipe.simulation.output import samples_in_step, snapshots_in_step, snapshots_in_sweep
from llgpipe.simulation.stage import ActiveStage
from llgpipe.stepping.past import Past


class Simulation:
    """Yields the initial state, and the state after each step and each relaxation."""

    def __init__(
        self, case: Case, memory: Memory | None = None, stored: StoredState | None = None,
        warnings: Sequence[str] = (), targets: Mapping[int, StoredState] | None = None,
    ) -> None:  # fmt: skip
        """With a `memory`, it goes on from there.

        Else it starts from the case's formulas or its `stored` state, with the input's `warnings`.
        `targets` holds the stored states that `barrier` stages lead to.
        """
        self.case, self.memory, self.tally = case, memory, Tally()
        self._stored, self._targets = stored, targets or {}
        self.snapshots: tuple[Snapshot, ...] = ()
        """Those since the last state. They go with `memory` at each pause."""
        self._diagnostics = Diagnostics(notes=list(warnings))
        self._motion = MotionState()
        self.data = data = problem_data(case.problem)
        stored_cells = memory and stored_forest(case, memory.forest)
        if stored_cells:
            forest = _roots(stored_cells)
        else:
            forest = macro_forest(case, data.equations, data.initial)
        parts = partition(case, data.equations, forest)
        forest = replace(forest, fixed=fixed_cells(data.equations[0], forest, parts))
        self.macro = Adapter(case.space, case.threads).space(forest, 0)
        self.observer = Observer(case, data.exact_gradient, self.macro, parts)
        durations = np.diff(case.problem.stage_starts).tolist()
        self.models = [
            Model.of(equation, Sampler(self.macro, parts), duration)
            for equation, duration in zip(data.equations, durations, strict=True)
        ]
        kinked = [coefficient for model in self.models for coefficient in model.kinked]
        material = case.problem.material
        self.adapter = Adapter(
            case.space,
            case.threads,
            lambda space: Sampler(space, parts).regions(kinked),
            is_checked=case.time.controller == "checked",
            lattice=(material.lattice or LATTICE) if material else 0,
            accuracy=case.effective_accuracy,
        )
        self.stage = self._stage(memory.stage if memory else 0)
        if memory and stored_cells:
            space = Space(
                replace(stored_cells, fixed=forest.fixed), case.space.degree, case.threads
            )
            descent = memory.descent
            usual = self.stage.discretize(space, memory.at_lattice, descent.strictness)
            self.discretization = usual.with_stray_strictness(descent.stray_strictness)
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
            if state:
                self.snapshots = ()

    @property
    def t(self) -> float:
        """The time of `memory`."""
        return self.stage.time(self.memory.past.t) if self.memory else 0

    def _stage(self, number: int) -> ActiveStage:
        dimension = self.macro.mesh.dimension
        return ActiveStage(
            self.case, number, self.models[number], self.data.exact, self.macro, self.adapter,
            self.tally, self._warn, stray_accuracy(self.case, self.models, dimension),
            functools.partial(self._target, number),
        )  # fmt: skip

    def _target(self, number: int, space: Space) -> tuple[Space, np.ndarray]:
        """The state that this `barrier` stage leads to, on a refinement of `space`."""
        # It gets relaxed, so the warnings about a start that moves do not apply.
        start = Start(self.case, self.adapter, self.models[number], lambda sentence: None)
        if formulas := self.data.targets[number]:
            return start.from_formulas(space, formulas, rough_demand(space))
        return start.from_stored(space, self._targets[number])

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
            solution = self._first(*start.from_stored(self.macro, self._stored))
        else:
            assert self.data.initial
            demand = rough_demand(self.macro) if case.problem.material else None
            solution = self._first(*start.from_formulas(self.macro, self.data.initial, demand))
            if demand and not stage.descent:
                # The torque on that state has told what the motion needs.
                first = solution.discretization
                demand = stage.loop.demand(first, solution.m, self._motion)
                space, m = start.from_formulas(first.space, self.data.initial, demand)
                solution = solution if space is first.space else self._first(space, m)
        inspect_start(stage, solution, self._motion)
        return self._accept(stage, solution, 0, DescentState())

    def _first(self, space: Space, m: np.ndarray) -> Solution:
        discretization = self.stage.discretize(space, is_at_lattice(self.adapter, space, m))
        squares = self.adapter.squares(space, m) if self.case.space.adapts else np.empty(0)
        return self._begin(self.stage, discretization, discretization.admissible(m), squares)

    def _begin(
        self, stage: ActiveStage, discretization: Discretization, m: np.ndarray, squares: np.ndarray
    ) -> Solution:
        """The first state of a stage, with its velocity."""
        if stage.descent:
            discretization = stage.equilibria.in_first_field(discretization)
            past = Past(0, (m,), (np.zeros((4, m.shape[1])),))
            return Solution(discretization, past, m, 0, squares)
        past = stage.stepper.begin(discretization, m)
        if stage.model.equation.is_si:
            times = [stage.stepper.field_time(t, t) for t in stage.sample_times if t]
            foresee_motion(discretization, past, times, stage.duration, stage.probe, self._motion)
        return Solution(discretization, past, m, 0, squares)

    def _advance(self, memory: Memory) -> State | None:
        """One step, or a part of a relaxation. `memory` stays as it is if this fails."""
        if memory.step >= limits.STEPS:
            raise RunError(f"the run has reached the limit of {limits.STEPS:,} steps")
        self._diagnostics, self._motion = copy.copy(memory.diagnostics), copy.copy(memory.motion)
        stage, rows, descent = self.stage, memory.rows, copy.copy(memory.descent)
        last = Solution(
            self.discretization, memory.past, memory.origin, memory.order, memory.squares
        )
        if self._is_stage_over():
            stage, rows, old = self._stage(stage.number + 1), 0, self.discretization
            for state in (self._diagnostics, self._motion, descent):
                state.begin_stage()
            discretization = stage.discretize(old.space, old.at_lattice)
            last = self._begin(stage, discretization, last.m, last.squares)
        if not stage.descent:
            solution = stage.loop.advance(last, memory.step + 1, self._motion)
            return self._accept(stage, solution, rows + 1, descent, last.past.t)
        earlier = copy.copy(descent)
        solution, has_arrived = stage.equilibria.advance(last, rows, descent)
        self.snapshots += snapshots_in_sweep(
            stage, rows, (last, earlier), (solution, descent), has_arrived
        )
        if not has_arrived:
            self._remember(stage, memory.step, solution, rows, descent)
            return None
        self.tally.iterations, self.tally.solves = descent.iterations, descent.solves
        descent.iterations = descent.solves = 0
        return self._accept(stage, solution, rows + 1, descent)

    def _accept(
        self, stage: ActiveStage, solution: Solution, rows: int, descent: DescentState,
        since: float = 0,
    ) -> State:  # fmt: skip
        """Measure and keep a new state, which follows that at `since` in its stage."""
        discretization, past, squares = solution.discretization, solution.past, solution.squares
        number, t = self.memory.step + 1 if self.memory else 0, stage.time(past.t)
        iterations, solves, fallbacks = self.tally.take()
        self.observer.centre = self.memory.centre if self.memory else None
        record = self.observer.record(
            discretization, solution.m, past.x[-1][:3], t,
            0 if stage.descent else stage.stepper.field_time(since, past.t),
            tau=past.steps[-1] if past.steps else None,
            order=solution.order or None,
            estimator=math.sqrt(squares.sum()) if len(squares) else None,
            iterations=None if discretization.scheme.direct else iterations,
            solves=solves,
            stage=stage.number,
            max_torque=torque_at_rest(solution) if stage.descent else None,
        )  # fmt: skip
        self._diagnostics.see_fallbacks(t, fallbacks)
        inspect(stage, solution, record, number, self._diagnostics, self._motion)
        self.snapshots += snapshots_in_step(stage, solution, rows, since)
        samples = samples_in_step(stage, solution, since, self.observer)
        self._remember(stage, number, solution, rows, descent, record)
        draw = functools.partial(take_snapshot, discretization.space, t, solution.m)
        warnings = self._diagnostics.warnings(self.case, self._motion)
        return State(number, record, self.snapshots, draw, tuple(warnings), samples)

    def _remember(
        self, stage: ActiveStage, number: int, solution: Solution, rows: int, descent: DescentState,
        record: Record | None = None,
    ) -> None:  # fmt: skip
        centre = self.memory.centre if self.memory else None
        if record and record.skyrmion_x is not None and record.skyrmion_y is not None:
            centre = record.skyrmion_x, record.skyrmion_y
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
            at_lattice=self.discretization.at_lattice,
            origin=solution.origin,
            motion=self._motion,
            descent=descent,
            diagnostics=self._diagnostics,
            centre=centre,
        )


def _roots(forest: Forest) -> Forest:
    """The macro mesh as it was planted, which a mesher need not make again on another machine."""
    while (coarser := forest.coarsen(np.ones(len(forest.cells), dtype=bool))) is not forest:
        forest = coarser
    return forest
