"""Controllers choose the size and the order of the next step: the paper's section 3.2."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from llgpipe.errors import RunError
from llgpipe.stepping.methods import Stage
from llgpipe.stepping.past import Past

Norm = Callable[[np.ndarray], float]


class Step(NamedTuple):
    t: float
    """Where the step ends."""
    tau: float
    order: int


@dataclass(frozen=True)
class UniformSteps:
    """A fixed number of equal steps."""

    final_time: float
    count: int
    order: int

    @property
    def startup_order(self) -> int:
        """The starting values must not spoil the order of the run."""
        return max(2, self.order - 1)

    def next_step(self, past: Past, order: int, solve: Stage, norm: Norm) -> Step:
        done = round(past.t / self.final_time * self.count) + 1
        return Step(self.final_time * (done / self.count), self.final_time / self.count, self.order)


@dataclass(frozen=True)
class AdaptiveSteps:
    """Steps whose local error is about `tol`. No step is rejected."""

    final_time: float
    tol: float
    min_step: float
    max_step: float
    order: int
    """The order; with `select`, the highest one."""
    select: bool = False
    # The first steps are those of a first-order method, so SDIRK is accurate enough as it is.
    startup_order = 2

    def next_step(self, past: Past, order: int, solve: Stage, norm: Norm) -> Step:
        """The step after one of this `order`."""
        if not past.steps:
            tau, order = self._first_step(past, solve, norm), 1 if self.select else self.order
        else:
            near = (
                {1, order - 1, order, min(order + 1, self.order)} if self.select else {self.order}
            )
            wanted = {k: self._proposal(past, k, norm) for k in near if 1 <= k <= len(past.steps)}
            if wanted:
                order = max(wanted, key=lambda k: (wanted[k], k))
                tau = self._limited(wanted[order], past, order)
            else:
                tau, order = past.steps[-1], self.order
        remaining = self.final_time - past.t
        if remaining <= tau * (1 + 1e-9):
            return Step(self.final_time, remaining, order)
        # Two equal steps, rather than a full one and a sliver.
        tau = min(tau, remaining / 2)
        return Step(past.t + tau, tau, order)

    def _first_step(self, past: Past, solve: Stage, norm: Norm) -> float:
        """τ₁ = (2 tol/‖∂ₜ²m‖)^½, with ∂ₜ²m from a trial step of the implicit Euler method."""
        m, x = past.m[-1], past.x[-1]
        trial = min(_ratio(self.tol, norm(x[:3])), self.max_step)
        acceleration = norm(solve(trial, m, trial, m, x)[:3] - x[:3]) / trial
        tau = math.sqrt(_ratio(2 * self.tol, acceleration))
        return max(min(tau, self.max_step), self.min_step)

    def _proposal(self, past: Past, k: int, norm: Norm) -> float:
        """τ = ((k + 1)! tol/(‖∂ₜᵏv‖ S₂ ⋯ S_k))^½, where Sⱼ sums the last j steps."""
        sums = math.prod(sum(past.steps[-j:]) for j in range(2, k + 1))
        return math.sqrt(_ratio(math.factorial(k + 1) * self.tol, norm(past.derivative(k)) * sums))

    def _limited(self, wanted: float, past: Past, order: int) -> float:
        shrink, grow = (0.25, 2.0) if order <= 2 else (0.5, math.sqrt(2))
        last = past.steps[-1]
        if wanted < self.min_step and last <= self.min_step:
            raise RunError(
                f"at t = {past.t:.6g}, time.tol = {self.tol:g} needs a step of {wanted:.3g}, "
                f"below time.min_step = {self.min_step:g}"
            )
        return max(self.min_step, shrink * last, min(wanted, grow * last, self.max_step))


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.inf
