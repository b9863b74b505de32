"""The lowest eigenpair of H u = μ P u, by LOBPCG with one vector.

SciPy's stops by the Euclidean norm of the residual, which says nothing of μ on a graded mesh, and
at a tolerance that cannot follow μ.

A small residual shows that μ is an eigenvalue, but not that it is the lowest. Each iterate is a
polynomial in P⁻¹H times the start, and the value of that polynomial at 0 is the factor by which a
neutral mode has grown. An unstable one has grown more. So if such a mode had the share s in the
start, the residual would be at least s × growth × μ.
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


class _Iterate(NamedTuple):
    images: Array
    """u, H u and P u."""
    growth: float
    """The multiple of the start's neutral part that u holds."""


def lowest_eigenpair(
    apply: Operator, metric: Operator, precondition: Operator, start: Array,
    tolerance: Callable[[float, float], float],
) -> Eigenpair:  # fmt: skip
    """`precondition` is about P⁻¹. The residual in its norm ends below tolerance(μ, growth)."""

    def with_images(u: Array) -> Array:
        return np.array([u, apply(u), metric(u)])

    best = _normalized(_Iterate(with_images(start), 1))._replace(growth=1)
    count = 0
    earlier: list[_Iterate] = []
    values: list[float] = []
    while (count := count + 1) < _MAX_ITERATIONS:
        u, hessian_u, metric_u = best.images
        value = float(np.vdot(u, hessian_u))
        residual = hessian_u - value * metric_u
        update = precondition(residual)
        allowed = tolerance(value, abs(best.growth)) if count > _FEWEST_ITERATIONS else _ROUNDING
        if not np.vdot(residual, update) > allowed**2:
            break
        values.append(value)
        if count > _PATIENCE and values[-1 - _PATIENCE] - value < _SETTLED * allowed:
            break
        basis = [best, _normalized(_Iterate(with_images(update), -value * best.growth)), *earlier]
        images = np.array([iterate.images for iterate in basis])
        growths = np.array([iterate.growth for iterate in basis])
        weights = _lowest_combination(images.reshape(len(basis), 3, -1))
        change = _Iterate(np.tensordot(weights[1:], images[1:], 1), weights[1:] @ growths[1:])
        best = _Iterate(weights[0] * best.images + change.images, weights @ growths)
        earlier = [_normalized(change)]
    return Eigenpair(value, best.images[0], count)


def _normalized(iterate: _Iterate) -> _Iterate:
    norm = np.sqrt(np.vdot(iterate.images[0], iterate.images[2]))
    return _Iterate(iterate.images / norm, iterate.growth / norm)


def _lowest_combination(basis: Array) -> Array:
    """Rayleigh and Ritz, on vectors that come with their images under H and P."""
    hessian, gram = (basis[:, 0] @ basis[:, i].T for i in (1, 2))
    sizes, axes = np.linalg.eigh(gram)
    kept = sizes > _DEPENDENT * sizes[-1]
    orthonormal = axes[:, kept] / np.sqrt(sizes[kept])
    return orthonormal @ np.linalg.eigh(orthonormal.T @ hessian @ orthonormal)[1][:, 0]
