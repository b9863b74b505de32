"""Flexible GMRES. SciPy's GMRES needs a linear preconditioner, and ours iterates inside."""

import math
from collections.abc import Callable

import numpy as np

from llgpipe.jit.workers import kernel

Operator = Callable[[np.ndarray], np.ndarray]


def gmres_cycle(
    apply: Operator, precondition: Operator, residual: np.ndarray, target: float, limit: int
) -> tuple[np.ndarray, float, int]:
    """A correction, the norm of the residual that it leaves, and the iterations that it took.

    `residual` becomes that which is left.
    """
    image, length = residual, math.sqrt(np.vdot(residual, residual))
    basis, directions = [], []
    # Givens rotations keep the least squares problem triangular.
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    right = [length]
    for j in range(limit):
        basis.append(image * (1 / length))
        directions.append(precondition(basis[j]))
        image = np.ascontiguousarray(apply(directions[j]))
        column = []
        for vector in basis:
            column.append(float(np.vdot(vector, image)))
            add_multiple(image, -column[-1], vector)
        length = math.sqrt(np.vdot(image, image))
        for i, (cosine, sine) in enumerate(rotations):
            upper, lower = column[i : i + 2]
            column[i : i + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
        pivot = math.hypot(column[j], length)
        if not 0 < pivot < math.inf:
            return np.zeros_like(residual), math.inf, j + 1
        cosine, sine = column[j] / pivot, length / pivot
        rotations.append((cosine, sine))
        columns.append([*column[:j], pivot])
        residual *= sine**2
        add_multiple(residual, -cosine * right[j] / pivot, image)
        right[j:] = cosine * right[j], -sine * right[j]
        if abs(right[-1]) <= target:
            break
    correction = np.zeros(residual.shape)
    for j in reversed(range(len(columns))):
        weight = right[j] / columns[j][j]
        add_multiple(correction, weight, directions[j])
        for i in range(j):
            right[i] -= weight * columns[j][i]
    return correction, abs(right[-1]), len(directions)


@kernel
def add_multiple(y: np.ndarray, factor: float, x: np.ndarray) -> None:
    """y += factor · x."""
    for c in range(y.shape[0]):
        for i in range(y.shape[1]):
            y[c, i] += factor * x[c, i]
