"""A start that jumps, has a singular point or is noise: walls and cores in place of these."""

from collections.abc import Callable

import numpy as np

from llgpipe.adaptivity.lattice import turn_per_length
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.linalg.choice import on_all_nodes, preconditioner
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.model import Model

Array = np.ndarray
Function = Callable[[Array], Array]
# A smaller gap between the two sides of a line is no jump.
_JUMP = 0.05
# As a share of the state's range. A smaller one stays below the tolerance of any mesh.
_JUMP_AT_SEAM = 1e-3
_ROUNDING = 1e-12
# Where no force prefers a side, this direction does. It lies in no plane of symmetry.
_TIE_BREAK = 1e-4 * np.sqrt([[3.0], [2.0], [1.0]])
_SIDEWAYS = 1e3 * _TIE_BREAK
# A direction is free if its share of m² is below about this. In noise each has a third.
_FREE = 0.03


def is_rough(space: Space, m: Array, function: Function, lattice: float) -> bool:
    """Whether `function`, whose interpolant is m, jumps or turns by a radian within `lattice`."""
    if turn_per_length(space, m) * lattice > 1:
        return True
    points = space.points_at(space.element.nodes)
    if space.mesh.periodicity and _jumps_at_seam(m[:, space.nodes], points, function):
        return True
    # At a jump, bisection between two nodes does not close the gap.
    local, cells = m[:, space.nodes], np.arange(space.cell_count)
    farthest = np.linalg.norm(local - local[:, :1], axis=0).argmax(axis=0)
    wide = cells[np.linalg.norm(local[:, 0] - local[:, farthest, cells], axis=0) > _JUMP]
    (a, u), (b, w) = ((points[:, end, wide], local[:, end, wide]) for end in (0, farthest[wide]))
    for _ in range(25 if wide.any() else 0):
        # Off the middle, where a vortex may have its centre.
        middle = a + 0.4937 * (b - a)
        value = function(middle)
        first = np.linalg.norm(value - u, axis=0) > np.linalg.norm(value - w, axis=0)
        b, w = np.where(first, middle, b), np.where(first, value, w)
        a, u = np.where(first, a, middle), np.where(first, u, value)
    return bool((np.linalg.norm(u - w, axis=0) > _JUMP).any())


def _jumps_at_seam(local: Array, points: Array, function: Function) -> bool:
    """A node on the seam has two places, and only one of their values."""
    own = function(points.reshape(len(points), -1))
    gap = np.linalg.norm(own - local.reshape(3, -1), axis=0).max()
    return bool(gap > _JUMP_AT_SEAM * np.ptp(own, axis=1).max() + _ROUNDING)


def smoothed(space: Space, function: Function, model: Model) -> Array:
    """The directions of `function`, averaged over the material's length.

    Where the average is short, at a wall between opposite domains or in the middle of a vortex,
    the rest of the length goes into a direction that m does not take there. The forces choose it.
    """
    inverse = on_all_nodes(space)
    # Two passes give a step the slope of a wall of the material's length.
    inverse.factor(1.0, (model.length / 2) ** 2, 0.0)

    def average(values: Array) -> Array:
        load = quadrature.load(space, lambda cells: (values[:, :, cells], None))
        return inverse.solve(space.mass(inverse.solve(load)[:3]))[:3]

    points = space.quadrature_points(slice(None))
    values = function(points.reshape(len(points), -1)).reshape(3, -1, space.cell_count)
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
    m /= np.linalg.norm(m, axis=0)
    return m if space.fixed_cells is None else with_fixed(space, m, _inside(space, function), model)


def _inside(space: Space, function: Function) -> Array:
    """Its values at the nodes of the fixed cells, taken from within these. It may jump there."""
    nodes, m = space.element.nodes, np.zeros((3, space.size))
    points = space.points_at(nodes + 1e-6 * (nodes.mean(axis=0) - nodes))[..., space.fixed_cells]
    m[:, space.nodes[:, space.fixed_cells].ravel()] = function(points.reshape(len(points), -1))
    return m


def with_fixed(space: Space, m: Array, fixed: Array, model: Model) -> Array:
    """m with the values of `fixed` on the fixed nodes, and joined to them over a wall's width."""
    inverse, change = preconditioner(space), fixed - m
    inverse.factor(1.0, model.length**2, 0.0)
    change -= space.on_free_nodes(change)
    change -= inverse.solve(space.apply(space.factors(1, model.length**2), change))[:3]
    # Between opposite directions, m needs a side to pass on.
    joined = m + change + space.on_free_nodes(_SIDEWAYS * np.abs(change).max(axis=0))
    return joined / np.linalg.norm(joined, axis=0)
