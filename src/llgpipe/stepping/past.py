"""The states that a multistep method remembers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from llgpipe.stepping.polynomials import (
    bdf_weights,
    combine,
    grid,
    interpolation_weights,
)


@dataclass(frozen=True)
class Past:
    """The newest states, oldest first, and the steps between them."""

    t: float
    m: tuple[np.ndarray, ...]
    x: tuple[np.ndarray, ...]
    """The solutions (v, λ) of the linear systems, as four rows."""
    steps: tuple[float, ...] = ()
    velocities: list[np.ndarray] = field(default_factory=list, repr=False, compare=False)
    """v as the step control sees it, for the oldest states. A gauge fills in the others."""
    norms: dict[int, float] = field(default_factory=dict, init=False, compare=False)
    """‖∂ₜᵏv‖ by k, once it is known. Checking a step and choosing the next both ask."""

    def extended(self, t: float, tau: float, m: np.ndarray, x: np.ndarray, depth: int) -> "Past":
        """With one more state, keeping `depth` steps."""
        keep = slice(-depth, None)
        seen = self.velocities[max(len(self.m) - depth, 0) :]
        return Past(t, (*self.m[keep], m), (*self.x[keep], x), (*self.steps, tau)[keep], seen)

    def newest(self) -> "Past":
        """Without the older states."""
        return Past(self.t, self.m[-1:], self.x[-1:])

    def mapped(self, transfer: Callable[[np.ndarray], np.ndarray]) -> "Past":
        """The same states on another mesh."""
        return Past(self.t, tuple(map(transfer, self.m)), tuple(map(transfer, self.x)), self.steps)

    def m_at(
        self, offset: float, states: int, blend: Callable[..., np.ndarray] = combine
    ) -> np.ndarray:
        """m(t + offset), by the polynomial through up to `states` of the newest states."""
        return blend(interpolation_weights(grid(self.steps)[-states:], offset), self.m)

    def x_at(self, offset: float, states: int = 0) -> np.ndarray:
        """(v, λ)(t + offset), by the polynomial through so many of the newest states, or all."""
        return combine(interpolation_weights(grid(self.steps)[-states:], offset), self.x)

    def bdf(self, tau: float, order: int, share: float = 1) -> tuple[np.ndarray, float]:
        """`base` and θ such that BDF(order) reads m(t + τ) = base + θ v(t + τ).

        With a `share` below 1, the rest of the formula is that of the next lower order.
        """
        steps = (*self.steps, tau)[-order:]
        weights = bdf_weights(steps)
        if share < 1 < order:
            lower = [0, *bdf_weights(steps[1:])]
            weights = [b + share * (a - b) for a, b in zip(weights, lower, strict=True)]
        *older, xi = weights
        return combine([-weight / xi for weight in older], self.m), tau / xi
