"""Nested grids that exist only where there are charges, and the transfers between them.

A tile is CELLS^d intervals of one level, and holds the coefficients of all splines that reach
into it, so neighbours overlap. Tiles form a tree. Values are indexed by (tile, x, y, z) in a body,
and by (tile, x, kind of charge, y) in a film.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.workers import kernel

Array = np.ndarray

CELLS = 16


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
def connect(tree: Tree, order: int, film: bool) -> Array:
    """Widen the parents' boxes to hold their children's. Returns each tile's 27 neighbours."""
    neighbours = np.full((len(tree.parent), 27), -1)
    for tile in range(len(tree.parent) - 1, -1, -1):
        level, parent, at = tree.level[tile], tree.parent[tile], tree.position[tile]
        if film:
            tree.boxes[tile, 0, 1], tree.boxes[tile, 1, 1] = 0, 3
        for n in range(27):
            x, y, z = at[0] + n // 9 - 1, at[1] + n // 3 % 3 - 1, at[2] + n % 3 - 1
            if (x | y | z) >> level == 0:
                neighbours[tile, n] = descend(tree, level, x, y, z, 0)[0]
        if tile and tree.passes[tile]:
            tree.passes[parent] = 1
            for axis in range(3):
                shift = (at[axis] & 1) * CELLS
                start = (tree.boxes[tile, 0, axis] + shift) // 2
                stop = (tree.boxes[tile, 1, axis] + shift + order) // 2
                tree.boxes[parent, 0, axis] = min(tree.boxes[parent, 0, axis], start)
                tree.boxes[parent, 1, axis] = max(tree.boxes[parent, 1, axis], stop)
    return neighbours


@kernel
def _product(x: Array, y: Array, z: Array, values: Array, film: bool) -> Array:
    """Apply a matrix along each axis. Those of x and y are (new, old), that of z is (old, new)."""
    a, b, c = values.shape
    first = np.dot(x, values.reshape(a, b * c)).reshape(len(x) * b, c)
    second = np.dot(first, z).reshape(len(x), b, z.shape[1])
    if film:
        return second
    third = np.empty((len(x), len(y), z.shape[1]))
    for i in range(len(x)):
        np.dot(y, second[i], third[i])
    return third


@kernel
def _add(out: Array, x: int, y: int, z: int, values: Array) -> None:
    """Add values to out, starting at (x, y, z), as far as they overlap."""
    start, stop = max(0, -z), min(values.shape[2], out.shape[2] - z)
    for i in range(max(0, -x), min(values.shape[0], out.shape[0] - x)):
        for j in range(max(0, -y), min(values.shape[1], out.shape[1] - y)):
            for k in range(stop - start):
                out[i + x, j + y, np.uint64(k + start + z)] += values[i, j, np.uint64(k + start)]


@kernel
def transfer(tree: Tree, matrices: Array, values: Array, up: bool, film: bool) -> None:
    """Add charges to the parents', from the leaves up, or potentials to the children's."""
    for n in range(1, len(tree.parent)):
        tile = len(tree.parent) - n if up else n
        if tree.passes[tile]:
            at, parent = tree.position[tile], tree.parent[tile]
            x, y, z = matrices[at[0] & 1], matrices[at[1] & 1], matrices[2 + (at[2] & 1)]
            if not up:
                x, y, z = matrices[2 + (at[0] & 1)], matrices[2 + (at[1] & 1)], matrices[at[2] & 1]
            source, target = (tile, parent) if up else (parent, tile)
            _add(values[target], 0, 0, 0, _product(x, y, z, values[source], film))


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
    targets: Array, sources: Array, matrices: Array, weights: Array, charges: Array, out: Array,
    film: bool,
) -> None:  # fmt: skip
    """For each term, apply its `matrices` along the axes of a source, and add that to a target."""
    for term in range(len(targets)):
        x, y, z = matrices[term, 0], matrices[term, 1], matrices[term, -1]
        values = _product(x, y, z, charges[sources[term]], film)
        _add_multiple(out[targets[term]], weights[term], values)


@kernel
def _add_multiple(out: Array, factor: float, values: Array) -> None:
    sums, added = out.reshape(-1), values.reshape(-1)
    for i in range(len(sums)):
        sums[i] += factor * added[i]
