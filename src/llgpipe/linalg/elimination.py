"""The numeric half of the multifrontal factorization.

A front [[F₁₁, F₂₁ᵀ], [F₂₁, F₂₂]] keeps the block [F₁₁⁻¹; −F₂₁F₁₁⁻¹] and passes its Schur complement
up the tree. The real part of (1 − i) S is positive definite, so no pivoting is needed. All
numbers have the type of `masses`, real or complex.
"""

import numpy as np

from llgpipe.jit.workers import kernel
from llgpipe.linalg.fronts import Fronts

Array = np.ndarray
_SMALL_PIVOT = 24
# Rows of a Schur complement at a time. BLAS has its full speed from about here on.
_STRIP = 128
# Smaller numbers would make products in single precision subnormal, which is slow.
NEGLIGIBLE = 1e-18


@kernel
def _place_front(fronts: Fronts, k: int, place: Array) -> tuple[int, int]:
    """Fill `place` with the row of each unknown in front k; return its pivots and its size."""
    first = fronts.pivot_start[k]
    pivots = fronts.pivot_start[k + 1] - first
    for i in range(pivots):
        place[first + i] = i
    border = fronts.border[fronts.border_start[k] : fronts.border_start[k + 1]]
    for i in range(len(border)):
        place[border[i]] = pivots + i
    return pivots, pivots + len(border)


@kernel
def factor_subtree(
    fronts: Fronts, first: int, stop: int, blocks: Array,
    nodes: Array, matrices: Array, masses: Array, factors: Array,
) -> Array:  # fmt: skip
    """Factor the fronts first to stop − 1 and return the Schur complement of the last."""
    place = np.empty(len(fronts.rank), dtype=np.int64)
    stack = [np.empty((0, 0), dtype=masses.dtype)]
    size = len(nodes)
    rows = np.empty(size, dtype=np.uint64)
    stiffness_parts = matrices[1:].reshape(len(matrices) - 1, size * size)
    for k in range(first, stop):
        if fronts.left[k] >= 0:
            right = stack.pop()
            stack.append(factor_branch(fronts, k, blocks, place, stack.pop(), right))
            continue
        pivots, order = _place_front(fronts, k, place)
        low, high = fronts.low[k], fronts.high[k]
        stiffness = np.dot(factors[:, low:high].copy().T, stiffness_parts)
        front = np.zeros((order, order), dtype=masses.dtype)
        for cell in range(low, high):
            mass = masses[cell]
            for i in range(size):
                rows[i] = place[fronts.rank[nodes[i, cell]]]
            for i in range(size):
                for j in range(size):
                    entry = mass * matrices[0, i, j] + stiffness[cell - low, i * size + j]
                    front[rows[i], rows[j]] += entry
        update = _eliminate(front[:, :pivots].copy(), blocks[fronts.block_start[k] :])
        for i in range(order - pivots):
            for j in range(i + 1):
                update[i, j] += front[pivots + i, pivots + j]
        stack.append(update)
    return stack.pop()


@kernel
def factor_branch(
    fronts: Fronts, k: int, blocks: Array, place: Array, left: Array, right: Array
) -> Array:
    """Join two Schur complements and eliminate. Only lower triangles are read."""
    pivots, order = _place_front(fronts, k, place)
    panel = np.zeros((order, pivots), dtype=left.dtype)
    left_rows, left_split = _rows(fronts, fronts.left[k], place, pivots)
    right_rows, right_split = _rows(fronts, k - 1, place, pivots)
    _extend_add(panel, left, left_rows, 0, left_split, 0)
    _extend_add(panel, right, right_rows, 0, right_split, 0)
    update = _eliminate(panel, blocks[fronts.block_start[k] :])
    _extend_add(update, left, left_rows, left_split, len(left), pivots)
    _extend_add(update, right, right_rows, right_split, len(right), pivots)
    return update


@kernel
def _rows(fronts: Fronts, child: int, place: Array, pivots: int) -> tuple[Array, int]:
    """The parent's row for each row of a child's border, and how many of them are pivots."""
    border = fronts.border[fronts.border_start[child] : fronts.border_start[child + 1]]
    rows = np.empty(len(border), dtype=np.int64)
    split = 0
    for i in range(len(border)):
        rows[i] = place[border[i]]
        split += rows[i] < pivots
    return rows, split


@kernel
def _extend_add(target: Array, source: Array, rows: Array, low: int, high: int, shift: int) -> None:
    """Add the columns low to high − 1 of a lower triangle."""
    for i in range(low, len(rows)):
        row = np.uint64(rows[i] - shift)
        for j in range(np.uint64(low), np.uint64(min(i + 1, high))):
            target[row, np.uint64(rows[j] - shift)] += source[np.uint64(i), j]


@kernel
def _eliminate(panel: Array, block: Array) -> Array:
    """For panel = [F₁₁; F₂₁], store the block and return −F₂₁F₁₁⁻¹F₂₁ᵀ."""
    order, pivots = panel.shape
    if pivots == 0:
        return np.zeros((order, order), dtype=panel.dtype)
    inverse = _negated_inverse(panel[:pivots])
    below = panel[pivots:]
    coupling = np.dot(below, inverse)
    _store(block, inverse, -1.0)
    _store(block[pivots * pivots :], coupling, 1.0)
    return _lower_product(coupling, below)


@kernel
def _lower_product(a: Array, b: Array) -> Array:
    """A Bᵀ, of which only the lower triangle is sure to be set."""
    if len(a) < 2 * _STRIP:
        return np.dot(a, b.T)
    product = np.empty((len(a), len(a)), dtype=a.dtype)
    for start in range(0, len(a), _STRIP):
        stop = min(start + _STRIP, len(a))
        strip = np.dot(a[start:stop], b[:stop].T)
        for i in range(stop - start):
            row = product[start + i]
            for j in range(stop):
                row[j] = strip[i, j]
    return product


@kernel
def _store(block: Array, values: Array, sign: float) -> None:
    source = values.reshape(-1).view(np.float64)
    target = block[: values.size].view(np.float32)
    for i in range(len(source)):
        target[i] = 0 if abs(source[i]) < NEGLIGIBLE else sign * source[i]


@kernel
def _negated_inverse(a: Array) -> Array:
    """−A⁻¹ from the lower triangle of A, which is overwritten."""
    n = len(a)
    if n > _SMALL_PIVOT:
        for i in range(n):
            for j in range(i):
                a[j, i] = a[i, j]
        return -np.linalg.inv(a).T
    # The symmetric sweep operator has less overhead than LAPACK at this size.
    column = np.empty(n, dtype=a.dtype)
    for k in range(n):
        reciprocal = a[k, k].conjugate() / (a[k, k].real ** 2 + a[k, k].imag ** 2)
        for i in range(n):
            column[i] = a[max(i, k), min(i, k)]
        for i in range(n):
            ratio = column[i] * reciprocal
            for j in range(i + 1):
                a[i, j] -= ratio * column[j]
        for i in range(n):
            a[max(i, k), min(i, k)] = column[i] * reciprocal
        a[k, k] = -reciprocal
    for i in range(n):
        for j in range(i):
            a[j, i] = a[i, j]
    return a
