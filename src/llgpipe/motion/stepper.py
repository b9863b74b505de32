"""The steps in time as the paper takes them: sections 2 and 3, on whatever mesh is given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.schema import Time
from llgpipe.fem.transfer import Transfer
from llgpipe.motion.state import MotionState
from llgpipe.physics.iterative import NotConverged
from llgpipe.stepping import filtered
from llgpipe.stepping.control import AdaptiveSteps, Gauge, Step, UniformSteps
from llgpipe.stepping.methods import Stage, bdf_step, sdirk_step
from llgpipe.stepping.past import Past

Array = np.ndarray
# Under time.rtol, a step may err as if it had moved by this angle, which is far below any result,
STILL = 1e-5
# and by this share of the whole motion so far, so that a motion which has died costs no steps.
_SHARE_OF_PAST_MOTION = 1e-3
# It may also err as if it had moved by this many times what the mesh cannot resolve.
_SPATIAL_ERRORS = 10.0
_ROUNDING = 1e-13
# Extrapolation magnifies the ripples that a step passes over, by up to 31. Where the predictor is
# off by this angle, |m| is off by 0.1%. Beyond it, the step is solved again about its result.
_LINEAR_TURN = 0.045
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class Stepper:
    """Chooses and takes the steps of a stage, which begins at t = 0. No step is ever repeated."""

    time: Time
    controller: UniformSteps | AdaptiveSteps
    duration: float
    share: float
    """That of BDF(3) in a step of order 3. The rest is BDF(2)."""

    def begin(self, discretization: Discretization, m: Array, t: float = 0) -> Past:
        """The state m with its velocity, and no steps before it."""
        return Past(t, (m,), (self._solver(discretization, t)(t, m, 0, m, None),))

    def prepared(self, last: Solution) -> Solution:
        """What the next step builds on."""
        return last

    def choose(self, last: Solution, state: MotionState) -> Step:
        """The size and the order of the next step."""
        return self._proposal(last, state, self.duration)

    def moved(
        self, last: Solution, new: Discretization, step: Step, state: MotionState
    ) -> Solution:
        """The past states, interpolated on another mesh."""
        transfer = Transfer(last.discretization.space, new.space)
        return Solution(
            new, last.past.mapped(transfer), transfer(last.origin), last.order, np.empty(0)
        )

    def take(self, last: Solution, step: Step, state: MotionState) -> tuple[Step, Past]:
        """The step that was taken, and the past with its new state."""
        return step, self._solve(last, step)

    def accept(
        self, last: Solution, step: Step, past: Past, squares: Array, state: MotionState
    ) -> Solution:
        """The solution after the step. `last` is that before it, on the same mesh."""
        return Solution(last.discretization, past, last.origin, step.order, squares)

    def keeps_mesh(self, state: MotionState) -> bool:
        """Whether m is still at home on the mesh that an earlier stage has made for it."""
        return False

    def field_time(self, start: float, t: float) -> float:
        """Where a step from `start` evaluates the drive for time t."""
        return t

    def _proposal(self, last: Solution, state: MotionState, end: float) -> Step:
        solver = self._solver(last.discretization, last.past.t)
        gauge = self._gauge(last.discretization, state)
        return self.controller.next_step(last.past, last.order, solver, gauge, end)

    def _solve(self, last: Solution, step: Step, fall_back: bool = True) -> Past:
        """SDIRK while there are too few states. Then extrapolate m̂, and solve for m by BDF."""
        time, past, field = self.time, last.past, last.discretization.field
        solver = self._solver(last.discretization, past.t, fall_back)
        is_startup = len(past.m) < step.order
        if is_startup and time.startup == "sdirk":
            m, x = sdirk_step(solver, past, step.tau, self.controller.startup_order)
        elif time.order == "filtered" and not is_startup:
            m, x = self._filtered_step(last, step, fall_back)
        else:
            order, unit = 1 if is_startup else step.order, time.length == "unit"
            predictor = past.m_at(step.tau, order + time.predictor.extra_state, field.blend)
            m, x = bdf_step(solver, past, step.t, step.tau, order, predictor, unit, self.share)
        return past.extended(step.t, step.tau, m, x, time.highest_order)

    def _filtered_step(self, last: Solution, step: Step, fall_back: bool) -> tuple[Array, Array]:
        past, scheme, field = last.past, last.discretization.scheme, last.discretization.field
        model, is_unit = field.model, self.time.length == "unit"
        # A fifth state makes the predictor more accurate, and explicit forces less stable.
        rate = model.stray_rate if scheme.linearizes else model.rate
        limits = [filtered.explicit_limit(rate, model.least_damping, n) for n in (5, 4)]
        stray_share = 0.0
        if scheme.linearizes and step.tau > limits[1]:
            longest = filtered.explicit_limit(
                rate, model.least_damping, implicit_share=model.local_share
            )
            stray_share = model.local_share if step.tau <= longest else 1.0
        is_extra = self.time.predictor.extra_state and (stray_share == 1 or step.tau < limits[0])
        predictor = past.m_at(step.tau, filtered.ORDER + is_extra, field.blend)

        def solve(
            t: float, base: Array, theta: float, predictor: Array, guess: Array,
            shift: Callable[[Array], Array],
        ) -> tuple[Array, Array]:  # fmt: skip
            t = self.field_time(past.t, t)
            return scheme.solve_twice(
                t, base, theta, predictor, guess, shift, is_unit, fall_back, stray_share
            )

        guess = filtered.guess_of_velocity(past, step.tau, field.space.rough_norm)
        for _ in range(_NEWTON_STEPS):
            m, guess = filtered.filtered_step(solve, past, step.t, step.tau, predictor, guess)
            if np.abs(m - predictor).max() < _LINEAR_TURN:
                return m, guess
            predictor = m
        if not fall_back:
            raise NotConverged("the tangent plane of the step does not settle")
        return m, guess

    def _gauge(self, discretization: Discretization, state: MotionState) -> Gauge:
        absolute, relative = self.time.tol or 0, self.time.rtol or 0
        if relative:
            floor = STILL + _SHARE_OF_PAST_MOTION * state.excursion
            floor += _SPATIAL_ERRORS * state.spatial_error
            absolute = max(relative * floor, _ROUNDING) * discretization.unit_norm
        is_unit = self.time.length == "unit"
        return Gauge(discretization.space.norm, absolute, relative, is_unit, share=self.share)

    def _solver(
        self, discretization: Discretization, start: float, fall_back: bool = True
    ) -> Stage:
        """The scheme's solver, for a step that begins at `start`."""

        def solve(
            t: float, base: Array, theta: float, predictor: Array, guess: Array | None,
            unit_length: bool = False,
        ) -> Array:  # fmt: skip
            t = self.field_time(start, t)
            scheme = discretization.scheme
            return scheme.solve(t, base, theta, predictor, guess, unit_length, fall_back)

        return solve
