"""Steihaug's truncated conjugate gradients, with a bound on the turn at each node.

SciPy's trust regions are balls in the Euclidean norm, and take no preconditioner.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.linalg.gmres import Operator, add_multiple

Array = np.ndarray
_MAX_ITERATIONS = 200


class NewtonStep(NamedTuple):
    turn: Array
    gain: float
    """By how much the quadratic model falls."""
    iterations: int
    is_cut: bool
    """Whether it ends on the bound."""
    is_concave: bool = False
    """Whether it got there along a negative curvature."""


def largest(u: Array) -> float:
    """The length of the longest vector of a field."""
    return float(np.sqrt(np.einsum("cn,cn->n", u, u).max()))


def truncated_cg(
    apply: Operator, precondition: Operator, force: Array, target: float, radius: float
) -> NewtonStep:
    """Minimize ½ u·Hu − force·u until the residual is `target` in the preconditioner's norm."""
    u, residual = np.zeros_like(force), force.copy()
    direction = update = precondition(force)
    product, gain, count = float(np.vdot(residual, update)), 0.0, 0
    while product > target**2 and count < _MAX_ITERATIONS:
        image, count = apply(direction), count + 1
        curvature, slope = float(np.vdot(direction, image)), float(np.vdot(direction, residual))
        if not (curvature > 0 and largest(u + slope / curvature * direction) < radius):
            length = _distance_to_bound(u, direction, radius)
            gain += length * slope - length**2 * curvature / 2
            return NewtonStep(u + length * direction, gain, count, True, not curvature > 0)
        length = slope / curvature
        gain += length * slope / 2
        add_multiple(u, length, direction)
        add_multiple(residual, -length, image)
        update = precondition(residual)
        # Polak and Ribière's form, as multigrid is not quite linear.
        direction = update - length * np.vdot(update, image) / product * direction
        product = float(np.vdot(residual, update))
    return NewtonStep(u, gain, count, False)


def _distance_to_bound(u: Array, direction: Array, radius: float) -> float:
    """The least s > 0 at which a vector of u + s direction has the length `radius`."""
    a, b = np.einsum("cn,cn->n", direction, direction), np.einsum("cn,cn->n", u, direction)
    room = np.maximum(radius**2 - np.einsum("cn,cn->n", u, u), 0)
    moves = a > 0
    return float(((np.sqrt(b**2 + a * room) - b)[moves] / a[moves]).min())
