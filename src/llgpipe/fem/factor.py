"""A multifrontal factorization of the complex symmetric matrix S = (α + i) M + γ K.

A front [[F₁₁, F₂₁ᵀ], [F₂₁, F₂₂]] keeps the block [F₁₁⁻¹; −F₂₁F₁₁⁻¹] and passes its Schur complement
up the tree. Real and imaginary part of S are positive definite, so no pivoting is needed.

General sparse solvers spend most of their time on an ordering that the forest already has, and
solve for one vector at a time; docs/performance.md compares. The blocks only precondition, so they
are kept in single precision, which halves the memory and the time of a solve.
"""

import numpy as np

from llgpipe.fem.fronts import Fronts, analyse, split_tasks
from llgpipe.fem.space import Space
from llgpipe.fem.workers import kernel, run_parts

Array = np.ndarray
_PARALLEL_SIZE = 10_000
_SMALL_PIVOT = 24
# Smaller numbers would make products subnormal, which is slow.
_NEGLIGIBLE = 1e-18


class Factorization:
    """Solves S z = r approximately for three real right-hand sides at once."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._fronts = fronts = analyse(space.nodes, space.size, space.forest.seams())
        self._subtrees, self._top = split_tasks(fronts, 1 if space.size < _PARALLEL_SIZE else 3)
        self._blocks = np.empty(fronts.block_start[-1], dtype=np.complex64)
        # Subtrees share unknowns above them, so each collects its updates to those on its own.
        self._spills = {s: np.zeros((space.size, 6), dtype=np.float32) for s in self._subtrees}
        self._scale = 1.0

    def factor(self, alpha: float, gamma: float) -> None:
        """Factor S for these coefficients."""
        space, fronts = self.space, self._fronts
        factors = space.factors(1, gamma)
        # Whatever the units, the entries should suit single precision.
        self._scale = 1 / float(factors.max())
        factors *= self._scale
        matrices = space.element.matrices

        def on_subtree(subtree: range) -> Array:
            return _factor_subtree(
                fronts, subtree.start, subtree.stop, self._blocks,
                space.nodes, matrices, factors, complex(alpha, 1),
            )  # fmt: skip

        roots = [subtree[-1] for subtree in self._subtrees]
        updates = dict(
            zip(roots, run_parts(on_subtree, self._subtrees, space.threads), strict=True)
        )
        place = np.empty(space.size, dtype=np.int64)
        for k in self._top:
            children = updates.pop(int(fronts.left[k])), updates.pop(k - 1)
            updates[k] = _factor_branch(fronts, k, self._blocks, place, *children)

    def solve(self, r: Array) -> Array:
        """S⁻¹ r as six rows: the three real parts, then the three imaginary parts."""
        fronts, threads = self._fronts, self.space.threads
        size = max(float(r.max()), -float(r.min())) or 1.0
        x = _permute(r, fronts.rank, 1 / size)
        blocks = self._blocks.view(np.float32)

        def forward(subtree: range) -> None:
            _forward(fronts, subtree.start, subtree.stop, blocks, x, self._spills[subtree])

        def backward(subtree: range) -> None:
            _backward(fronts, subtree.start, subtree.stop, blocks, x)

        run_parts(forward, self._subtrees, threads)
        for subtree, spill in self._spills.items():
            border = fronts.border[slice(*fronts.border_start[subtree.stop - 1 :][:2])]
            x[border] += spill[border]
            spill[border] = 0
        for k in self._top:
            _forward(fronts, k, k + 1, blocks, x, x)
        for k in reversed(self._top):
            backward(range(k, k + 1))
        run_parts(backward, self._subtrees, threads)
        return _unpermute(x, fronts.rank, size * self._scale)


@kernel
def _permute(r: Array, rank: Array, scale: float) -> Array:
    x = np.zeros((len(rank), 6), dtype=np.float32)
    for n in range(len(rank)):
        for c in range(3):
            value = scale * r[c, n]
            x[rank[n], c] = 0 if abs(value) < _NEGLIGIBLE else value
    return x


@kernel
def _unpermute(x: Array, rank: Array, scale: float) -> Array:
    z = np.empty((6, len(rank)))
    for n in range(len(rank)):
        for c in range(6):
            z[c, n] = scale * x[rank[n], c]
    return z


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
def _factor_subtree(
    fronts: Fronts, first: int, stop: int, blocks: Array,
    nodes: Array, matrices: Array, factors: Array, shift: complex,
) -> Array:  # fmt: skip
    """Factor the fronts first to stop − 1 and return the Schur complement of the last."""
    place = np.empty(len(fronts.rank), dtype=np.int64)
    stack = [np.empty((0, 0), dtype=np.complex128)]
    size = len(nodes)
    rows = np.empty(size, dtype=np.uint64)
    stiffness_parts = matrices[1:].reshape(len(matrices) - 1, size * size)
    for k in range(first, stop):
        if fronts.left[k] >= 0:
            right = stack.pop()
            stack.append(_factor_branch(fronts, k, blocks, place, stack.pop(), right))
            continue
        pivots, order = _place_front(fronts, k, place)
        low, high = fronts.low[k], fronts.high[k]
        stiffness = np.dot(factors[1:, low:high].copy().T, stiffness_parts)
        front = np.zeros((order, order), dtype=np.complex128)
        for cell in range(low, high):
            mass = shift * factors[0, cell]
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
def _factor_branch(
    fronts: Fronts, k: int, blocks: Array, place: Array, left: Array, right: Array
) -> Array:
    """Join two Schur complements and eliminate. Only lower triangles are read."""
    pivots, order = _place_front(fronts, k, place)
    panel = np.zeros((order, pivots), dtype=np.complex128)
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
        return np.zeros((order, order), dtype=np.complex128)
    inverse = _negated_inverse(panel[:pivots])
    below = panel[pivots:]
    coupling = np.dot(below, inverse)
    _store(block, inverse, -1.0)
    _store(block[pivots * pivots :], coupling, 1.0)
    return np.dot(coupling, below.T)


@kernel
def _store(block: Array, values: Array, sign: float) -> None:
    source = values.reshape(-1).view(np.float64)
    target = block[: values.size].view(np.float32)
    for i in range(len(source)):
        target[i] = 0 if abs(source[i]) < _NEGLIGIBLE else sign * source[i]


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
    column = np.empty(n, dtype=np.complex128)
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


@kernel
def _forward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array, spill: Array) -> None:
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
def _backward(fronts: Fronts, first: int, stop: int, blocks: Array, x: Array) -> None:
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
