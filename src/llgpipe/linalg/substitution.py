"""Solve with the factors. A row of x holds three real parts and then three imaginary parts.

The blocks come as real numbers, one or two for each entry.

A row is padded to LANES numbers, which are one SIMD value. A front of a film has few pivots, and
calling BLAS for it would take longer than its products.
"""

import numpy as np

from llgpipe.jit.lanes import add_from, add_to, combine, put
from llgpipe.jit.workers import kernel
from llgpipe.linalg.elimination import NEGLIGIBLE
from llgpipe.linalg.fronts import Fronts

Array = np.ndarray
LANES = 8
_ZEROS = (np.float32(0),) * LANES
_ONE = np.float32(1)
# From this many pivots on, BLAS is faster.
_MANY = 32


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
        for c in range(6):
            z[c, n] = scale * x[rank[n], c]
    return z


@kernel
def forward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array, spill: Array) -> None:
    """x₂ −= F₂₁F₁₁⁻¹ x₁ for each front, in real arithmetic."""
    own, most = fronts.pivot_start[stop], _largest(fronts, first, stop)
    per_entry = len(blocks) // fronts.block_start[-1]
    parts, result = np.zeros((2 * most, LANES), np.float32), np.empty((most, LANES), np.float32)
    for k in range(first, stop):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        if pivots == 0 or rest == 0:
            continue
        # Of complex blocks, row 2i meets the real parts of column i, and row 2i + 1 the others.
        for i in range(pivots):
            put(parts, per_entry * i * LANES, _ONE, add_from(x, (start + i) * LANES, _ONE, _ZEROS))
            for c in range(3 if per_entry == 2 else 0):
                parts[2 * i + 1, c] = -x[start + i, c + 3]
                parts[2 * i + 1, c + 3] = x[start + i, c]
        width, begin = per_entry * pivots, per_entry * (fronts.block_start[k] + pivots**2)
        if pivots >= _MANY:
            block = blocks[begin : begin + rest * width].reshape(rest, width)
            np.dot(block, parts[:width], result[:rest])
        for i in range(rest):
            if pivots >= _MANY:
                row = add_from(result, i * LANES, _ONE, _ZEROS)
            else:
                row = combine(parts, 0, LANES, _ZEROS, blocks, begin + i * width, width, 1)
            place = fronts.border[border + i]
            if place < own:
                add_to(x, place * LANES, _ONE, row)
            else:
                add_to(spill, place * LANES, _ONE, row)


@kernel
def backward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array) -> None:
    """x₁ = F₁₁⁻¹ (x₁ − F₂₁ᵀ x₂) for each front, from the last to the first."""
    most, per_entry = _largest(fronts, first, stop), len(blocks) // fronts.block_start[-1]
    known, result = np.empty((most, LANES), np.float32), np.empty((2 * most, LANES), np.float32)
    for k in range(stop - 1, first - 1, -1):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        order, width, begin = pivots + rest, per_entry * pivots, per_entry * fronts.block_start[k]
        for i in range(order if pivots else 0):
            place = start + i if i < pivots else fronts.border[border + i - pivots]
            put(known, i * LANES, _ONE, add_from(x, place * LANES, _ONE, _ZEROS))
        if pivots >= _MANY:
            block = blocks[begin : begin + order * width].reshape(order, width)
            np.dot(block.T, known[:order], result[:width])
        else:
            for j in range(width):
                row = combine(known, 0, LANES, _ZEROS, blocks, begin + j, order, width)
                put(result, j * LANES, _ONE, row)
        for i in range(pivots):
            row = add_from(result, per_entry * i * LANES, _ONE, _ZEROS)
            put(x, (start + i) * LANES, _ONE, row)
            for c in range(3 if per_entry == 2 else 0):
                x[start + i, c] -= result[2 * i + 1, c + 3]
                x[start + i, c + 3] += result[2 * i + 1, c]


@kernel
def _largest(fronts: Fronts, first: int, stop: int) -> int:
    most = 0
    for k in range(first, stop):
        pivots = fronts.pivot_start[k + 1] - fronts.pivot_start[k]
        most = max(most, pivots + fronts.border_start[k + 1] - fronts.border_start[k])
    return most
