"""Quadrature points, which carry charges to the grids and potentials back.

A patch is one cell or facet on one level, with a rule fine enough for that level's Gaussians.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.lanes import add_from, add_to, combine, horner, put
from llgpipe.jit.workers import kernel
from llgpipe.stray.tiles import CELLS, Tree, descend

Array = np.ndarray
Row = tuple[float, ...]
Pieces = tuple[Row, ...]

# Points at a time: they stay in the cache.
_BATCH = 128
_LANES = 8
_ZEROS = (0.0,) * _LANES
PADDING = _LANES
"""Tables of shape functions are read this many points past their end."""


class Patches(NamedTuple):
    source: Array
    level: Array
    passes: Array
    """1 if the patch stands for all coarser levels too."""
    rule: Array
    """Where its points start in the rules' tables."""
    starts: Array
    """Where its points start among all points, and their number at the end."""


class Points(NamedTuple):
    offsets: Array
    """Of the first spline that covers the point, in the flattened values of the tiles."""
    fractions: Array
    """The place within its interval, indexed by (axis, point)."""
    weights: Array


@kernel
def _blend(table: Array, depth: float) -> float:
    """table[depth], with a smooth step between whole depths."""
    whole = min(int(depth), len(table) - 2)
    t = depth - whole
    return max(table[whole] + t * t * (3 - 2 * t) * (table[whole + 1] - table[whole]), 0.0)


@kernel
def place(
    patches: Patches, mixtures: Array, weights: Array, corners: Array, depths: Array,
    measures: Array, shares: Array, order: int, tree: Tree, points: Points,
) -> int:  # fmt: skip
    """Fill `points` and `tree`. Returns the number of tiles, or 0 if the tree is too small.

    `corners` is indexed by (source, axis, vertex), in intervals of the root.
    """
    dimension, side = corners.shape[1], CELLS + order - 1
    middle = side if dimension == 3 else 3
    count, cell, boxes = 1, np.zeros(3, np.int64), tree.boxes
    for patch in range(len(patches.source)):
        source, level, passes = patches.source[patch], patches.level[patch], patches.passes[patch]
        tile, x, y, z, scale, share = -1, -1, -1, -1, 2.0**level, shares[level]
        for point in range(patches.starts[patch], patches.starts[patch + 1]):
            q = patches.rule[patch] + point - patches.starts[patch]
            depth = 0.0
            for v in range(corners.shape[2]):
                depth += mixtures[q, v] * depths[source, v]
            points.weights[point] = weights[q] * measures[source] * np.sqrt(_blend(share, depth))
            for axis in range(dimension):
                u = 0.0
                for v in range(corners.shape[2]):
                    u += mixtures[q, v] * corners[source, axis, v]
                whole = int(u * scale)
                points.fractions[axis, point] = u * scale - whole
                cell[axis if dimension == 3 else 2 * axis] = whole
            if cell[0] // CELLS != x or cell[1] // CELLS != y or cell[2] // CELLS != z:
                x, y, z = cell[0] // CELLS, cell[1] // CELLS, cell[2] // CELLS
                tile, count = descend(tree, level, x, y, z, count)
                if tile < 0:
                    return 0
                tree.passes[tile] |= passes
            for axis in range(3):
                cell[axis] %= CELLS
                boxes[tile, 0, axis] = min(boxes[tile, 0, axis], cell[axis])
                boxes[tile, 1, axis] = max(boxes[tile, 1, axis], cell[axis] + order)
            points.offsets[point] = ((tile * side + cell[0]) * middle + cell[1]) * side + cell[2]
    return count


@kernel
def spread(
    patches: Patches, points: Points, shapes: Array, pieces: Pieces, zeros: Row,
    charges: Array, own: Array, passed: Array,
) -> None:  # fmt: skip
    """Add charges, indexed by (source, kind, shape function), to the grids' flattened values.

    `zeros` is a row as long as the splines' order. `shapes` is indexed by (function, point).
    """
    order, kinds, fractions = len(zeros), charges.shape[1], points.fractions
    side = CELLS + order - 1
    values = np.empty((3, _BATCH + _LANES))
    size, table = len(shapes), shapes.ravel()
    for patch in range(len(patches.source)):
        source, grid = patches.source[patch], passed if patches.passes[patch] else own
        for start in range(patches.starts[patch], patches.starts[patch + 1], _BATCH):
            count = min(_BATCH, patches.starts[patch + 1] - start)
            rule = patches.rule[patch] + start - patches.starts[patch]
            for kind in range(kinds):
                for q in range(0, count, _LANES):
                    first = (source * kinds + kind) * size
                    row = combine(table, rule + q, shapes.shape[1], _ZEROS, charges, first, size, 1)
                    put(values, kind * values.shape[1] + q, 1.0, row)
            for q in range(count):
                point = np.uint64(start + q)
                at, weight = points.offsets[point], points.weights[point]
                x, y = horner(pieces, fractions[0, point]), horner(pieces, fractions[1, point])
                if kinds == 3:
                    for kind in range(3):
                        value = weight * values[kind, q]
                        for i in range(order):
                            add_to(grid, at + (3 * i + kind) * side, value * x[i], y)
                else:
                    z = horner(pieces, fractions[2, point])
                    for i in range(order):
                        value = weight * values[0, q] * x[i]
                        for j in range(order):
                            add_to(grid, at + (side * i + j) * side, value * y[j], z)


@kernel
def collect(
    patches: Patches, points: Points, shapes: Array, pieces: Pieces, zeros: Row,
    moments: Array, own: Array, passed: Array,
) -> None:  # fmt: skip
    """The transpose of `spread`: add the potentials' integrals against the shape functions.

    Here `shapes` is indexed by (point, function).
    """
    order, kinds, fractions = len(zeros), moments.shape[1], points.fractions
    side, size = CELLS + order - 1, moments.shape[2]
    values, table = np.empty((3, _BATCH)), shapes.ravel()
    for patch in range(len(patches.source)):
        source, grid = patches.source[patch], passed if patches.passes[patch] else own
        for start in range(patches.starts[patch], patches.starts[patch + 1], _BATCH):
            count = min(_BATCH, patches.starts[patch + 1] - start)
            rule = patches.rule[patch] + start - patches.starts[patch]
            for q in range(count):
                point = np.uint64(start + q)
                at, weight = points.offsets[point], points.weights[point]
                x, y = horner(pieces, fractions[0, point]), horner(pieces, fractions[1, point])
                if kinds == 3:
                    for kind in range(3):
                        line = zeros
                        for i in range(order):
                            line = add_from(grid, at + (3 * i + kind) * side, x[i], line)
                        values[kind, q] = weight * _dot(line, y)
                else:
                    line = zeros
                    for i in range(order):
                        for j in range(order):
                            line = add_from(grid, at + (side * i + j) * side, x[i] * y[j], line)
                    values[0, q] = weight * _dot(line, horner(pieces, fractions[2, point]))
            for kind in range(kinds):
                for i in range(0, size, _LANES):
                    row = combine(
                        table, rule * size + i, size, _ZEROS, values, kind * _BATCH, count, 1
                    )
                    for lane in range(_LANES):
                        if i + lane < size:
                            moments[source, kind, np.uint64(i + lane)] += row[lane]


@kernel
def _dot(a: Row, b: Row) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
