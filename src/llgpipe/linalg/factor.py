"""A multifrontal factorization of the complex symmetric matrix S = (α + iβ) M + γ K.

General sparse solvers spend most of their time on an ordering that the forest already has, and
solve for one vector at a time; docs/performance.md compares. The blocks only precondition, so they
are kept in single precision, which halves the memory and the time of a solve. For β = 0 they
are real.
"""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.jit.workers import run_parts
from llgpipe.linalg import elimination, substitution
from llgpipe.linalg.fronts import Fronts, analyse, split_tasks

Array = np.ndarray
PerCell = float | Array
_PARALLEL_SIZE = 10_000


class Factorization:
    """Solves S z = r approximately for three real right-hand sides at once."""

    def __init__(self, space: Space, fronts: Fronts | None = None) -> None:
        self.space = space
        self._fronts = fronts = fronts or analyse(space.nodes, space.size, space.forest.seams())
        self._subtrees, self._top = split_tasks(fronts, 1 if space.size < _PARALLEL_SIZE else 3)
        self._blocks: Array = np.empty(0)
        # Subtrees share unknowns above them, so each collects its updates to those on its own.
        rows = space.size, substitution.LANES
        self._spills = {s: np.zeros(rows, dtype=np.float32) for s in self._subtrees}
        self._scale = 1.0

    def factor(self, alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0) -> None:
        """Factor S. No coefficient may be negative, and α + β must be positive."""
        space, fronts = self.space, self._fronts
        is_real = not np.any(beta)
        masses = (alpha if is_real else alpha + 1j * beta) * space.volumes
        precision = np.float32 if is_real else np.complex64
        if self._blocks.dtype != precision:
            self._blocks = np.empty(fronts.block_start[-1], dtype=precision)
        factors = gamma * space.stiffness_factors[1:]
        # Whatever the units, the entries should suit single precision.
        self._scale = 1 / float(max(factors.max(), np.abs(masses).max()))
        masses *= self._scale
        factors *= self._scale
        matrices = space.element.matrices

        def on_subtree(subtree: range) -> Array:
            return elimination.factor_subtree(
                fronts, subtree.start, subtree.stop, self._blocks,
                space.nodes, matrices, masses, factors,
            )  # fmt: skip

        roots = [subtree[-1] for subtree in self._subtrees]
        updates = dict(
            zip(roots, run_parts(on_subtree, self._subtrees, space.threads), strict=True)
        )
        place = np.empty(space.size, dtype=np.int64)
        for k in self._top:
            children = updates.pop(int(fronts.left[k])), updates.pop(k - 1)
            updates[k] = elimination.factor_branch(fronts, k, self._blocks, place, *children)

    def solve(self, r: Array) -> Array:
        """S⁻¹ r as six rows: the three real parts, then the three imaginary parts."""
        fronts, threads = self._fronts, self.space.threads
        x, size = substitution.permute(r, fronts.rank)
        blocks = self._blocks.view(np.float32)
        if not self._top:
            substitution.forward(fronts, 0, len(fronts.low), blocks, x, x)
            substitution.backward(fronts, 0, len(fronts.low), blocks, x)
            return substitution.unpermute(x, fronts.rank, size * self._scale)

        def forward(subtree: range) -> None:
            substitution.forward(
                fronts, subtree.start, subtree.stop, blocks, x, self._spills[subtree]
            )

        def backward(subtree: range) -> None:
            substitution.backward(fronts, subtree.start, subtree.stop, blocks, x)

        run_parts(forward, self._subtrees, threads)
        for subtree, spill in self._spills.items():
            border = fronts.border[slice(*fronts.border_start[subtree.stop - 1 :][:2])]
            x[border] += spill[border]
            spill[border] = 0
        for k in self._top:
            substitution.forward(fronts, k, k + 1, blocks, x, x)
        for k in reversed(self._top):
            backward(range(k, k + 1))
        run_parts(backward, self._subtrees, threads)
        return substitution.unpermute(x, fronts.rank, size * self._scale)
