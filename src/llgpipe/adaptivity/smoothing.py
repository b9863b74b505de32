"""A start that jumps, has a singular point or is noise: walls and cores in place of these."""

from collections.abc import Callable

import numpy as np

from llgpipe.adaptivity.lattice import turn_per_length
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.linalg.choice import preconditioner
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.model import Model

Array = np.ndarray
Function = Callable[[Array], Array]
# A smaller gap between the two sides of a line is no jump.
_JUMP = 0.05
# Where no force prefers a side, this direction does. It lies in no plane of symmetry.
_TIE_BREAK = 1e-4 * np.sqrt([[3.0], [2.0], [1.0]])
# A direction is free if its share of m² is below about this. In noise each has a third.
_FREE = 0.03


def is_rough(space: Space, m: Array, function: Function, lattice: float) -> bool:
    """Whether `function`, whose interpolant is m, jumps or turns by a radian within `lattice`."""
    if turn_per_length(space, m) * lattice > 1:
        return True
    # At a jump, bisection between two nodes does not close the gap.
    local, cells = m[:, space.nodes], np.arange(space.cell_count)
    farthest = np.linalg.norm(local - local[:, :1], axis=0).argmax(axis=0)
    ends = [space.nodes[0], space.nodes[farthest, cells]]
    wide = np.linalg.norm(m[:, ends[0]] - m[:, ends[1]], axis=0) > _JUMP
    (a, u), (b, w) = ((space.node_points()[:, end[wide]], m[:, end[wide]]) for end in ends)
    for _ in range(25 if wide.any() else 0):
        # Off the middle, where a vortex may have its centre.
        middle = a + 0.4937 * (b - a)
        value = function(middle)
        first = np.linalg.norm(value - u, axis=0) > np.linalg.norm(value - w, axis=0)
        b, w = np.where(first, middle, b), np.where(first, value, w)
        a, u = np.where(first, a, middle), np.where(first, u, value)
    return bool((np.linalg.norm(u - w, axis=0) > _JUMP).any())


def smoothed(space: Space, function: Function, model: Model) -> Array:
    """The directions of `function`, averaged over the material's length.

    Where the average is short, at a wall between opposite domains or in the middle of a vortex,
    the rest of the length goes into a direction that m does not take there. The forces choose it.
    """
    inverse = preconditioner(space)
    # Two passes give a step the slope of a wall of the material's length.
    inverse.factor(1.0, (model.length / 2) ** 2, 0.0)

    def average(values: Array) -> Array:
        load = quadrature.load(space, lambda cells: (values[:, :, cells], None))
        return inverse.solve(space.mass(inverse.solve(load)[:3]))[:3]

    values = function(space.quadrature_points(slice(None)).reshape(space.mesh.dimension, -1))
    values = values.reshape(3, -1, space.cell_count)
    mean = average(values)
    spread = np.array([average(component * values) for component in values]).transpose(2, 0, 1)
    force = inverse.solve(EffectiveField(space, model).load(0 * mean, mean, 0))[:3]
    # A side that the start has chosen itself outweighs any force.
    force += model.rate * (2 * mean + _TIE_BREAK)
    shares, axes = np.linalg.eigh(spread)
    # Noise takes all directions, so none is free and nothing is added.
    freedom = np.exp(-np.maximum(shares, 0) / _FREE)
    free = np.einsum("nca,na,nba,bn->cn", axes, freedom, axes, force)
    gap = (1 - (mean**2).sum(axis=0)) * freedom.max(axis=1)
    rest = gap * free / np.maximum(np.linalg.norm(free, axis=0), 1e-300)
    # The side may change abruptly, so this is averaged too.
    m = mean + 2 * inverse.solve(space.mass(rest))[:3]
    return m / np.linalg.norm(m, axis=0)
