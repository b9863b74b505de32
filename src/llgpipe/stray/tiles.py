"""Nested grids that exist only where there are charges, and the transfers between them.

A tile is CELLS^d intervals of one level, and holds the coefficients of all splines that reach
into it, so neighbours overlap. Tiles form a tree. Values are indexed by (tile, x, y, z) in a body,
and by (tile, x, kind of charge, y) in a film.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.lanes import Lanes, add_to, entry, filled, lane, load, store
from llgpipe.jit.workers import kernel

Array = np.ndarray

CELLS = 16
# A row of a tile, padded to whole SIMD values.
_ROW = 24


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
    passes: Array
    """Whether the tile holds charges that coarser levels see through it."""

    @classmethod
    def empty(cls, capacity: int) -> "Tree":
        def zeros(*shape: int) -> Array:
            return np.zeros((capacity, *shape), dtype=np.int64)

        boxes = zeros(2, 3)
        boxes[:, 0] = 2 * CELLS
        return cls(zeros(8), zeros(), zeros(), zeros(3), boxes, zeros())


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
        if tile and tree.passes[tile]:
            parent = tree.parent[tile]
            tree.passes[parent] = 1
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


def padded(matrices: Array) -> Array:
    """Matrices along an axis, indexed by (..., old, new), as the products take them."""
    result = np.zeros((*matrices.shape[:-1], _ROW))
    result[..., : matrices.shape[-1]] = matrices
    return result


@kernel
def _combination(
    factors: Array, first: int, step: int, rows: Array, at: int, stride: int, start: int, stop: int
) -> Lanes:
    """Σ factors[first + k step] · (the row at `at` + k stride), over start ≤ k < stop."""
    sums = filled(0.0, _ROW)
    for k in range(start, stop):
        sums += entry(factors, first + k * step) * load(rows, at + k * stride, _ROW)
    return sums


@kernel
def _add_product(
    x: Array, y: Array, z: Array, weight: float, values: Array, old: Array, out: Array, new: Array,
    work: Array,
) -> None:  # fmt: skip
    """Apply a matrix along each axis to the box `old` of a tile, and add the box `new` to out."""
    side, rows, _ = values.shape
    plane = rows * _ROW
    along_y = side * plane if rows == side else 0
    for i in range(old[0, 0], old[1, 0]):
        for j in range(old[0, 1], old[1, 1]):
            row = _combination(values, (i * rows + j) * side, 1, z, 0, _ROW, old[0, 2], old[1, 2])
            store(work, i * plane + j * _ROW, weight * row)
        # In a film, this axis holds the kinds of charge.
        for j in range(new[0, 1], new[1, 1] if rows == side else 0):
            row = _combination(y, j, _ROW, work, i * plane, _ROW, old[0, 1], old[1, 1])
            store(work, along_y + i * plane + j * _ROW, row)
    for i in range(new[0, 0], new[1, 0]):
        # The matrices between levels are banded.
        start, stop = old[0, 0], old[1, 0]
        while start < stop and not entry(x, start * _ROW + i):
            start += 1
        while start < stop and not entry(x, (stop - 1) * _ROW + i):
            stop -= 1
        for j in range(new[0, 1], new[1, 1]):
            row = _combination(x, i, _ROW, work, along_y + j * _ROW, plane, start, stop)
            at = (i * rows + j) * side
            if at + _ROW <= out.size:
                # The padding adds zeros to the next row.
                add_to(out, at, row)
            else:
                for k in range(side):
                    out[i, j, k] += lane(row, k)


@kernel
def _work(values: Array) -> Array:
    return np.empty(2 * values.shape[1] * values.shape[2] * _ROW)


@kernel
def transfer(tree: Tree, matrices: Array, values: Array, up: bool) -> None:
    """Add charges to the parents', from the leaves up, or potentials to the children's.

    `matrices` has one for either half of a parent.
    """
    work, part = _work(values), np.empty((2, 3), dtype=np.int64)
    order, is_film = values.shape[1] - CELLS + 1, values.shape[2] == 3
    for n in range(1, len(tree.parent)):
        tile = len(tree.parent) - n if up else n
        if not tree.passes[tile]:
            continue
        at, parent, box = tree.position[tile], tree.parent[tile], tree.boxes[tile]
        for axis in range(3):
            is_kind = is_film and axis == 1
            part[0, axis], part[1, axis] = (
                (0, 3) if is_kind else _range_in_parent(tree, tile, axis, order)
            )
        x, y, z = matrices[at[0] & 1], matrices[at[1] & 1], matrices[at[2] & 1]
        if up:
            _add_product(x, y, z, 1.0, values[tile], box, values[parent], part, work)
        else:
            _add_product(x, y, z, 1.0, values[parent], part, values[tile], box, work)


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


@kernel
def add_products(
    boxes: Array, targets: Array, sources: Array, places: Array, matrices: Array, weights: Array,
    charges: Array, out: Array,
) -> None:  # fmt: skip
    """For each term, apply its `matrices` to a source tile's charges, and add that to a target.

    These charges stand at the term's place in `charges`.
    """
    work = _work(out)
    for term in range(len(targets)):
        target, source = targets[term], sources[term]
        x, y, z = matrices[term, 0], matrices[term, 1], matrices[term, -1]
        values = charges[places[term]]
        _add_product(
            x, y, z, weights[term], values, boxes[source], out[target], boxes[target], work
        )
