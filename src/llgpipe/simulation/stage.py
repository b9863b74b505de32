"""What one stage of a run needs, worked out once when it begins."""

import functools
import math
from collections.abc import Callable

import numpy as np

from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.features import witnesses_in
from llgpipe.adaptivity.phase import motion_after
from llgpipe.adaptivity.probe import Probe, ProbeAtRest
from llgpipe.barrier.stage import BarrierSearch
from llgpipe.case.schema import Case, Time
from llgpipe.case.stages import Barrier, Descent, Modes
from llgpipe.case.starts import Stored
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.stage import Equilibria
from llgpipe.equilibrium.sweep import Sweep
from llgpipe.fem.space import Space
from llgpipe.findings import Finding
from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.motion.checked import CheckedStepper
from llgpipe.motion.fresh import FreshLoop
from llgpipe.motion.loop import BEFORE_A_RUN, Loop
from llgpipe.motion.magnet import MagnetStepper
from llgpipe.motion.paper import PaperLoop
from llgpipe.motion.stepper import Stepper
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.model import Model
from llgpipe.physics.scheme import Tally
from llgpipe.stepping.control import AdaptiveSteps, UniformSteps
from llgpipe.stepping.filtered import FilteredSteps, explicit_limit
from llgpipe.stepping.lookahead import Lookahead
from llgpipe.stepping.stability import stable_order, stable_share

# A blend may use up this part of the damping, so that every mode still decays.
_USABLE_DAMPING = 0.7
# As shares of a stage. They are uneven, so that a periodic drive does not vanish at all of them.
_SAMPLE_TIMES = np.array([0.17, 0.38, 0.61, 0.93])
_PULSES = 8


