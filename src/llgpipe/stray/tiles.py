"""Nested grids that exist only where there are charges, and the transfers between them.

A tile is CELLS^d intervals of one level, and holds the coefficients of all splines that reach
into it, so neighbours overlap. Tiles form a tree. Values are indexed by (tile, x, y, z) in a body,
and by (tile, x, kind of charge, y) in a film.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.workers import kernel
from llgpipe.stray.products import Matrices, add_product

Array = np.ndarray

CELLS = 16
STAGES = 3
"""Of the charges that a tile carries for coarser levels too.

The last two levels of a source have shares of their own. So its charges are at stage 2 on its last
level, at stage 1 on the one before, and at stage 0 on all others, where they count in full.
"""


class Tree(NamedTuple):
    """Tile 0 is the root, and parents come before their children."""

    children: Array
    """Indexed by (tile, octant). 0 where there is none."""
    parent: Array
    level: Array
    position: Array
    """In tiles of its level, along the three axes of the values."""
    boxes: Array
    """The range of indices in use, indexed by (tile, start or stop, axis)."""
    carries: Array
    """Whether it has charges at each stage, indexed by (tile, stage)."""

    @classmethod
    def empty(cls, capacity: int) -> "Tree":
        def zeros(*shape: int) -> Array:
            return np.zeros((capacity, *shape), dtype=np.int64)

        boxes = zeros(2, 3)
        boxes[:, 0] = 2 * CELLS
        return cls(zeros(8), zeros(), zeros(), zeros(3), boxes, zeros(STAGES))


@kernel
def descend(tree: Tree, level: int, x: int, y: int, z: int, count: int) -> tuple[int, int]:
    """The tile at a position, or −1, and the number of tiles. If count > 0, it is made."""
    tile = 0
    for shift in range(level - 1, -1, -1):
        octant = (x >> shift & 1) * 4 + (y >> shift & 1) * 2 + (z >> shift & 1)
        if tree.children[tile, octant] == 0:
            if count == 0 or count == len(tree.parent):
                return -1, count
            tree.children[tile, octant] = count
            tree.parent[count], tree.level[count] = tile, level - shift
            tree.position[count, 0] = x >> shift
            tree.position[count, 1] = y >> shift
            tree.position[count, 2] = z >> shift
            count += 1
        tile = tree.children[tile, octant]
    return tile, count


@kernel
def widen_boxes(tree: Tree, order: int, film: bool) -> None:
    """Make the parents' boxes hold those of the children that pass their charges on."""
    for tile in range(len(tree.parent) - 1, -1, -1):
        if film:
            tree.boxes[tile, 0, 1], tree.boxes[tile, 1, 1] = 0, 3
        if tile and tree.carries[tile].any():
            parent = tree.parent[tile]
            for stage in range(STAGES):
                tree.carries[parent, max(stage - 1, 0)] |= tree.carries[tile, stage]
            for axis in range(0, 3, 2 if film else 1):
                start, stop = _range_in_parent(tree, tile, axis, order)
                tree.boxes[parent, 0, axis] = min(tree.boxes[parent, 0, axis], start)
                tree.boxes[parent, 1, axis] = max(tree.boxes[parent, 1, axis], stop)


@kernel
def _range_in_parent(tree: Tree, tile: int, axis: int, order: int) -> tuple[int, int]:
    shift = (tree.position[tile, axis] & 1) * CELLS
    return (tree.boxes[tile, 0, axis] + shift) // 2, (
        tree.boxes[tile, 1, axis] + shift + order
    ) // 2


@kernel
def pass_up(
    tree: Tree, matrices: Matrices, factors: Array, carried: Array, own: Array, work: Array
) -> None:
    """Add the `carried` charges to a tile's own and to its parent's, from the leaves up.

    `factors` is indexed by (stage, level). `matrices` has one for either half of a parent.
    """
    part = np.empty((2, 3), dtype=np.int64)
    for tile in range(len(tree.parent) - 1, -1, -1):
        box, (x, y, z) = tree.boxes[tile], _halves(tree, tile, own, part)
        for stage in range(STAGES):
            if not tree.carries[tile, stage]:
                continue
            values, in_parent = carried[stage, tile], carried[max(stage - 1, 0), tree.parent[tile]]
            target, source = own[tile].reshape(-1), values.reshape(-1)
            factor = factors[stage, tree.level[tile]]
            for i in range(len(source)):
                target[i] += factor * source[i]
            if tile:
                add_product(matrices, x, y, z, 1.0, values, box, in_parent, part, work)


@kernel
def pass_down(
    tree: Tree, matrices: Matrices, factors: Array, carried: Array, own: Array, work: Array
) -> None:
    """The transpose: set `carried` to the potentials that its charges feel."""
    part = np.empty((2, 3), dtype=np.int64)
    for tile in range(len(tree.parent)):
        box, (x, y, z) = tree.boxes[tile], _halves(tree, tile, own, part)
        for stage in range(STAGES):
            if not tree.carries[tile, stage]:
                continue
            values, in_parent = carried[stage, tile], carried[max(stage - 1, 0), tree.parent[tile]]
            target, source = values.reshape(-1), own[tile].reshape(-1)
            factor = factors[stage, tree.level[tile]]
            for i in range(len(source)):
                target[i] = factor * source[i]
            if tile:
                add_product(matrices, x, y, z, 1.0, in_parent, part, values, box, work)


@kernel
def clear(tree: Tree, carried: Array) -> None:
    """Where a tile carries nothing, its memory is never touched."""
    for stage in range(STAGES):
        for tile in range(len(tree.parent)):
            if tree.carries[tile, stage]:
                carried[stage, tile].reshape(-1)[:] = 0


@kernel
def _halves(tree: Tree, tile: int, values: Array, part: Array) -> tuple[int, int, int]:
    """In which half of its parent a tile lies along each axis. Sets `part` to its box there."""
    order, is_film, at = values.shape[1] - CELLS + 1, values.shape[2] == 3, tree.position[tile]
    for axis in range(3):
        is_kind = is_film and axis == 1
        part[0, axis], part[1, axis] = (
            (0, 3) if is_kind else _range_in_parent(tree, tile, axis, order)
        )
    return at[0] & 1, at[1] & 1, at[2] & 1


@kernel
def mix(tree: Tree, weights: Array, per_level: int, charges: Array, out: Array) -> None:
    """For a stack, whose kinds come in triples: the charges that each Gaussian sums.

    `out` has all tiles for the first `per_level` Gaussians, and then the root for each other.
    """
    count, kinds, side = len(tree.parent), weights.shape[2], charges.shape[2]
    for g in range(weights.shape[1]):
        for tile in range(count if g < per_level else 1):
            place = g * count + tile if g < per_level else per_level * (count - 1) + g
            matrix, low, high = (
                weights[tree.level[tile], g],
                tree.boxes[tile, 0],
                tree.boxes[tile, 1],
            )
            for x in range(low[0], high[0]):
                for i in range(kinds):
                    row = out[i // 3, place, x, i % 3]
                    row[:] = 0
                    for j in range(kinds):
                        weight, source = matrix[i, j], charges[j // 3, tile, x, j % 3]
                        for y in range(side if weight else 0):
                            row[y] += weight * source[y]
