"""What one stage of a run needs, worked out once when it begins."""

import functools
from collections.abc import Callable

import numpy as np

from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.features import witnesses_in
from llgpipe.case.schema import Case
from llgpipe.case.stages import Descent
from llgpipe.fem.space import Space
from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.motion.checked import CheckedStepper
from llgpipe.motion.fresh import FreshLoop
from llgpipe.motion.loop import Loop
from llgpipe.motion.paper import PaperLoop
from llgpipe.motion.stepper import Stepper
from llgpipe.physics.model import Model
from llgpipe.physics.scheme import Tally
from llgpipe.stepping.control import AdaptiveSteps, UniformSteps
from llgpipe.stepping.lookahead import Lookahead
from llgpipe.stepping.stability import stable_order, stable_share

# A blend may use up this part of the damping, so that every mode still decays.
_USABLE_DAMPING = 0.7


class ActiveStage:
    """A stretch of motion, or some relaxations. A case without stages is one stretch."""

    def __init__(
        self, case: Case, number: int, model: Model, exact: Searchable | None, macro: Space,
        adapter: Adapter, tally: Tally, warn: Callable[[str], None],
    ) -> None:  # fmt: skip
        self.case, self.number, self.model, self.adapter = case, number, model, adapter
        self._macro, self._tally, self.warn = macro, tally, warn
        stage = case.problem.stages[number] if case.problem.stages else None
        self.start, self.end = case.problem.stage_starts[number : number + 2]
        self.duration = stage.duration if stage else self.end
        self.descent: Descent | None = (stage.relax or stage.hysteresis) if stage else None
        self.fields = stage.hysteresis.fields() if stage and stage.hysteresis else None
        self.witnesses, self.is_checked = Witnesses.none(macro.mesh.dimension), False
        if case.time.controller == "checked":
            self.is_checked = True
            self.witnesses = witnesses_in(macro.mesh, exact or model.drive, self.duration, False)
        self.has_rough_drive = False
        """Whether the drive needs a finer mesh than the coarsest."""
        if self.is_checked and not exact and not model.drive.is_uniform:
            discretization = self.discretize(macro)
            times = [*self.witnesses.times[:8], *np.array([0.17, 0.61, 0.93]) * self.duration]
            self.has_rough_drive = any(discretization.lacking_cells(t).any() for t in times)

    @property
    def relaxations(self) -> int:
        return 1 if self.fields is None else len(self.fields)

    def time(self, stage_time: float) -> float:
        """The run's time."""
        return self.end if stage_time == self.duration else self.start + stage_time

    def discretize(self, space: Space, row: int = 0) -> Discretization:
        """The equation on `space`; in a hysteresis, with the field of this row."""
        model = self.model
        if self.fields is not None:
            model = model.in_field(self.fields[min(row, len(self.fields) - 1)])
        descends = self.descent is not None
        return Discretization(self.case, model, self.witnesses, descends, self._tally, space)

    def resolving(self, space: Space, t: float, row: int = 0) -> Discretization:
        """The same on a finer mesh, if the drive needs one at time t."""
        discretization = self.discretize(space, row)
        while self.follows_drive and (marked := discretization.lacking_cells(t)).any():
            discretization = self.discretize(
                self.adapter.space(discretization.space.forest.refine(marked), t), row
            )
        return discretization

    @property
    def follows_drive(self) -> bool:
        return self.has_rough_drive and self.case.space.adapts

    @functools.cached_property
    def stepper(self) -> Stepper:
        time, damping = self.case.time, self.model.least_damping
        order, selects = time.highest_order, time.order == "auto"
        if self.is_checked and selects:
            order = stable_order(order, damping)
        controller: UniformSteps | AdaptiveSteps = (
            UniformSteps(time.step, order)
            if time.step
            else AdaptiveSteps(*time.step_limits(self.duration), order, selects)
        )
        share = stable_share(_USABLE_DAMPING * damping) if time.order == "blend" else 1
        if not self.is_checked:
            return Stepper(time, controller, self.duration, share)
        mesh = self._macro.mesh
        lookahead = Lookahead(self.model.drive, self.duration, mesh, self.witnesses, time.step)
        return CheckedStepper(time, controller, self.duration, share, lookahead, self.warn)

    @functools.cached_property
    def loop(self) -> Loop:
        space = self.case.space
        kind = PaperLoop if space.loop == "paper" and space.adapts else FreshLoop
        return kind(self.stepper, self.adapter, self.resolving, self.follows_drive)