class ActiveStage:
    """A stretch of motion, or some relaxations. A case without stages is one stretch."""

    def __init__(
        self, case: Case, number: int, model: Model, exact: Searchable | None, macro: Space,
        adapter: Adapter, tally: Tally, warn: Callable[[str], None], stray_accuracy: float,
        target: Callable[[Space], tuple[Space, np.ndarray]],
    ) -> None:  # fmt: skip
        """`target` gives the other state of a `barrier` stage."""
        self._stray_accuracy, self._target = stray_accuracy, target
        self.case, self.number, self.model, self.adapter = case, number, model, adapter
        self._macro, self._tally, self.warn = macro, tally, warn
        stage = case.problem.stages[number] if case.problem.stages else None
        self.start, self.end = case.problem.stage_starts[number : number + 2]
        self.duration = stage.duration if stage else self.end
        self.descent: Descent | None = stage.descent if stage else None
        self.fields = stage.hysteresis.fields() if stage and stage.hysteresis else None
        self.witnesses, self.is_checked = Witnesses.none(macro.mesh.dimension), False
        if case.time.controller == "checked":
            self.is_checked = True
            self.witnesses = witnesses_in(macro.mesh, exact or model.drive, self.duration, False)
        if model.equation.is_si:
            self.model = model.with_field_strength(self._field_strength())
        self.has_rough_drive = False
        """Whether the drive needs a finer mesh than the coarsest."""
        if self.is_checked and not exact and not model.drive.is_uniform:
            discretization = self.discretize(macro)
            self.has_rough_drive = any(
                discretization.lacking_cells(t).any() for t in self.sample_times
            )

    @functools.cached_property
    def sample_times(self) -> list[float]:
        """Times at which to look at the drive before the stage: its pulses, all over, and 0."""
        if self.model.drive.is_steady:
            return [0.0]
        return [*self.witnesses.times[:_PULSES], *_SAMPLE_TIMES * self.duration, 0.0]

    def _field_strength(self) -> float:
        """The largest root mean square of the applied field."""
        if self.fields is not None:
            return float(np.linalg.norm(self.fields, axis=1).max())
        field = EffectiveField(self._macro, self.model)
        squared = max(field.external(t).squared_norm for t in self.sample_times)
        return math.sqrt(squared / self._macro.volume)

    @property
    def relaxations(self) -> int:
        return 1 if self.fields is None else len(self.fields)

    def time(self, stage_time: float) -> float:
        """The run's time."""
        return self.end if stage_time == self.duration else self.start + stage_time

    def discretize(
        self, space: Space, at_lattice: bool = False, strictness: float = 1
    ) -> Discretization:
        """The equation on `space`. That of a hysteresis has no field yet."""
        descends = self.descent is not None
        return Discretization(
            self.case, self.model, self.witnesses, descends, self._tally, self._stray_accuracy,
            space, at_lattice, strictness,
        )  # fmt: skip

    def resolving(
        self, space: Space, at_lattice: bool, strictness: float = 1, t: float = 0
    ) -> Discretization:
        """The same on a finer mesh, if the drive needs one at time t."""
        discretization = self.discretize(space, at_lattice, strictness)
        while self.follows_drive and (marked := discretization.lacking_cells(t)).any():
            finer = self.adapter.space(discretization.space.forest.refine(marked), t)
            discretization = self.discretize(finer, at_lattice, strictness)
        return discretization

    @functools.cached_property
    def equilibria(self) -> Equilibria:
        assert self.descent
        setting = Setting(self.descent, self.adapter, self.resolving, self.warn, self.probe)
        if isinstance(self.descent, Modes):
            # Late, as other runs should not pay for importing SciPy's solvers.
            from llgpipe.modes.stage import ModeSearch

            return ModeSearch(setting, self.descent, self.is_curved)
        if isinstance(self.descent, Barrier):
            return BarrierSearch(setting, self._target, self.is_curved)
        return Equilibria(setting) if self.fields is None else Sweep(setting, self.fields)

    @property
    def finding(self) -> Finding | None:
        """What it has found beside its rows, once it has ended."""
        return self.equilibria.finding if self.descent else None

    @property
    def is_curved(self) -> bool:
        """Whether the mesh may stand for a curved edge or interface by a polygon."""
        problem, domain = self.case.problem, self.case.problem.domain
        has_interface = any(region.where for region in problem.regions.values())
        return bool(
            domain.disk or domain.ellipse or domain.cylinder or domain.where or has_interface
        )

    @property
    def follows_drive(self) -> bool:
        return self.has_rough_drive and self.case.space.adapts

    @property
    def _time(self) -> Time:
        time = self.case.time
        if time.rtol and time.order == "filtered" and motion_after(self.case, self.number):
            return time.model_copy(update={"rtol": time.rtol * BEFORE_A_RUN})
        return time

    @functools.cached_property
    def stepper(self) -> Stepper:
        time, damping = self._time, self.model.least_damping
        order, selects = time.highest_order, time.order == "auto"
        if self.is_checked and selects:
            order = stable_order(order, damping)
        controller: UniformSteps | AdaptiveSteps
        if time.step:
            controller = UniformSteps(time.step, order)
        elif time.order == "filtered":
            local_share = 0 if self.case.solver == "direct" else self.model.local_share
            controller = FilteredSteps(
                *time.step_limits(self.duration), order, False,
                explicit_limit(self.model.stray_rate, damping),
                explicit_limit(self.model.stray_rate, damping, implicit_share=local_share),
            )  # fmt: skip
        else:
            controller = AdaptiveSteps(*time.step_limits(self.duration), order, selects)
        share = stable_share(_USABLE_DAMPING * damping) if time.order == "blend" else 1
        if not self.is_checked:
            return Stepper(time, controller, self.duration, share)
        mesh = self._macro.mesh
        lookahead = Lookahead(self.model.drive, self.duration, mesh, self.witnesses, time.step)
        checked = time, controller, self.duration, share, lookahead, self.warn
        if self.model.equation.is_si and time.rtol:
            is_relaxed = self.number > 0 and not self.case.problem.stages[self.number - 1].run
            every, follows_stage = self.case.output.every, self.number > 0
            return MagnetStepper(*checked, self.probe, is_relaxed, every, follows_stage)
        return CheckedStepper(*checked)

    @functools.cached_property
    def probe(self) -> Probe | None:
        point = (self.case.output.probe or ())[: self._macro.mesh.dimension]
        if not (point and self.model.equation.is_si):
            return None
        return (ProbeAtRest if self.descent else Probe).of(point, self.model, self.duration)

    @functools.cached_property
    def loop(self) -> Loop:
        space = self.case.space
        kind = PaperLoop if space.loop == "paper" and space.adapts else FreshLoop
        return kind(
            self.stepper,
            self.adapter,
            self.resolving,
            self.follows_drive,
            self.probe,
            self.start,
            self.warn,
            begins_from_stored=not self.number and isinstance(self.case.problem.initial, Stored),
            later_motion=motion_after(self.case, self.number),
        )
