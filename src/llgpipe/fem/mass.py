"""Solve with the mass matrix, by conjugate gradients.

The preconditioner averages the inverses of the cells' mass matrices by volume. It does not depend
on the grading of the mesh, and gains about a digit per iteration. Fixed nodes take no part.
"""

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space
from llgpipe.jit.workers import kernel

Array = np.ndarray
_MAX_ITERATIONS = 200


def solve_mass(space: Space, load: Array, reduction: float) -> Array:
    """M⁻¹ load, until the error has shrunk by `reduction`."""
    share = space.on_free_nodes(space.inverse_patch_volumes[0])
    solution, direction = np.zeros(load.shape), np.zeros(load.shape)
    residual = share * load
    first, previous = 0.0, np.inf
    for _ in range(_MAX_ITERATIONS):
        update = _cell_inverses(space, residual)
        product = _dot(residual, update)
        first = first or product
        if not product > reduction**2 * first:
            break
        _turn(direction, product / previous, share, update)
        image = space.mass(direction)
        _advance(solution, residual, product / _dot(direction, image), direction, share, image)
        previous = product
    return solution


def roughly_solve_mass(space: Space, load: Array) -> Array:
    """M⁻¹ load within a few percent: one iteration, and one more with the same step length."""
    share = space.on_free_nodes(space.inverse_patch_volumes)
    direction = share * _cell_inverses(space, share * load)
    image = space.mass(direction)
    curvature = _dot(direction, image)
    if not curvature > 0:
        return direction
    length = _dot(direction, load) / curvature
    return length * (direction + share * _cell_inverses(space, share * (load - length * image)))


def _cell_inverses(space: Space, u: Array) -> Array:
    inverse, volumes = space.element.inverse_mass[None], space.volumes[None]
    return space.integrate(kernels.apply_matrices, len(u), space.nodes, inverse, volumes, u)


def _dot(a: Array, b: Array) -> float:
    return sum(map(np.dot, a, b))


@kernel
def _turn(direction: Array, keep: float, share: Array, update: Array) -> None:
    for c in range(len(direction)):
        for i in range(len(share)):
            direction[c, i] = keep * direction[c, i] + share[i] * update[c, i]


@kernel
def _advance(
    solution: Array, residual: Array, length: float, direction: Array, share: Array, image: Array
) -> None:
    for c in range(len(direction)):
        for i in range(len(share)):
            solution[c, i] += length * direction[c, i]
            residual[c, i] -= length * share[i] * image[c, i]
