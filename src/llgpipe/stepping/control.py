"""Controllers choose the size and the order of the next step: the paper's section 3.2."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from llgpipe.errors import RunError
from llgpipe.stepping.methods import Stage
from llgpipe.stepping.past import Past
from llgpipe.stepping.polynomials import combine, derivative_weights, uniform_count

Norm = Callable[[np.ndarray], float]

# On a smooth run the estimate stays near the tolerance, so this never disturbs one.
REJECT_ABOVE = 4.0


class Step(NamedTuple):
    t: float
    """Where the step ends."""
    tau: float
    order: int
    is_steady: bool = False
    """Whether the drive is known to be constant in it."""


@dataclass(frozen=True)
class Gauge:
    """Measures the past of one mesh against a tolerance: absolute + relative · ‖τ v‖."""

    norm: Norm
    absolute: float
    relative: float = 0
    tangential: bool = False
    """Whether to leave out the part of v along m, which only mends the length."""
    smoothed: Callable[[np.ndarray], np.ndarray] = lambda v: v
    """Takes out the ripples that do not count."""
    gain: float = 1
    """Makes up for what smoothing takes from the motion itself."""
    slack: float = 0
    """An error that a change of mesh may feign. It keeps a step from growing, but no more."""
    share: float = 1
    """That of BDF(3) in a step of order 3. The rest is BDF(2)."""
    safe_step: float = 0
    """A step that is known to be accurate enough, whatever the past shows."""
    has_shortened: bool = False
    """Whether a step has been shorter than the one before, since the history began."""
    most: float = math.inf
    """No step may err by more, however far it moves."""

    def allowed(self, past: Past) -> float:
        """The local error that the newest step may have."""
        if not (self.relative and past.steps):
            return self.absolute
        motion = past.steps[-1] * self.derivative(past, 0)
        return min(self.absolute + self.relative * motion, self.most)

    def derivative(self, past: Past, k: int) -> float:
        """‖∂ₜᵏv‖."""
        if k not in past.norms:
            weights = derivative_weights(past.steps[len(past.steps) - k :])
            past.norms[k] = self.norm(combine(weights, self.velocities(past)))
        return self.gain * past.norms[k]

    def velocities(self, past: Past) -> list[np.ndarray]:
        """The part of each v that counts."""
        known = len(past.velocities)
        for m, x in zip(past.m[known:], past.x[known:], strict=True):
            v = x[:3]
            if self.tangential:
                v = v - m * (np.einsum("cn,cn->n", m, v) / np.einsum("cn,cn->n", m, m))
            past.velocities.append(self.smoothed(v))
        return past.velocities

    def error_factor(self, past: Past, k: int) -> float:
        """BDF(k)'s local error over τ²: ‖∂ₜᵏv‖ S₂ ⋯ S_k/(k + 1)!, where Sⱼ sums j steps."""
        sums = math.prod(sum(past.steps[-j:]) for j in range(2, k + 1))
        factor = self.derivative(past, k) * sums / math.factorial(k + 1)
        if k != 3 or self.share == 1:
            return factor
        # In a precession, one errs in the amplitude and the other in the phase.
        return math.hypot(self.share * factor, (1 - self.share) * self.error_factor(past, 2))

    def proposal(self, past: Past, k: int) -> float:
        """The step for which BDF(k) meets the tolerance."""
        allowed, factor = self.allowed(past), self.error_factor(past, k)
        strict, lenient = (math.sqrt(_ratio(a, factor)) for a in (allowed, allowed + self.slack))
        return max(strict, min(lenient, past.steps[-1]))

    def error(self, past: Past, order: int) -> float:
        """The local error of the newest step. A lower order bounds that of a start-up step."""
        return past.steps[-1] ** 2 * self.error_factor(past, min(order, len(past.steps)))

    def excess(self, past: Past, order: int) -> float:
        """That error over what is allowed."""
        return self.error(past, order) / (self.allowed(past) + self.slack)

    def lasting_error(self, past: Past, order: int) -> float:
        """The part of that error which adds up with those of other steps."""
        error, tau, k = self.error(past, order), past.steps[-1], min(order, len(past.steps))
        if not self.relative or order == 1:
            return error
        speed, change = self.derivative(past, 0), tau * self.derivative(past, 1)
        if k > 1:
            if tau * self.derivative(past, k) <= self.derivative(past, k - 1):
                return error
            # At the stability limit of the explicit terms, a tiny sawtooth holds the step down.
            # It rules the highest difference and cancels, so the lowest ones must tell.
            if change < speed:
                return min(error, tau * change**2 / speed / 3)
        # The bound on a first step is that of a lower order, and from rest it is all its motion.
        return min(error, self.relative * tau * speed)


