"""A matrix along each axis of a tile's values, as the transfers and the root's Gaussians need."""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.lanes import (
    Lanes,
    add_to,
    aligned_zeros,
    entry,
    filled,
    load,
    load_first,
    store,
    store_first,
)
from llgpipe.jit.workers import kernel

Array = np.ndarray
_LANES = 8
# A row of a tile, padded to whole SIMD values.
_ROW = 24
# Rows that are multiplied at once, as a single sum would wait for itself.
_AT_ONCE = 6


class Matrices(NamedTuple):
    entries: Array
    """Indexed by (matrix, old, new), and padded."""
    bands: Array
    """The old indices that add to each new one, by (matrix, new, start or stop)."""

    @classmethod
    def of(cls, matrices: Array) -> "Matrices":
        """From an array indexed by (matrix, old, new)."""
        count, old, new = matrices.shape
        entries = aligned_zeros((count, old, _ROW))
        entries[..., :new] = matrices
        is_used, indices = entries != 0, np.arange(old)[:, None]
        starts = np.where(is_used, indices, old).min(axis=1)
        stops = np.where(is_used, indices + 1, 0).max(axis=1)
        return cls(entries, np.stack([starts, stops], axis=2))


def work_space(shape: tuple[int, ...]) -> Array:
    """For the products on tiles of this shape."""
    side, rows, _ = shape
    return aligned_zeros((2, side * rows + _AT_ONCE, _ROW))


@kernel
def add_product(
    matrices: Matrices, x: int, y: int, z: int, weight: float, values: Array, old: Array,
    out: Array, new: Array, work: Array,
) -> None:  # fmt: skip
    """Apply the matrices x, y and z to the box `old` of a tile, and add the box `new` to out."""
    side, rows, _ = values.shape
    if rows == side:
        for i in range(old[0, 0], old[1, 0]):
            first, stop = i * rows + old[0, 1], i * rows + old[1, 1]
            _along_z(matrices, z, values, first, stop, old, new, work[0])
        _along_y(matrices, y, work[0], old, new, work[1])
        _add_along_x(matrices, x, weight, work[1], old, new, out)
    else:
        # In a film, the middle axis holds the kinds of charge.
        _along_z(matrices, z, values, old[0, 0] * rows, old[1, 0] * rows, old, new, work[0])
        _add_along_x(matrices, x, weight, work[0], old, new, out)


@kernel
def _along_z(
    matrices: Matrices, which: int, values: Array, first: int, stop: int, old: Array, new: Array,
    out: Array,
) -> None:  # fmt: skip
    """For the rows from `first` on. Up to five rows of `out` beyond `stop` are overwritten."""
    side, bands = values.shape[2], matrices.bands
    for lanes in range(new[0, 2] // _LANES * _LANES, new[1, 2], _LANES):
        low, high = side, 0
        for k in range(lanes, lanes + _LANES):
            low, high = min(low, bands[which, k, 0]), max(high, bands[which, k, 1])
        low, high = max(low, old[0, 2]), min(high, old[1, 2])
        for row in range(first, stop, _AT_ONCE):
            # At the end, the last row is taken several times.
            last = (stop - 1) * side
            r0, r1, r2 = row * side, min((row + 1) * side, last), min((row + 2) * side, last)
            r3, r4 = min((row + 3) * side, last), min((row + 4) * side, last)
            r5 = min((row + 5) * side, last)
            s0 = s1 = s2 = s3 = s4 = s5 = filled(0.0, _LANES)
            for k in range(low, high):
                factors = load(matrices.entries, (which * side + k) * _ROW + lanes, _LANES)
                s0 += entry(values, r0 + k) * factors
                s1 += entry(values, r1 + k) * factors
                s2 += entry(values, r2 + k) * factors
                s3 += entry(values, r3 + k) * factors
                s4 += entry(values, r4 + k) * factors
                s5 += entry(values, r5 + k) * factors
            for i, sums in enumerate((s0, s1, s2, s3, s4, s5)):
                store(out, (row + i) * _ROW + lanes, sums)


@kernel
def _along_y(
    matrices: Matrices, which: int, values: Array, old: Array, new: Array, out: Array
) -> None:
    side, bands = matrices.entries.shape[1], matrices.bands
    for i in range(old[0, 0], old[1, 0]):
        for j in range(new[0, 1], new[1, 1]):
            sums = filled(0.0, _ROW)
            for k in range(max(bands[which, j, 0], old[0, 1]), min(bands[which, j, 1], old[1, 1])):
                factor = entry(matrices.entries, (which * side + k) * _ROW + j)
                sums += factor * load(values, (i * side + k) * _ROW, _ROW)
            store(out, (i * side + j) * _ROW, sums)


@kernel
def _add_along_x(
    matrices: Matrices, which: int, weight: float, values: Array, old: Array, new: Array, out: Array
) -> None:
    (side, rows, _), bands = out.shape, matrices.bands
    for lanes in range(new[0, 2] // _LANES * _LANES, new[1, 2], _LANES):
        count = new[1, 2] - lanes
        for i in range(new[0, 0], new[1, 0]):
            low, high = max(bands[which, i, 0], old[0, 0]), min(bands[which, i, 1], old[1, 0])
            for j in range(new[0, 1], new[1, 1], 3):
                a = b = c = filled(0.0, _LANES)
                for k in range(low, high):
                    factor = entry(matrices.entries, (which * side + k) * _ROW + i)
                    at = (k * rows + j) * _ROW + lanes
                    a += factor * load(values, at, _LANES)
                    b += factor * load(values, at + _ROW, _LANES)
                    c += factor * load(values, at + 2 * _ROW, _LANES)
                at = (i * rows + j) * side + lanes
                _add_first(out, at, weight * a, count)
                if j + 1 < new[1, 1]:
                    _add_first(out, at + side, weight * b, count)
                if j + 2 < new[1, 1]:
                    _add_first(out, at + 2 * side, weight * c, count)


@kernel
def _add_first(values: Array, at: int, lanes: Lanes, count: int) -> None:
    if count >= _LANES:
        add_to(values, at, lanes)
    else:
        store_first(values, at, load_first(values, at, _LANES, count) + lanes, count)
