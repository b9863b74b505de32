"""Solve with the factors. A row of x holds three real parts and then three imaginary parts."""

import numpy as np

from llgpipe.jit.workers import kernel
from llgpipe.linalg.elimination import NEGLIGIBLE
from llgpipe.linalg.fronts import Fronts

Array = np.ndarray


@kernel
def permute(r: Array, rank: Array, scale: float) -> Array:
    x = np.zeros((len(rank), 6), dtype=np.float32)
    for n in range(len(rank)):
        for c in range(3):
            value = scale * r[c, n]
            x[rank[n], c] = 0 if abs(value) < NEGLIGIBLE else value
    return x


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
    own = fronts.pivot_start[stop]
    most = _largest(fronts, first, stop)
    parts, result = np.empty((2 * most, 6), np.float32), np.empty((most, 6), np.float32)
    for k in range(first, stop):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        if pivots == 0 or rest == 0:
            continue
        # Row 2i meets the real parts of column i, and row 2i + 1 its imaginary parts.
        for i in range(pivots):
            for c in range(3):
                real, imaginary = x[start + i, c], x[start + i, c + 3]
                parts[2 * i, c], parts[2 * i, c + 3] = real, imaginary
                parts[2 * i + 1, c], parts[2 * i + 1, c + 3] = -imaginary, real
        block = blocks[2 * (fronts.block_start[k] + pivots**2) : 2 * fronts.block_start[k + 1]]
        np.dot(block.reshape(rest, 2 * pivots), parts[: 2 * pivots], result[:rest])
        for i in range(rest):
            row = np.uint64(fronts.border[border + i])
            if row < own:
                for c in range(6):
                    x[row, c] += result[i, c]
            else:
                for c in range(6):
                    spill[row, c] += result[i, c]


@kernel
def backward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array) -> None:
    """x₁ = F₁₁⁻¹ (x₁ − F₂₁ᵀ x₂) for each front, from the last to the first."""
    most = _largest(fronts, first, stop)
    known, result = np.empty((most, 6), np.float32), np.empty((2 * most, 6), np.float32)
    for k in range(stop - 1, first - 1, -1):
        start, border = fronts.pivot_start[k], fronts.border_start[k]
        pivots, rest = fronts.pivot_start[k + 1] - start, fronts.border_start[k + 1] - border
        if pivots == 0:
            continue
        for i in range(pivots + rest):
            row = np.uint64(start + i if i < pivots else fronts.border[border + i - pivots])
            for c in range(6):
                known[i, c] = x[row, c]
        block = blocks[2 * fronts.block_start[k] : 2 * fronts.block_start[k + 1]]
        np.dot(
            block.reshape(pivots + rest, 2 * pivots).T, known[: pivots + rest], result[: 2 * pivots]
        )
        for i in range(pivots):
            for c in range(3):
                x[start + i, c] = result[2 * i, c] - result[2 * i + 1, c + 3]
                x[start + i, c + 3] = result[2 * i, c + 3] + result[2 * i + 1, c]


@kernel
def _largest(fronts: Fronts, first: int, stop: int) -> int:
    most = 0
    for k in range(first, stop):
        pivots = fronts.pivot_start[k + 1] - fronts.pivot_start[k]
        most = max(most, pivots + fronts.border_start[k + 1] - fronts.border_start[k])
    return most
