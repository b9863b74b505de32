"""Quadrature points, which carry charges to the grids and potentials back.

A patch is one cell or facet on one level, with a rule fine enough for that level's Gaussians.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.lanes import Lanes, add_to, entry, filled, from_tuple, load, store, total
from llgpipe.jit.workers import kernel
from llgpipe.stray.tiles import CELLS, Tree, descend

Array = np.ndarray
Pieces = tuple[tuple[float, ...], ...]

# Points at a time: they stay in the cache.
_BATCH = 64
_LANES = 16
# The highest order of the splines.
_ORDERS = 8
PADDING = _LANES
"""Tables of shape functions are read this many points past their end."""
OWN = -1
"""The stage of a patch that stands for its own level alone."""


class Patches(NamedTuple):
    source: Array
    level: Array
    stage: Array
    """That of its charges if it stands for all coarser levels too (see tiles.py); else OWN."""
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
        source, level, stage = patches.source[patch], patches.level[patch], patches.stage[patch]
        tile, x, y, z, scale, share = -1, -1, -1, -1, 2.0**level, shares[level]
        for point in range(patches.starts[patch], patches.starts[patch + 1]):
            q = patches.rule[patch] + point - patches.starts[patch]
            depth = 0.0
            for v in range(corners.shape[2]):
                depth += mixtures[q, v] * depths[source, v]
            root_of_share = np.sqrt(_blend(share, depth)) if stage == OWN else 1.0
            points.weights[point] = weights[q] * measures[source] * root_of_share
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
                if stage != OWN:
                    tree.carries[tile, stage] = 1
            for axis in range(3):
                cell[axis] %= CELLS
                boxes[tile, 0, axis] = min(boxes[tile, 0, axis], cell[axis])
                boxes[tile, 1, axis] = max(boxes[tile, 1, axis], cell[axis] + order)
            points.offsets[point] = ((tile * side + cell[0]) * middle + cell[1]) * side + cell[2]
    return count


@kernel
def spread(
    patches: Patches, points: Points, shapes: Array, pieces: Pieces,
    charges: Array, own: Array, carried: Array,
) -> None:  # fmt: skip
    """Add charges, indexed by (source, kind, shape function), to the values of the tiles.

    `shapes` is indexed by (function, point).
    """
    order, kinds, size = len(pieces), charges.shape[1], len(shapes)
    side, values, splines = CELLS + order - 1, np.empty((3, _BATCH)), np.empty((3, _BATCH, _ORDERS))
    for patch in range(len(patches.source)):
        source, stage = patches.source[patch], patches.stage[patch]
        grid = own if stage == OWN else carried[stage]
        for start in range(patches.starts[patch], patches.starts[patch + 1], _BATCH):
            count = min(_BATCH, patches.starts[patch + 1] - start)
            rule = patches.rule[patch] + start - patches.starts[patch]
            for q in range(0, count, _LANES):
                first, at = source * kinds * size, rule + q
                a, b, c = _combinations(charges, first, size, kinds, shapes, at, size)
                store(values, q, a)
                store(values, _BATCH + q, b)
                store(values, 2 * _BATCH + q, c)
            _set_splines(pieces, points.fractions, start, count, splines)
            for q in range(count):
                at, weight = entry(points.offsets, start + q), entry(points.weights, start + q)
                x, y = _ORDERS * q, _ORDERS * (_BATCH + q)
                if kinds == 3:
                    along_y = load(splines, y, pieces)
                    for kind in range(3):
                        line = weight * entry(values, kind * _BATCH + q) * along_y
                        for i in range(order):
                            add_to(grid, at + (3 * i + kind) * side, entry(splines, x + i) * line)
                else:
                    along_z = load(splines, _ORDERS * (2 * _BATCH + q), pieces)
                    along_z *= weight * entry(values, q)
                    for i in range(order):
                        line = entry(splines, x + i) * along_z
                        for j in range(order):
                            add_to(grid, at + (side * i + j) * side, entry(splines, y + j) * line)


@kernel
def collect(
    patches: Patches, points: Points, shapes: Array, pieces: Pieces,
    moments: Array, own: Array, carried: Array,
) -> None:  # fmt: skip
    """The transpose of `spread`: add the potentials' integrals against the shape functions.

    Here `shapes` is indexed by (point, function). Its rows are padded to whole SIMD values, and
    so are those of `moments`.
    """
    order, kinds, size = len(pieces), moments.shape[1], moments.shape[2]
    side, values, splines = CELLS + order - 1, np.empty((3, _BATCH)), np.empty((3, _BATCH, _ORDERS))
    for patch in range(len(patches.source)):
        source, stage = patches.source[patch], patches.stage[patch]
        grid = own if stage == OWN else carried[stage]
        for start in range(patches.starts[patch], patches.starts[patch + 1], _BATCH):
            count = min(_BATCH, patches.starts[patch + 1] - start)
            rule = patches.rule[patch] + start - patches.starts[patch]
            _set_splines(pieces, points.fractions, start, count, splines)
            for q in range(count):
                at, weight = entry(points.offsets, start + q), entry(points.weights, start + q)
                x, y = _ORDERS * q, _ORDERS * (_BATCH + q)
                if kinds == 3:
                    along_y = weight * load(splines, y, pieces)
                    for kind in range(3):
                        line = _interpolated(splines, x, grid, at + kind * side, 3 * side, pieces)
                        values[kind, q] = total(line * along_y)
                else:
                    line = filled(0.0, pieces)
                    for i in range(order):
                        in_plane = _interpolated(splines, y, grid, at + i * side**2, side, pieces)
                        line += entry(splines, x + i) * in_plane
                    along_z = load(splines, _ORDERS * (2 * _BATCH + q), pieces)
                    values[0, q] = weight * total(line * along_z)
            for i in range(0, size, _LANES):
                a, b, c = _combinations(values, 0, _BATCH, kinds, shapes, rule * size + i, count)
                at = source * kinds * size + i
                add_to(moments, at, a)
                if kinds == 3:
                    add_to(moments, at + size, b)
                    add_to(moments, at + 2 * size, c)


@kernel
def _set_splines(pieces: Pieces, fractions: Array, start: int, count: int, out: Array) -> None:
    """The values of all that cover each point, by Horner's rule. Indexed by (axis, point, spline).

    In a loop of their own, the long chains of several points overlap.
    """
    for axis in range(len(fractions)):
        for q in range(count):
            t, values = (
                entry(fractions, axis * fractions.shape[1] + start + q),
                from_tuple(pieces[0]),
            )
            for power in range(1, len(pieces)):
                values = values * t + from_tuple(pieces[power])
            store(out, _ORDERS * (axis * _BATCH + q), values)


@kernel
def _interpolated(
    splines: Array, first: int, grid: Array, at: int, stride: int, pieces: Pieces
) -> Lanes:
    line = entry(splines, first) * load(grid, at, pieces)
    for i in range(1, len(pieces)):
        line += entry(splines, first + i) * load(grid, at + i * stride, pieces)
    return line


@kernel
def _combinations(
    factors: Array, first: int, step: int, kinds: int, table: Array, at: int, count: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Per kind of charge, Σ factors[first + kind · step + k] · (row k of `table` from `at`)."""
    a = b = c = filled(0.0, _LANES)
    for k in range(count):
        row = load(table, at + k * table.shape[1], _LANES)
        a += entry(factors, first + k) * row
        if kinds == 3:
            b += entry(factors, first + step + k) * row
            c += entry(factors, first + 2 * step + k) * row
    return a, b, c
