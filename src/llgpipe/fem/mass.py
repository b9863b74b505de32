"""Solve with the mass matrix, by conjugate gradients.

The preconditioner averages the inverses of the cells' mass matrices by volume. It does not depend
on the grading of the mesh, and gains about a digit per iteration. Fixed nodes take no part.
"""

from typing import Any

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space
from llgpipe.jit.workers import kernel

Array = np.ndarray
_MAX_ITERATIONS = 200


def solve_mass(space: Space, load: Array, reduction: float) -> Array:
    """M⁻¹ load, until the error has shrunk by `reduction`."""
    share = _shares(space)
    solution, direction = np.zeros(load.shape), np.zeros(load.shape)
    residual = np.ascontiguousarray(share * load)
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


def roughly_solve_mass(space: Space, load: Array, weights: float | Array | None = None) -> Array:
    """M⁻¹ load within a few percent: one iteration, and one more with the same step length.

    M may have `weights` on the cells.
    """
    element, volumes, shares = space.element, space.volumes, _shares(space)
    if weights is not None:
        volumes = weights * volumes
        patches = space.sum_moments(np.broadcast_to(volumes, (1, *space.nodes.shape)))
        shares = space.on_free_nodes(1 / patches[0])
    tables = space.nodes, element.mass, element.inverse_mass, volumes
    return _two_iterations(*tables, shares, np.ascontiguousarray(load))


def _shares(space: Space) -> Array:
    return space.on_free_nodes(space.inverse_patch_volumes[0])


def _cell_inverses(space: Space, u: Array) -> Array:
    inverse, volumes = space.element.inverse_mass[None], space.volumes[None]
    return space.integrate(kernels.apply_matrices, len(u), space.nodes, inverse, volumes, u)


@kernel
def _two_iterations(
    nodes: Array, mass: Array, inverse: Array, volumes: Array, share: Array, load: Array
) -> Array:
    """In one kernel, since the calls would cost a small mesh more than the work."""
    zeros = np.zeros(load.shape)
    direction = _preconditioned(nodes, inverse, volumes, share, load, 0.0, zeros)
    image = _applied(nodes, mass, volumes, direction)
    curvature = _dot(direction, image)
    if not curvature > 0:
        return direction
    length = _dot(direction, load) / curvature
    solution = _preconditioned(nodes, inverse, volumes, share, load, length, image)
    for c in range(len(load)):
        for i in range(len(share)):
            solution[c, i] = length * (direction[c, i] + solution[c, i])
    return solution


@kernel
def _preconditioned(
    nodes: Array, inverse: Array, volumes: Array, share: Array, load: Array, length: float,
    image: Array,
) -> Array:  # fmt: skip
    """For the residual load − length · image."""
    residual = np.empty(load.shape)
    for c in range(len(load)):
        for i in range(len(share)):
            residual[c, i] = share[i] * (load[c, i] - length * image[c, i])
    update = _applied(nodes, inverse, volumes, residual)
    for c in range(len(load)):
        for i in range(len(share)):
            update[c, i] *= share[i]
    return update


@kernel
def _applied(nodes: Array, matrix: Array, volumes: Array, u: Array) -> Array:
    out = np.zeros(u.shape)
    matrices, factors = matrix.reshape(1, len(nodes), -1), volumes.reshape(1, -1)
    # A literal 0 would have Numba compile the kernel once more.
    first: Any = np.int64(0)
    kernels.apply_matrices(first, len(volumes), nodes, out, nodes, matrices, factors, u)
    return out


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for c in range(a.shape[0]):
        for i in range(a.shape[1]):
            total += a[c, i] * b[c, i]
    return total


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
