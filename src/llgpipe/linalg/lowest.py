"""The lowest eigenpair of H u = μ P u, by LOBPCG with one vector.

SciPy's stops by the Euclidean norm of the residual, which says nothing of μ on a graded mesh, and
at a tolerance that cannot follow μ. The sign of μ is mostly known after a few iterations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from llgpipe.linalg.gmres import Operator

Array = np.ndarray
_MAX_ITERATIONS = 300
# A mode that is bound to a small defect is a tiny part of the start, and of its residual. But it
# gains a factor of ten or more on the others in each iteration.
_FEWEST_ITERATIONS = 4
# H is applied with inner iterations, whose noise may keep the residual above a tight tolerance.
# So μ also counts as found once so many iterations have lowered it by this share of the tolerance.
_PATIENCE = 10
_SETTLED = 0.01
_ROUNDING = 1e-9
# Directions that the others span up to this share of their length are dropped.
_DEPENDENT = 1e-10


class Eigenpair(NamedTuple):
    value: float
    vector: Array
    """With u·Pu = 1."""
    iterations: int


def lowest_eigenpair(
    apply: Operator, metric: Operator, precondition: Operator, start: Array,
    tolerance: Callable[[float], float],
) -> Eigenpair:  # fmt: skip
    """`precondition` is about P⁻¹. The residual in its norm ends below tolerance(μ)."""

    def with_images(u: Array) -> Array:
        triple = np.array([u, apply(u), metric(u)])
        return triple / np.sqrt(np.vdot(u, triple[2]))

    best, count = with_images(start), 0
    earlier: list[Array] = []
    values: list[float] = []
    while (count := count + 1) < _MAX_ITERATIONS:
        value = float(np.vdot(best[0], best[1]))
        residual = best[1] - value * best[2]
        update = precondition(residual)
        allowed = tolerance(value) if count > _FEWEST_ITERATIONS else _ROUNDING
        if not np.vdot(residual, update) > allowed**2:
            break
        values.append(value)
        if count > _PATIENCE and values[-1 - _PATIENCE] - value < _SETTLED * allowed:
            break
        basis = np.array([best, with_images(update), *earlier])
        weights = _lowest_combination(basis.reshape(len(basis), 3, -1))
        change = np.tensordot(weights[1:], basis[1:], 1)
        best = weights[0] * best + change
        earlier = [change / np.sqrt(np.vdot(change[0], change[2]))]
    return Eigenpair(value, best[0], count)


def _lowest_combination(basis: Array) -> Array:
    """Rayleigh and Ritz, on vectors that come with their images under H and P."""
    hessian, gram = (basis[:, 0] @ basis[:, i].T for i in (1, 2))
    sizes, axes = np.linalg.eigh(gram)
    kept = sizes > _DEPENDENT * sizes[-1]
    orthonormal = axes[:, kept] / np.sqrt(sizes[kept])
    return orthonormal @ np.linalg.eigh(orthonormal.T @ hessian @ orthonormal)[1][:, 0]
