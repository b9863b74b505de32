"""The paper's steps with our checks: they follow the drive, may be rejected, and sum errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.motion.state import LEAST_MOTION, MotionState
from llgpipe.motion.stepper import STILL, Stepper
from llgpipe.physics.iterative import NotConverged
from llgpipe.stepping.control import REJECT_ABOVE, AdaptiveSteps, Gauge, Step
from llgpipe.stepping.lookahead import Lookahead
from llgpipe.stepping.past import Past

Array = np.ndarray
# After a change of mesh, modes settle whose period is below about this many steps.
_SETTLING = 20.0
# What is left of that may feign an error of this share of the one in space, for this many steps.
_SLACK = 0.03
_SLACK_STEPS = 5


@dataclass(frozen=True)
class CheckedStepper(Stepper):
    lookahead: Lookahead
    warn: Callable[[str], None]

    def prepared(self, last: Solution) -> Solution:
        """At a jump of the drive, the history starts anew."""
        past = last.past
        if past.steps and self.lookahead.jumps_at(past.t):
            return replace(last, past=self.begin(last.discretization, last.m, past.t))
        return last

    def choose(self, last: Solution, state: MotionState) -> Step:
        """The controller's step, cut down to what resolves the drive."""
        controller, past = self.controller, last.past
        if not isinstance(controller, AdaptiveSteps):
            step = super().choose(last, state)
            outlook = self.lookahead.outlook(past.t, step.tau)
            if outlook.unseen_mean > LEAST_MOTION:
                self.warn(
                    "The drive changes faster than time.step can follow. Leave time.step out, "
                    "and the steps adapt."
                )
            return step._replace(is_steady=outlook.is_steady)
        step = self._proposal(last, state, min(self.duration, self.lookahead.piece(past.t)[1]))
        allowed = self._gauge(last.discretization, state).allowed(past)
        while True:
            outlook = self.lookahead.outlook(past.t, step.tau)
            if outlook.unseen * last.discretization.unit_norm <= allowed:
                return step._replace(is_steady=outlook.is_steady)
            step = controller.shortened(past, step, 0.5)

    def moved(
        self, last: Solution, new: Discretization, step: Step, state: MotionState
    ) -> Solution:
        moved, state.steps_to_settle = super().moved(last, new, step, state), _SLACK_STEPS
        if not moved.past.steps:
            return replace(moved, past=self.begin(new, new.admissible(moved.m), moved.past.t))
        if self._adapts:
            return replace(moved, past=self._settled(new, moved.past, _SETTLING * step.tau))
        return moved

    def take(self, last: Solution, step: Step, state: MotionState) -> tuple[Step, Past]:
        """An adaptive step is shortened until it meets the tolerance."""
        if not isinstance(self.controller, AdaptiveSteps):
            return super().take(last, step, state)
        gauge = self._gauge(last.discretization, state)
        while True:
            try:
                past = self._solve(last, step, fall_back=False)
            except NotConverged:
                step = self.controller.shortened(last.past, step, 0.25)
                continue
            excess = gauge.error(past, step.order) / (gauge.allowed(past) + gauge.slack)
            if excess <= REJECT_ABOVE:
                return step, past
            factor = max(0.1, 0.9 / math.sqrt(excess)) if math.isfinite(excess) else 0.1
            step = self.controller.shortened(last.past, step, factor)

    def accept(
        self, last: Solution, step: Step, past: Past, squares: Array, state: MotionState
    ) -> Solution:
        state.steps_to_settle = max(state.steps_to_settle - 1, 0)
        self._add_error(last, step, past, state)
        solution = super().accept(last, step, past, squares, state)
        return replace(solution, is_steady=step.is_steady and bool(last.past.steps))

    def field_time(self, start: float, t: float) -> float:
        """Never beyond a jump."""
        low, high = self.lookahead.window(start)
        return min(max(t, low), high)

    def _add_error(self, last: Solution, step: Step, past: Past, state: MotionState) -> None:
        """Add the step's error to those before it."""
        discretization, before, time = last.discretization, last.past, self.time
        gauge, size = self._gauge(discretization, state), discretization.unit_norm
        # Long uniform steps pass over the fast transients that the first velocity holds.
        is_judged = self._adapts or len(before.steps) >= step.order or past.t == self.duration
        error = gauge.lasting_error(past, step.order) / size if is_judged else 0
        # A predictor through k states makes the error of a precession k times that of BDF.
        error *= 1 if time.predictor.extra_state else step.order
        excursion = discretization.space.norm(past.m[-1] - last.origin) / size
        if step.is_steady:
            # Then v solves the linearized equation, as an error does.
            still = STILL * size / self.duration
            growth = (gauge.derivative(past, 0) + still) / (gauge.derivative(before, 0) + still)
        else:
            growth = (excursion + LEAST_MOTION) / (state.excursion + LEAST_MOTION)
            growth = max(growth, 1) if time.rtol else 1
        state.add_step(error, growth, excursion)

    def _settled(self, discretization: Discretization, past: Past, theta: float) -> Past:
        """An elliptic reconstruction: the past as if it had been computed on this mesh."""
        m, x = past.m[-1], past.x[-1]
        solve = self._solver(discretization, past.t - past.steps[-1])
        unit_length = self.time.length == "unit"
        dx = solve(past.t, m - theta * x[:3], theta, m, x, unit_length) - x
        return past.shifted(discretization.admissible(m + theta * dx[:3]) - m, dx)

    def _gauge(self, discretization: Discretization, state: MotionState) -> Gauge:
        gauge = super()._gauge(discretization, state)
        if not (state.steps_to_settle and self._adapts):
            return gauge
        return replace(gauge, slack=_SLACK * state.spatial_error * discretization.unit_norm)

    @property
    def _adapts(self) -> bool:
        return isinstance(self.controller, AdaptiveSteps)
