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
# A state rings on a new mesh. That may feign an error of this share of the one in space, for
# this many steps. With less, a wall at α = 0.02 cuts its step to a third now and then.
_SLACK = 0.2
_SLACK_STEPS = 20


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
            excess = gauge.excess(past, step.order)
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
        excursion = gauge.norm(past.m[-1] - last.origin) / size
        state.add_step(error, self._error_growth(last, step, past, excursion, state), excursion)

    def _error_growth(
        self, last: Solution, step: Step, past: Past, excursion: float, state: MotionState
    ) -> float:
        """The factor by which the errors of earlier steps have grown in this one."""
        if step.is_steady:
            # Then v solves the linearized equation, as an error does.
            gauge = self._gauge(last.discretization, state)
            still = STILL * last.discretization.unit_norm / self.duration
            return (gauge.derivative(past, 0) + still) / (gauge.derivative(last.past, 0) + still)
        growth = (excursion + LEAST_MOTION) / (state.excursion + LEAST_MOTION)
        return max(growth, 1) if self.time.rtol else 1

    def _gauge(self, discretization: Discretization, state: MotionState) -> Gauge:
        gauge = super()._gauge(discretization, state)
        if not (state.steps_to_settle and self._adapts):
            return gauge
        return replace(gauge, slack=_SLACK * state.spatial_error * discretization.unit_norm)

    @property
    def _adapts(self) -> bool:
        return isinstance(self.controller, AdaptiveSteps)
