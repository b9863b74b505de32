"""The tangent plane scheme on one space: normalize the predictor, solve, and recover on failure."""

import functools
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from llgpipe.errors import RunError
from llgpipe.physics.direct import DirectSolver
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.iterative import Effort, IterativeSolver, NotConverged
from llgpipe.physics.system import Inertia, System

Array = np.ndarray
_Result = TypeVar("_Result")
_log = logging.getLogger("llgpipe")
# Beyond these sizes in 2D and 3D, UMFPACK takes minutes and gigabytes for one step.
_FALLBACK_DOFS = {2: 300_000, 3: 50_000}


class Tally:
    """Counts the work of a step, over all its solves and meshes."""

    iterations = solves = fallbacks = 0

    def take(self) -> tuple[int, int, int]:
        """GMRES iterations, linear solves and fallbacks to UMFPACK since the last call."""
        counts = self.iterations, self.solves, self.fallbacks
        self.iterations = self.solves = self.fallbacks = 0
        return counts


class TangentPlaneScheme:
    """Finds the velocity v and the multiplier λ of one implicit stage."""

    def __init__(
        self, field: EffectiveField, inertia: Inertia, normalize: str, direct: bool, tally: Tally,
        effort: Effort, at_nodes: bool = False, linearizes: bool = False,
    ) -> None:  # fmt: skip
        """With `at_nodes`, |m| = 1 holds at each node alone.

        If it `linearizes`, all local forces are implicit. The direct solver does neither.
        """
        if at_nodes:
            normalize, direct = "nodal", False
        self.at_nodes, self.linearizes = at_nodes, linearizes and not direct
        self.field, self.space, self.inertia = field, field.space, inertia
        self.normalize, self.direct, self.tally = normalize, direct, tally
        self.iterative = IterativeSolver(self.space, effort, field.links)

    @functools.cached_property
    def _direct(self) -> DirectSolver:
        return DirectSolver(self.field, self.inertia, self.normalize == "pointwise")

    def solve(
        self,
        t: float,
        base: np.ndarray,
        theta: float,
        predictor: np.ndarray,
        guess: np.ndarray | None,
        unit_length: bool = False,
        fall_back: bool = True,
    ) -> np.ndarray:
        """(v, λ) as four rows, such that m = base + θ v satisfies the equation at time t.

        Without `fall_back`, raises NotConverged where UMFPACK would take over from GMRES.
        """
        stray_share = float(theta * self.field.model.stray_rate > 1)
        system = self._system(t, base, theta, predictor, guess, unit_length, stray_share)
        x = self._by_gmres(lambda: self.iterative.solve(system, guess), t, fall_back)
        return self._direct.solve(system) if x is None else x

    def solve_twice(
        self, t: float, base: Array, theta: float, predictor: Array, guess: Array,
        shift: Callable[[Array], Array], unit_length: bool, fall_back: bool, stray_share: float,
    ) -> tuple[Array, Array]:  # fmt: skip
        """m and (v, λ), once shift(v) of a first solution has been added to the base."""
        system = self._system(t, base, theta, predictor, guess, unit_length, stray_share)
        self.tally.solves += 1
        found = self._by_gmres(
            lambda: self.iterative.solve_twice(system, guess, shift), t, fall_back
        )
        if found is not None:
            return found
        base = base + shift(self._direct.solve(system)[:3])
        x = self._direct.solve(replace(system, base=base))
        return base + theta * x[:3], x

    def _system(
        self, t: float, base: Array, theta: float, predictor: Array, guess: Array | None,
        unit_length: bool, stray_share: float,
    ) -> System:  # fmt: skip
        if self.normalize == "nodal":
            predictor = predictor / np.linalg.norm(predictor, axis=0)
        multiplier = guess[3:] if self.linearizes and theta and guess is not None else None
        return System(
            self.field, self.inertia, t, base, theta, predictor, self.normalize == "pointwise",
            unit_length, self.at_nodes, multiplier, stray_share,
        )  # fmt: skip

    def _by_gmres(self, solve: Callable[[], _Result], t: float, fall_back: bool) -> _Result | None:
        """None if it is UMFPACK's turn."""
        self.tally.solves += 1
        if self.direct:
            return None
        try:
            return solve()
        except NotConverged as error:
            if not fall_back:
                raise
            self.tally.fallbacks += 1
            if self.at_nodes or self.space.dofs > _FALLBACK_DOFS[self.space.mesh.dimension]:
                raise RunError(
                    f"{error} at t = {t:.6g}; take smaller steps or a finer mesh"
                ) from None
            _log.warning("%s at t = %.6g; solving this step with UMFPACK", error, t)
            return None
        finally:
            self.tally.iterations += self.iterative.iterations
            self.iterative.iterations = 0
