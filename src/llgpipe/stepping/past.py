"""The states that a multistep method remembers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.stepping.polynomials import (
    bdf_weights,
    combine,
    derivative_weights,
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

    def extended(self, t: float, tau: float, m: np.ndarray, x: np.ndarray, depth: int) -> "Past":
        """With one more state, keeping `depth` steps."""
        keep = slice(-depth, None)
        return Past(t, (*self.m[keep], m), (*self.x[keep], x), (*self.steps, tau)[keep])

    def mapped(self, transfer: Callable[[np.ndarray], np.ndarray]) -> "Past":
        """The same states on another mesh."""
        return Past(self.t, tuple(map(transfer, self.m)), tuple(map(transfer, self.x)), self.steps)

    def m_at(self, offset: float, states: int) -> np.ndarray:
        """m(t + offset), by the polynomial through up to `states` of the newest states."""
        return combine(interpolation_weights(grid(self.steps)[-states:], offset), self.m)

    def x_at(self, offset: float) -> np.ndarray:
        """(v, λ)(t + offset), by the polynomial through all states."""
        return combine(interpolation_weights(grid(self.steps), offset), self.x)

    def bdf(self, tau: float, order: int) -> tuple[np.ndarray, float]:
        """`base` and θ such that BDF(order) reads m(t + τ) = base + θ v(t + τ)."""
        *older, xi = bdf_weights((*self.steps, tau)[-order:])
        return combine([-weight / xi for weight in older], self.m), tau / xi

    def derivative(self, order: int) -> np.ndarray:
        """The derivative of v of this order, which is one higher for m."""
        return combine(derivative_weights(self.steps[-order:]), [x[:3] for x in self.x])
