"""Solve with the factors. A row of x holds three real parts, and from lane 4 three imaginary ones.

The blocks come as real numbers, one or two for each entry.

A row is padded to LANES numbers, which are one SIMD value. A front of a film has few pivots, and
calling BLAS for it would take longer than its products.
"""

import numpy as np

from llgpipe.jit.lanes import Lanes, add_to, entry, filled, from_tuple, lane, load, store
from llgpipe.jit.workers import kernel
from llgpipe.linalg.elimination import NEGLIGIBLE
from llgpipe.linalg.fronts import Fronts

Array = np.ndarray
LANES = 8
_ZERO = np.float32(0)
_AT_ONCE = 4
# From this many rows and columns on, BLAS is faster.
_MANY = 64


@kernel
def permute(r: Array, rank: Array) -> tuple[Array, float]:
    """The rows of x for r, scaled to suit single precision, and the size that they stand for."""
    size = 0.0
    for c in range(3):
        for n in range(len(rank)):
            size = max(size, abs(r[c, n]))
    scale, x = 1 / size if size else 1.0, np.zeros((len(rank), LANES), dtype=np.float32)
    for n in range(len(rank)):
        for c in range(3):
            value = scale * r[c, n]
            x[rank[n], c] = 0 if abs(value) < NEGLIGIBLE else value
    return x, size


@kernel
def unpermute(x: Array, rank: Array, scale: float) -> Array:
    z = np.empty((6, len(rank)))
    for n in range(len(rank)):
        for c in range(3):
            z[c, n], z[c + 3, n] = scale * x[rank[n], c], scale * x[rank[n], c + 4]
    return z


@kernel
def forward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array, spill: Array) -> None:
    """x₂ −= F₂₁F₁₁⁻¹ x₁ for each front, in real arithmetic."""
    own, most = fronts.pivot_start[stop], _largest(fronts, first, stop)
    per_entry = len(blocks) // fronts.block_start[-1]
    parts, result = _rows(2 * most), _rows(most)
    for k in range(first, stop):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        if pivots == 0:
            continue
        # Of complex blocks, row 2i meets the real parts of column i, and row 2i + 1 the others.
        for i in range(pivots):
            row = load(x, (start + i) * LANES, LANES)
            store(parts, per_entry * i * LANES, row)
            if per_entry == 2:
                store(parts, (2 * i + 1) * LANES, _times_i(row))
        width, begin = per_entry * pivots, per_entry * (fronts.block_start[k] + pivots**2)
        _multiply(blocks, begin, rest, width, width, 1, parts, result)
        for i in range(rest):
            place, row = entry(fronts.border, border + i), load(result, i * LANES, LANES)
            if place < own:
                add_to(x, place * LANES, row)
            else:
                add_to(spill, place * LANES, row)


@kernel
def backward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array) -> None:
    """x₁ = F₁₁⁻¹ (x₁ − F₂₁ᵀ x₂) for each front, from the last to the first."""
    most, per_entry = _largest(fronts, first, stop), len(blocks) // fronts.block_start[-1]
    known, result = _rows(most), _rows(2 * most)
    for k in range(stop - 1, first - 1, -1):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        if pivots == 0:
            continue
        for i in range(pivots):
            store(known, i * LANES, load(x, (start + i) * LANES, LANES))
        for i in range(rest):
            place = entry(fronts.border, border + i)
            store(known, (pivots + i) * LANES, load(x, place * LANES, LANES))
        width, begin = per_entry * pivots, per_entry * fronts.block_start[k]
        _multiply(blocks, begin, width, pivots + rest, 1, width, known, result)
        for i in range(pivots):
            row = load(result, per_entry * i * LANES, LANES)
            if per_entry == 2:
                row += _times_i(load(result, (2 * i + 1) * LANES, LANES))
            store(x, (start + i) * LANES, row)


@kernel
def _multiply(
    blocks: Array, begin: int, rows: int, columns: int, row_step: int, column_step: int, x: Array,
    out: Array,
) -> None:  # fmt: skip
    """out = A x, where the entry (i, j) of A is blocks[begin + i · row_step + j · column_step]."""
    if min(rows, columns) >= _MANY:
        block = blocks[begin : begin + rows * columns]
        if column_step == 1:
            np.dot(block.reshape(rows, columns), x[:columns], out[:rows])
        else:
            np.dot(block.reshape(columns, rows).T, x[:columns], out[:rows])
        return
    # A single sum would wait for itself. At the end, the last row is taken several times.
    for i in range(0, rows, _AT_ONCE):
        at0, at1 = begin + i * row_step, begin + min(i + 1, rows - 1) * row_step
        at2, at3 = begin + min(i + 2, rows - 1) * row_step, begin + min(i + 3, rows - 1) * row_step
        s0 = s1 = s2 = s3 = filled(_ZERO, LANES)
        for j in range(columns):
            row, shift = load(x, j * LANES, LANES), j * column_step
            s0 += entry(blocks, at0 + shift) * row
            s1 += entry(blocks, at1 + shift) * row
            s2 += entry(blocks, at2 + shift) * row
            s3 += entry(blocks, at3 + shift) * row
        store(out, i * LANES, s0)
        store(out, (i + 1) * LANES, s1)
        store(out, (i + 2) * LANES, s2)
        store(out, (i + 3) * LANES, s3)


@kernel
def _times_i(row: Lanes) -> Lanes:
    real = lane(row, 0), lane(row, 1), lane(row, 2), lane(row, 3)
    minus_imaginary = -lane(row, 4), -lane(row, 5), -lane(row, 6), -lane(row, 7)
    return from_tuple(minus_imaginary + real)


@kernel
def _rows(count: int) -> Array:
    return np.empty((count + _AT_ONCE, LANES), np.float32)


@kernel
def _largest(fronts: Fronts, first: int, stop: int) -> int:
    most = 0
    for k in range(first, stop):
        pivots = fronts.pivot_start[k + 1] - fronts.pivot_start[k]
        most = max(most, pivots + fronts.border_start[k + 1] - fronts.border_start[k])
    return most
