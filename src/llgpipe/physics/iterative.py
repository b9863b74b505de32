"""GMRES on the tangent plane system, with one preconditioner for many steps."""

import functools
import math
from typing import NamedTuple

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.linalg.choice import preconditioner
from llgpipe.linalg.gmres import Operator, gmres_cycle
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


class NotConverged(ArithmeticError):
    """The iteration did not reach its tolerance."""


class IterativeSolver:
    """Solves systems with one set of coefficients, and keeps the factors while γ moves little."""

    def __init__(self, space: Space, effort: Effort = CAREFUL) -> None:
        self.space, self.effort = space, effort
        self.factored_gamma = math.nan
        """The γ that the preconditioner uses. A checkpoint keeps it, to resume bit for bit."""
        self._ready = False
        self.iterations = 0

    @functools.cached_property
    def _factors(self) -> Preconditioner:
        return preconditioner(self.space, self.effort.steps)

    def solve(self, system: System, guess: Array | None) -> Array:
        """(v, λ) as four rows. Without a guess, the tightest tolerance applies."""
        self._factor(system)
        saddle = (NodalSaddle if system.at_nodes else Saddle)(
            self.space, self._factors, system.predictor, system.normalize,
            system.damping, system.theta * system.field.exchange, system.precession,
        )  # fmt: skip

        def apply(x: Array) -> Array:
            image = saddle.apply(x)
            if system.remainder:
                image[:3] += saddle.weights[0] * system.remainder(x[:3])
            if system.multiplier is not None:
                image[:3] += saddle.weights[0] * system.theta * system.hessian(x[:3])
            return image

        load = system.load()
        rhs = saddle.right_hand_side(load, system.constraint_load())
        return self._iterate(apply, saddle.precondition, rhs, guess)

    def _factor(self, system: System) -> None:
        gamma, exchange, ratio = system.gamma, system.field.exchange, self.effort.refactor_ratio
        if not gamma / ratio <= self.factored_gamma <= gamma * ratio:
            self.factored_gamma, self._ready = gamma, False
        if not self._ready:
            shares = exchange / (np.max(exchange) or 1.0)
            damping = system.damping
            if system.multiplier is not None and gamma:
                # H lies between 0 and the model's rate.
                theta = self.factored_gamma / np.max(exchange)
                damping = damping + theta * system.precession * system.field.model.rate / 2
            self._factors.factor(damping, self.factored_gamma * shares, system.precession)
            self._ready = True

    def _iterate(
        self, apply: Operator, precondition: Operator, rhs: Array, guess: Array | None
    ) -> Array:
        scale = math.sqrt(np.vdot(rhs, rhs))
        if guess is None or scale == 0:
            x, residual, norm, target = np.zeros_like(rhs), rhs, scale, 0.0
        else:
            x, residual = guess, rhs - apply(guess)
            norm = math.sqrt(np.vdot(residual, residual))
            target = min(self.effort.reduction * norm, self.effort.loosest * scale)
        target, spent, pace = max(target, _TIGHTEST * scale), 0, 0.0
        while not (norm <= target and math.isfinite(norm)):
            # Give up as soon as the pace of the last cycle would miss the target.
            if not norm * pace ** max(_MAX_ITERATIONS - spent, 0) <= target:
                raise NotConverged(
                    f"GMRES left a relative residual of {norm / scale:.1e} after {spent} iterations"
                )
            if spent:
                residual = rhs - apply(x)
            step, left, count = gmres_cycle(apply, precondition, residual, target, _RESTART)
            x, norm, pace = np.add(x, step, out=step), left, min(left / norm, 1) ** (1 / count)
            spent += count
            self.iterations += count
        return x
