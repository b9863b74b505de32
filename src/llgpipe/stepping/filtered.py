"""BDF(4), made stable at any damping by a second solve with the same matrix.

A first solve finds v by a formula of order 3 that damps strongly. With that v, BDF(4) would put m
elsewhere, by δ. The second solve adds δ to the base. So m moves by (1 − θ J)⁻¹ δ, where J is the
Jacobian of the motion. A slow mode moves by all of δ and has order 4, and a fast one by none.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from llgpipe.stepping.control import AdaptiveSteps, Gauge, Norm
from llgpipe.stepping.methods import Stage
from llgpipe.stepping.past import Past

Array = np.ndarray
ORDER = 4
SHARE = -2.4
"""The first formula is BDF(3) plus this multiple of BDF(4) − BDF(3).

No undamped mode then grows by more than 2e-5 in a step; at −2 one grows by 0.8%. A precession errs
by 0.27 (ω τ)⁴ per radian, and by 0.63 (ω τ)⁴ at −3. tests/stepping/test_filtered.py checks both.
"""
ERROR_PER_RADIAN = 0.4
"""Over (ω τ)⁴. It is 0.27, or up to 0.5 with an explicit stray field. BDF(4) has 0.2."""
LOSS_PER_RADIAN = 1.7
"""Of the amplitude, over (ω τ)⁵."""
# A step is kept while the one that is wanted lies within these multiples of it. That keeps the
# factors, and the step clear of the noise in its estimate.
_KEPT = (0.9, 1.25)
_LEAST_RATIO = 0.5
_LARGEST_RATIO = math.sqrt(2)
# A step with an implicit stray field costs about this many with an explicit one.
_COST_OF_IMPLICIT = 5.0


class RepeatedStage(Protocol):
    """Finds (v, λ) for m = base + θ v, and again with shift(v) added to the base. Returns m too."""

    def __call__(
        self, t: float, base: Array, theta: float, predictor: Array, guess: Array,
        shift: Callable[[Array], Array],
    ) -> tuple[Array, Array]: ...  # fmt: skip


def filtered_step(
    solve: RepeatedStage, past: Past, t: float, tau: float, predictor: Array, guess: Array
) -> tuple[Array, Array]:
    """m and (v, λ) at t = past.t + τ."""
    base, theta = past.bdf(tau, ORDER, SHARE)
    base_of_bdf, theta_of_bdf = past.bdf(tau, ORDER)

    def shift(v: Array) -> Array:
        return base_of_bdf - base + (theta_of_bdf - theta) * v

    return solve(t, base, theta, predictor, guess, shift)


def guess_of_velocity(past: Past, tau: float, norm: Norm) -> Array:
    """(v, λ), extrapolated through as many states as pays.

    A high order magnifies what the solver left over in each, by 15 for four states.
    """
    guesses = [past.x_at(tau, states) for states in range(1, len(past.x) + 1)]
    errors = [norm(better[:3] - guess[:3]) for guess, better in itertools.pairwise(guesses)]
    return guesses[int(np.argmin(errors))]


def explicit_limit(
    rate: float, damping: float, states: int = ORDER, implicit_share: float = 0
) -> float:
    """The longest stable step if a force of this rate is extrapolated through 4 or 5 states.

    These are fits to the limits of a 2 × 2 model, for an implicit stiffness of any size.
    tests/stepping/test_filtered.py holds them against the spin waves of a film.
    """
    if not rate:
        return math.inf
    undamped, per_damping = (0.38, 0.5) if states == ORDER else (0.22, 0.2)
    return (undamped / (1 - implicit_share) + per_damping * min(damping, 1)) / rate


@dataclass(frozen=True)
class FilteredSteps(AdaptiveSteps):
    longest_explicit: float = math.inf
    """In longer steps a share of the stray field is implicit."""
    longest_local: float = math.inf
    """Up to this step, that is a share of a film's local field, which costs no evaluation."""

    def _first_step(self, past: Past, solve: Stage, gauge: Gauge) -> float:
        safe = min(gauge.safe_step, self.longest_explicit, self.max_step)
        return max(super()._first_step(past, solve, gauge), safe)

    def _size_and_order(self, past: Past, order: int, gauge: Gauge) -> tuple[float, int]:
        last = past.steps[-1]
        if len(past.steps) < ORDER:
            return last, ORDER
        wanted = min(gauge.proposal(past, ORDER), self.max_step)
        if wanted < self.min_step and last <= self.min_step:
            raise self._too_short(past, wanted)
        tau = last if _KEPT[0] * last <= wanted <= _KEPT[1] * last else wanted
        # Each ramp of steps that ends in a cut magnifies some waves by up to 1.3, and their noise
        # then causes the next cut. A ramp that grows in every other step magnifies none.
        must_wait = gauge.has_shortened and last > past.steps[-2]
        largest = last if must_wait else _LARGEST_RATIO * last
        tau = min(max(tau, _LEAST_RATIO * last), largest, self.max_step)
        longest = self.longest_local
        if longest <= wanted < _COST_OF_IMPLICIT * longest:
            tau = min(max(tau, last), longest)
        return max(tau, self.min_step), ORDER
