"""The paper's Algorithm 5.1: steps that adapt in space and time, and the checks on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.mesh.forest import Forest
from llgpipe.physics.iterative import NotConverged
from llgpipe.simulation.adaptation import WORTHWHILE, Adapter, Estimate
from llgpipe.simulation.discretization import Discretization
from llgpipe.simulation.state import Memory
from llgpipe.simulation.watch import LEAST_MOTION, Watch
from llgpipe.stepping.control import REJECT_ABOVE, AdaptiveSteps, Gauge, Step, UniformSteps
from llgpipe.stepping.lookahead import Lookahead, Outlook
from llgpipe.stepping.methods import Stage, bdf_step, sdirk_step
from llgpipe.stepping.past import Past

Array = np.ndarray
# Under time.rtol, a step may err as if it had moved by this angle, by this share of the whole
# motion so far, and by this many times what the mesh cannot resolve.
_STILL, _AFTERGLOW, _RIPPLE = 1e-5, 1e-3, 10.0
_ROUNDING = 1e-13
# After a change of mesh, modes settle whose period is below about this many steps.
_SETTLING = 20.0
# What is left of that may feign an error of this share of the one in space, for this many steps.
_SLACK, _SLACK_STEPS = 0.03, 5


@dataclass(frozen=True)
class Outcome:
    """A step that was taken."""

    here: Discretization
    past: Past
    origin: Array
    order: int
    squares: Array
    is_steady: bool = False
    """Whether the drive has stayed as it was in the state before."""


@dataclass(frozen=True)
class Dynamics:
    """Takes the steps of one stretch of time, which begins at t = 0."""

    case: Case
    adapter: Adapter
    discretize: Callable[[Space, float], Discretization]
    """The equation on a space, or on a finer one if the drive needs it at a time."""
    controller: UniformSteps | AdaptiveSteps
    duration: float
    lookahead: Lookahead | None
    """None for the paper's controller."""
    rough_drive: bool
    """Whether the drive needs a finer mesh than the coarsest."""
    share: float = 1
    """That of BDF(3) in a step of order 3. The rest is BDF(2)."""

    def begin(self, here: Discretization, m: Array, t: float = 0) -> Past:
        """The state m with its velocity, and no steps before it."""
        return Past(t, (m,), (self._stage(here, t)(t, m, 0, m, None),))

    def field_time(self, start: float, t: float) -> float:
        """Where a step from `start` evaluates the drive for time t: never beyond a jump."""
        low, high = self._window(start)
        return min(max(t, low), high)

    def advance(self, here: Discretization, memory: Memory, watch: Watch) -> Outcome:
        """Choose a step, and repeat it on a finer mesh or with a shorter length until it passes."""
        old, past, settings = here, memory.past, self.case.space
        if past.steps and self.lookahead and self.lookahead.jumps_at(past.t):
            past = self.begin(here, past.m[-1], past.t)
        step, outlook = self._choose(here, past, memory.order, watch)
        forest, moved, origin = self._first_forest(here, memory, past, step), past, memory.origin
        while True:
            is_new = forest is not here.space.forest
            if is_new or (self.rough_drive and here.lacking_cells(step.t).any()):
                here = self.discretize(self.adapter.space(forest, step.t), step.t)
                forest, watch.unsettled = here.space.forest, _SLACK_STEPS
                moved, origin = self._move(past, memory.origin, old, here, step)
            new = self._attempt(here, moved, step, watch)
            if isinstance(new, float):
                assert isinstance(self.controller, AdaptiveSteps)
                step = self.controller.shortened(past, step, new)
            elif not settings.adapts:
                squares = memory.squares
                break
            else:
                estimate = self._estimate(here.space, new.m[-1], watch)
                if settings.loop == "paper" or estimate.is_met:
                    squares = estimate.squares
                    break
                forest = self.adapter.plan(forest, estimate, False, step.t)
        watch.unsettled = max(watch.unsettled - 1, 0)
        if outlook:
            self._watch(here, moved, new, origin, step, outlook, watch)
        return Outcome(
            here,
            new,
            origin,
            step.order,
            squares,
            bool(outlook and outlook.is_steady and past.steps),
        )

    def _choose(
        self, here: Discretization, past: Past, order: int, watch: Watch
    ) -> tuple[Step, Outlook | None]:
        """The controller's step, cut down to what resolves the drive."""
        controller, gauge = self.controller, self._gauge(here, watch)
        is_adaptive, end = isinstance(controller, AdaptiveSteps), self.duration
        if self.lookahead and is_adaptive:
            end = min(end, self.lookahead.piece(past.t)[1])
        step = controller.next_step(past, order, self._stage(here, past.t), gauge, end)
        if self.lookahead is None:
            return step, None
        while True:
            outlook = self.lookahead.outlook(past.t, step.tau)
            if not isinstance(controller, AdaptiveSteps):
                if outlook.unseen_mean > LEAST_MOTION:
                    watch.note(
                        "The drive changes faster than time.step can follow. Leave time.step out, "
                        "and the steps adapt."
                    )
                return step, outlook
            if outlook.unseen * here.unit_norm <= gauge.allowed(past):
                return step, outlook
            step = controller.shortened(past, step, 0.5)

    def _attempt(self, here: Discretization, past: Past, step: Step, watch: Watch) -> Past | float:
        """The past with this step; if it is rejected, the factor by which to shorten it."""
        if not self._rejects:
            return self._solve(here, past, step)
        try:
            new = self._solve(here, past, step)
        except NotConverged:
            return 0.25
        gauge = self._gauge(here, watch)
        excess = gauge.error(new, step.order) / (gauge.allowed(new) + gauge.slack)
        if excess <= REJECT_ABOVE:
            return new
        return max(0.1, 0.9 / math.sqrt(excess)) if math.isfinite(excess) else 0.1

    def _solve(self, here: Discretization, past: Past, step: Step) -> Past:
        time, is_startup = self.case.time, len(past.m) < step.order
        solve = self._stage(here, past.t, fall_back=not self._rejects)
        if is_startup and time.startup == "sdirk":
            m, x = sdirk_step(solve, past, step.tau, self.controller.startup_order)
        else:
            order, unit = 1 if is_startup else step.order, time.length == "unit"
            predictor = past.m_at(step.tau, order + time.predictor.extra_state, here.field.blend)
            m, x = bdf_step(solve, past, step.t, step.tau, order, predictor, unit, self.share)
        return past.extended(step.t, step.tau, m, x, time.highest_order)

    def _first_forest(self, here: Discretization, memory: Memory, past: Past, step: Step) -> Forest:
        """The mesh for the first try of a step."""
        old, settings = here.space, self.case.space
        coarsen = settings.coarsen_every > 0 and (memory.step + 1) % settings.coarsen_every == 0
        if not settings.adapts or not (coarsen or settings.loop == "paper"):
            return old.forest
        estimate = Estimate(
            memory.squares, max(self.adapter.tolerance(old, past.m[-1]), memory.watch.allowance)
        )
        if settings.loop == "fresh":
            forest = self.adapter.plan(old.forest, estimate, True, step.t)
            is_slight = len(forest.cells) > WORTHWHILE * old.cell_count
            return old.forest if is_slight and self.case.problem.material else forest
        # The paper's loop: the mesh resolves the last state. Start-up steps keep the mesh.
        if len(past.m) < step.order or (estimate.is_met and not coarsen):
            return old.forest
        forest = self.adapter.coarsen(old.forest, memory.squares) if coarsen else old.forest
        space = old if forest is old.forest else self.adapter.space(forest, step.t)
        return self.adapter.resolve(space, lambda s: Transfer(old, s)(past.m[-1]), step.t).forest

    def _move(
        self, past: Past, origin: Array, old: Discretization, new: Discretization, step: Step
    ) -> tuple[Past, Array]:
        # Always from the mesh that the step began on: what is coarsened and refined again is kept.
        transfer = Transfer(old.space, new.space)
        past = past.mapped(transfer)
        if self.lookahead and not past.steps:
            past = self.begin(new, new.admissible(past.m[-1]), past.t)
        elif self._rejects:
            past = self._settled(new, past, _SETTLING * step.tau)
        return past, transfer(origin)

    def _settled(self, here: Discretization, past: Past, theta: float) -> Past:
        """An elliptic reconstruction: the past as if it had been computed on this mesh.

        A transferred state is off the new mesh's slow motion by the error in space, and would
        ring at frequencies that only tiny steps follow. An implicit stage takes that part out.
        """
        m, x = past.m[-1], past.x[-1]
        solve = self._stage(here, past.t - past.steps[-1])
        unit_length = self.case.time.length == "unit"
        dx = solve(past.t, m - theta * x[:3], theta, m, x, unit_length) - x
        return past.shifted(here.admissible(m + theta * dx[:3]) - m, dx)

    def _estimate(self, space: Space, m: Array, watch: Watch) -> Estimate:
        if self.case.space.loop == "fresh":
            # An error in the length that has drifted in is not for the mesh to mend.
            m = m / np.linalg.norm(m, axis=0)
        estimate = self.adapter.estimate(space, m)
        return Estimate(estimate.squares, max(estimate.tolerance, watch.allowance))

    def _watch(
        self, here: Discretization, before: Past, past: Past, origin: Array,
        step: Step, outlook: Outlook, watch: Watch,
    ) -> None:  # fmt: skip
        """Add the step's error to those before it."""
        time, gauge, size = self.case.time, self._gauge(here, watch), here.unit_norm
        # Long uniform steps pass over the fast transients that the first velocity holds.
        is_judged = self._rejects or len(before.steps) >= step.order or past.t == self.duration
        error = gauge.lasting_error(past, step.order) / size if is_judged else 0
        # A predictor through k states makes the error of a precession k times that of BDF.
        error *= 1 if time.predictor.extra_state else step.order
        excursion = here.space.norm(past.m[-1] - origin) / size
        if outlook.is_steady:
            # Then v solves the linearized equation, as an error does.
            still = _STILL * size / self.duration
            growth = (gauge.derivative(past, 0) + still) / (gauge.derivative(before, 0) + still)
        else:
            growth = (excursion + LEAST_MOTION) / (watch.excursion + LEAST_MOTION)
            growth = max(growth, 1) if time.rtol else 1
        watch.see_step(error, growth, excursion)

    def _gauge(self, here: Discretization, watch: Watch) -> Gauge:
        time = self.case.time
        absolute, relative = time.tol or 0, time.rtol or 0
        if relative:
            floor = _STILL + _AFTERGLOW * watch.excursion + _RIPPLE * watch.ripple
            absolute = max(relative * floor, _ROUNDING) * here.unit_norm
        slack = _SLACK * watch.ripple * here.unit_norm if watch.unsettled and self._rejects else 0
        return Gauge(here.space.norm, absolute, relative, time.length == "unit", slack, self.share)

    @property
    def _rejects(self) -> bool:
        return self.lookahead is not None and isinstance(self.controller, AdaptiveSteps)

    def _window(self, start: float) -> tuple[float, float]:
        return self.lookahead.window(start) if self.lookahead else (-math.inf, math.inf)

    def _stage(self, here: Discretization, start: float, fall_back: bool = True) -> Stage:
        """The scheme's solver, for a step that begins at `start`."""
        low, high = self._window(start)

        def solve(
            t: float, base: Array, theta: float, predictor: Array, guess: Array | None,
            unit_length: bool = False,
        ) -> Array:  # fmt: skip
            t = min(max(t, low), high)
            return here.scheme.solve(t, base, theta, predictor, guess, unit_length, fall_back)

        return solve
