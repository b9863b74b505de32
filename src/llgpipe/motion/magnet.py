"""The steps of a magnet under time.rtol, and the scales of its motion.

An error in time counts by the displacement that it leaves. Ripples far shorter than the material's
walls have next to none, so the steps do not follow them, unless they are all the motion there is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.motion.checked import CheckedStepper
from llgpipe.motion.state import LEAST_MOTION, MotionState
from llgpipe.stepping.control import Gauge, Step
from llgpipe.stepping.past import Past

Array = np.ndarray
# The errors of a stage's steps may add up to this share of its motion, and to this many times
# rtol. With the first half period, which comes on top, that leaves half of 1% to the mesh.
_TOTAL_ERROR = 0.0035
_TOTAL_PER_RTOL = 20.0
# A probe's error counts against the amplitude of a wave, which is half of its excursion.
_FOR_PROBE = 0.5
# Under a drive that changes, nothing measures how errors grow. A spin that was driven through its
# nonlinear resonance erred by twice their sum.
_IF_DRIVEN = 0.5
# A path this many times longer than the excursion has turned back. Half a circle has π/2.
_TURNED_BACK = 1.5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class MagnetStepper(CheckedStepper):
    # Smoothing has taken out most of what the mesh cannot resolve.
    spatial_errors = 1.0
    slack = 0.03
    slack_steps = 5
    has_probe: bool = False
    """A probe shows the ripples at its point, so then they count."""

    def accept(
        self, last: Solution, step: Step, past: Past, squares: Array, state: MotionState
    ) -> Solution:
        discretization = last.discretization
        gauge = self._gauge(discretization, state)
        state.speed = gauge.derivative(past, 0) / discretization.unit_norm
        state.peak_speed = max(state.peak_speed, state.speed)
        state.path += step.tau * state.speed
        solution = super().accept(last, step, past, squares, state)
        state.periods = self._periods(discretization.field.model.least_damping, past.t, state)
        # What a singular point radiates depends on the lattice, so no mesh needs to follow it.
        if not state.met_lattice:
            v = gauge.velocities(past)[-1]
            smoothed = discretization.response.smoothed(v) if self.has_probe else v
            see_displacement(discretization, smoothed, state)
        return solution

    def _gauge(self, discretization: Discretization, state: MotionState) -> Gauge:
        gauge, model = super()._gauge(discretization, state), discretization.field.model
        share = self._share_of_tolerance(state) * (_FOR_PROBE if self.has_probe else 1)
        share *= 1 if model.drive.is_steady else _IF_DRIVEN
        gauge = replace(gauge, absolute=share * gauge.absolute, relative=share * gauge.relative)
        if self.has_probe:
            return gauge
        # Smoothing shrinks the waves that carry the motion by this factor.
        gain = 1 + (state.wave_number * model.wall_width) ** 2
        return replace(
            gauge,
            norm=lambda u: gain * discretization.space.norm(u),
            smoothed=discretization.response.smoothed,
        )

    def _share_of_tolerance(self, state: MotionState) -> float:
        """Below 1 if the stage holds so many periods that their errors would add up too far."""
        assert self.time.rtol
        total = min(_TOTAL_ERROR, _TOTAL_PER_RTOL * self.time.rtol) / max(state.excursion, 1)
        # In a period, the path is π times the excursion.
        error = self.time.rtol * math.pi * state.periods
        # Once the motion has decayed, steps may err as much as they did at the peak of that sum.
        error *= min(1, math.e * state.speed / (state.peak_speed or 1))
        return total / max(error, total)

    def _periods(self, damping: float, t: float, state: MotionState) -> float:
        if not state.path > _TURNED_BACK * state.excursion > 0:
            return 0
        speed = max(state.speed, state.path / t)
        periods = speed * self.duration / (math.pi * (state.excursion + LEAST_MOTION))
        # The error of a precession grows like ω t exp(−α ω t), which peaks at 1/(e α).
        return min(periods, 1 / (2 * math.pi * math.e * damping)) if damping else periods

    def _error_growth(
        self, last: Solution, step: Step, past: Past, excursion: float, state: MotionState
    ) -> float:
        growth = super()._error_growth(last, step, past, excursion, state)
        if step.is_steady:
            return growth
        # An error of a driven oscillation rings down like any other disturbance.
        frequency = 2 * state.speed / (state.excursion + LEAST_MOTION)
        damping = last.discretization.field.model.least_damping
        return growth * math.exp(-damping * frequency * step.tau / (1 + damping**2))

    def _solve(self, last: Solution, step: Step, fall_back: bool = True) -> Past:
        past = super()._solve(last, step, fall_back)
        if not (last.discretization.field.model.keeps_uniform and _is_uniform(last.m)):
            return past
        # A uniform precession may be unstable to spin waves, which rounding would then seed.
        m, x = (_mean(last.discretization, u) for u in (past.m[-1], past.x[-1]))
        return last.past.extended(step.t, step.tau, m, x, self.time.highest_order)


def foresee_motion(
    discretization: Discretization, m: Array, times: Sequence[float], state: MotionState
) -> None:
    """Take the scales of a stage from the torque on its first state, at these times."""
    for t in times:
        v = discretization.scheme.solve(t, m, 0, m, None)[:3]
        see_displacement(discretization, discretization.response.smoothed(v), state)


def see_displacement(discretization: Discretization, smoothed: Array, state: MotionState) -> None:
    """Take the scales of the motion from its smoothed velocity."""
    space, field = discretization.space, discretization.field
    u = smoothed / field.model.rate
    size = space.norm(u)
    gradient = math.sqrt(max(np.vdot(u, space.apply(space.factors(0, 1), u)), 0))
    # No torque turns m by much more than a radian before it has changed.
    scale = math.hypot(gradient, min(size, discretization.unit_norm) / field.model.wall_width)
    state.gradient_scale = max(state.gradient_scale, scale)
    state.displacement = max(state.displacement, size / discretization.unit_norm)
    # Beside the largest displacement so far, what is left of a motion that has died is nothing.
    largest = (state.displacement + state.spatial_error + _ROUNDING) * discretization.unit_norm
    state.wave_number = gradient / largest


def _is_uniform(m: Array) -> bool:
    return bool(np.ptp(m, axis=1).max() < _ROUNDING)


def _mean(discretization: Discretization, u: Array) -> Array:
    return np.repeat((u @ discretization.space.mean_weights)[:, None], u.shape[1], axis=1)
