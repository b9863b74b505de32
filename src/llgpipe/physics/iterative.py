"""GMRES on the tangent plane system, with one preconditioner for many steps."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.linalg.choice import preconditioner
from llgpipe.linalg.gmres import Operator, gmres_cycle
from llgpipe.linalg.layered import Links
from llgpipe.linalg.massonly import MassOnly
from llgpipe.linalg.saddle import NodalSaddle, Preconditioner, Saddle
from llgpipe.physics.system import System

Array = np.ndarray

# Relative to the right-hand side, a residual need not pass this.
_TIGHTEST = 1e-12
_RESTART = 30
_MAX_ITERATIONS = 300


class Effort(NamedTuple):
    reduction: float
    """Of the guess's residual."""
    loosest: float
    """The residual relative to the right-hand side, whatever the guess."""
    refactor_ratio: float
    """How far γ may move from that of the factors."""
    steps: int = 1
    """For how many steps the factors are known to last."""


CAREFUL = Effort(1e-4, 1e-5, 1.05)
"""Keeps solver noise out of the step's control, if the guess is off by about one local error."""
BRISK = Effort(1e-2, 1e-3, 1.2)
"""Enough for a guess that is of higher order than the step."""
FILTERED = Effort(0.02, 1e-2, 1.1, steps=30)
"""The next guess magnifies what is left by up to 15, so that must be well below 1/15 of it."""
# The first solution of a filtered step enters the result with a weight of about a fifth,
_ROUGHER = 5.0
# and the change in the second is itself as small as the error of the step.
_SECOND_REDUCTION = 0.2
# An implicit stray field makes the system about this much worse conditioned.
_WITH_STRAY = 10.0
# In radians. After a rough start, a guess is far off in a few small cells. A share of that would
# pass for an error in space there.
_LEFT = 2e-4


class NotConverged(ArithmeticError):
    """The iteration did not reach its tolerance."""


class IterativeSolver:
    """Solves systems with one set of coefficients, and keeps the factors while γ moves little."""

    def __init__(self, space: Space, effort: Effort = CAREFUL, links: Links | None = None) -> None:
        self.space, self.effort, self._links = space, effort, links
        self.factored_gamma = math.nan
        """The γ that the preconditioner uses. A checkpoint keeps it, to resume bit for bit."""
        self._ready, self._factored_share = False, 0.0
        self.iterations = 0

    @functools.cached_property
    def _factors(self) -> Preconditioner:
        return preconditioner(self.space, self.effort.steps, self._links)

    def solve(self, system: System, guess: Array | None) -> Array:
        """(v, λ) as four rows. Without a guess, the tightest tolerance applies."""
        saddle, apply = self._operator(system)
        rhs = saddle.right_hand_side(system.load(), system.constraint_load)
        scale = _norm(rhs)
        if guess is None or scale == 0:
            return self._iterate(apply, saddle.precondition, rhs, _TIGHTEST * scale)[0]
        residual = rhs - apply(guess)
        target = self._target(residual, scale)
        return guess + self._iterate(apply, saddle.precondition, residual, target)[0]

    def solve_twice(
        self, system: System, guess: Array, shift: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """m and (v, λ), once shift(v) of a first solution has been added to the base.

        The targets refer to the force alone. On cells that exchange makes stiff, the row of the
        constraint outweighs that of a smooth force, which would then be left as it is.
        """
        saddle, apply = self._operator(system)
        rhs = saddle.right_hand_side(system.load(), system.constraint_load)
        residual, care = rhs - apply(guess), _WITH_STRAY if system.with_stray else 1
        size, target = _norm(residual), self._target(residual[:3], _norm(rhs)) / care
        change, residual = self._iterate(apply, saddle.precondition, residual, _ROUGHER * target)
        target = min(target, _leaving_little(size, system.theta * change[:3]))
        more, residual = self._iterate(apply, saddle.precondition, residual, _ROUGHER * target)
        x = guess + change + more
        moved = shift(x[:3])
        added = saddle.right_hand_side(*system.changes_by(moved))
        rough = _SECOND_REDUCTION / care * _norm(added[:3])
        target = max(target, min(rough, _leaving_little(_norm(added), moved)))
        x += self._iterate(apply, saddle.precondition, residual + added, target)[0]
        return system.base + moved + system.theta * x[:3], x

    def _target(self, residual: Array, scale: float) -> float:
        """For this residual of the guess, and a right side of the norm `scale`."""
        target = min(self.effort.reduction * _norm(residual), self.effort.loosest * scale)
        return max(target, _TIGHTEST * scale)

    def _operator(self, system: System) -> tuple[Saddle, Operator]:
        saddle = (NodalSaddle if system.at_nodes else Saddle)(
            self._inverse(system), system.plane,
            system.damping, system.theta * system.field.exchange, system.precession,
            None if system.multiplier is None else system.theta * system.local_hessian,
        )  # fmt: skip
        remainder = system.remainder

        def apply(x: Array) -> Array:
            image = saddle.apply(x)
            if remainder:
                image[:3] += saddle.weights[0] * remainder(x[:3])
            if system.multiplier is not None:
                image[:3] += saddle.weights[0] * system.theta * system.other_hessian(x[:3])
            return image

        return saddle, apply

    def _inverse(self, system: System) -> Preconditioner:
        """That of S. The factors are kept while they fit the system."""
        if not system.theta:
            inverse = MassOnly(self.space)
            inverse.factor(system.damping, 0, system.precession)
            return inverse
        gamma, exchange, ratio = system.gamma, system.field.exchange, self.effort.refactor_ratio
        if not gamma / ratio <= self.factored_gamma <= gamma * ratio:
            self.factored_gamma, self._ready = gamma, False
        if not self._ready or system.stray_share != self._factored_share:
            shares = exchange / (np.max(exchange) or 1.0)
            damping = system.damping
            if system.multiplier is not None and gamma:
                # H lies between 0 and the model's rate.
                model, theta = system.field.model, self.factored_gamma / np.max(exchange)
                left_out = 0.7 if system.with_stray else 1 - system.stray_share
                rate = model.rate - left_out * model.stray_rate
                damping = damping + theta * system.precession * max(rate, 0) / 2
            self._factors.factor(damping, self.factored_gamma * shares, system.precession)
            self._ready, self._factored_share = True, system.stray_share
        return self._factors

    def _iterate(
        self, apply: Operator, precondition: Operator, rhs: Array, target: float
    ) -> tuple[Array, Array]:
        """From zero, until the residual is below `target`. Returns that residual too."""
        x, residual, norm = np.zeros_like(rhs), rhs.copy(), _norm(rhs)
        spent, pace = 0, 0.0
        while not (norm <= target and math.isfinite(norm)):
            # Give up as soon as the pace of the last cycle would miss the target.
            if not norm * pace ** max(_MAX_ITERATIONS - spent, 0) <= target:
                raise NotConverged(
                    f"GMRES left a relative residual of {norm / _norm(rhs):.1e} after {spent} "
                    "iterations"
                )
            if spent:
                residual = rhs - apply(x)
            step, left, count = gmres_cycle(apply, precondition, residual, target, _RESTART)
            x, norm, pace = np.add(x, step, out=step), left, min(left / norm, 1) ** (1 / count)
            spent += count
            self.iterations += count
        return x, residual


def _leaving_little(residual: float, change: Array) -> float:
    """The residual that leaves no node off by more than _LEFT, if this one stood for `change`."""
    return residual * _LEFT / max(float(np.abs(change).max()), _LEFT)


def _norm(u: Array) -> float:
    return math.sqrt(np.vdot(u, u))