@dataclass(frozen=True)
class UniformSteps:
    """Equal steps of at most `step` that end at a given time."""

    step: float
    order: int

    @property
    def startup_order(self) -> int:
        """The starting values must not spoil the order of the run."""
        return max(2, self.order - 1)

    def next_step(self, past: Past, order: int, solve: Stage, gauge: Gauge, end: float) -> Step:
        count = uniform_count(end, self.step)
        # A run that was continued to a later end may stand between two of these steps.
        done = math.floor(past.t / end * count + 0.5)
        t = end * (min(done + 1, count) / count)
        on_grid = abs(past.t / end * count - done) < 1e-6 and done < count
        return Step(t, end / count if on_grid else t - past.t, self.order)


@dataclass(frozen=True)
class AdaptiveSteps:
    """Steps whose local error is about the tolerance."""

    min_step: float
    max_step: float
    order: int
    """The order; with `select`, the highest one."""
    select: bool = False
    # The first steps are those of a first-order method, so SDIRK is accurate enough as it is.
    startup_order = 2

    def next_step(self, past: Past, order: int, solve: Stage, gauge: Gauge, end: float) -> Step:
        """The step after one of this `order`, towards `end`."""
        if not past.steps:
            tau, order = self._first_step(past, solve, gauge), 1 if self.select else self.order
        else:
            tau, order = self._size_and_order(past, order, gauge)
        remaining = end - past.t
        if remaining <= tau * (1 + 1e-9):
            return Step(end, remaining, order)
        # Two equal steps, rather than a full one and a sliver.
        tau = min(tau, remaining / 2)
        return Step(past.t + tau, tau, order)

    def _size_and_order(self, past: Past, order: int, gauge: Gauge) -> tuple[float, int]:
        near = {1, order - 1, order, min(order + 1, self.order)} if self.select else {self.order}
        wanted = {k: gauge.proposal(past, k) for k in near if 1 <= k <= len(past.steps)}
        if not wanted:
            return past.steps[-1], self.order
        order = max(wanted, key=lambda k: (wanted[k], k))
        return self._limited(wanted[order], past, order), order

    def shortened(self, past: Past, step: Step, factor: float) -> Step:
        """A shorter try at `step`."""
        if step.tau <= self.min_step:
            raise self._too_short(past, factor * step.tau)
        tau = max(factor * step.tau, self.min_step)
        return step._replace(t=past.t + tau, tau=tau)

    def _first_step(self, past: Past, solve: Stage, gauge: Gauge) -> float:
        """τ₁ with ½ τ₁² ‖∂ₜ²m‖ at the tolerance, from a trial step of the implicit Euler method."""
        m, x = past.m[-1], past.x[-1]
        speed = gauge.gain * gauge.norm(gauge.smoothed(x[:3]))
        trial = min(_ratio(gauge.absolute, speed), self.max_step)
        # The predictor moves, since the turn of the tangent plane is a part of ∂ₜ²m.
        later = solve(past.t + trial, m, trial, m + trial * x[:3], x)
        acceleration = gauge.gain * gauge.norm(gauge.smoothed(later[:3] - x[:3])) / trial
        slope = gauge.relative * speed
        tau = _ratio(slope + math.sqrt(slope**2 + 2 * acceleration * gauge.absolute), acceleration)
        longest = math.sqrt(_ratio(2 * gauge.most, acceleration))
        return max(min(tau, longest, self.max_step), self.min_step)

    def _limited(self, wanted: float, past: Past, order: int) -> float:
        shrink, grow = (0.25, 2.0) if order <= 2 else (0.5, math.sqrt(2))
        last = past.steps[-1]
        if wanted < self.min_step and last <= self.min_step:
            raise self._too_short(past, wanted)
        return max(self.min_step, shrink * last, min(wanted, grow * last, self.max_step))

    def _too_short(self, past: Past, wanted: float) -> RunError:
        return RunError(
            f"at t = {past.t:.6g}, the tolerance in time needs a step of {wanted:.3g}, "
            f"below time.min_step = {self.min_step:g}"
        )


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.inf
