"""The direct solver's system where cells share nodes as NGSolve's H1 space does not.

That is so across a periodic seam and at fixed nodes, and layers are coupled beyond their cells.
NGSolve then assembles each cell by itself, and this sums the cells and solves.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from llgpipe.errors import RunError
from llgpipe.fem.space import Space

Array = np.ndarray


def is_needed(space: Space) -> bool:
    return bool(space.mesh.periodicity or space.mesh.layers or space.fixed_cells is not None)


class SharedNodes:
    """For four components in NGSolve's discontinuous basis, which `to_modes` leads to."""

    def __init__(self, space: Space, to_modes: Array) -> None:
        self._space = space
        at_nodes = sparse.eye_array(space.size, format="csr")[space.nodes.T.ravel()]
        scalar = sparse.kron(sparse.eye_array(space.cell_count), to_modes) @ at_nodes
        self._all = sparse.block_diag([scalar] * 4, format="csc")
        self._is_free = np.tile(space.on_free_nodes(np.ones(space.size)) > 0, 4)
        self._free = self._all[:, self._is_free]
        self._between_layers = sparse.csr_array((self._all.shape[0],) * 2)

    def couple_layers(self, mass: Any, signs: Array) -> None:
        """`mass` is NGSolve's matrix of |J| v·φ on the lower layer of each pair."""
        size = self._all.shape[0] // 4 // (len(signs) + 1)
        chain = sparse.eye_array(len(signs) + 1) - sparse.diags_array(signs, offsets=1)
        difference = sparse.block_diag([sparse.kron(chain, sparse.eye_array(size))] * 4)
        self._between_layers = difference.T @ _as_scipy(mass) @ difference

    def solve(self, matrix: Any, load: Array, base: Array, theta: float) -> Array:
        """(v, λ) as four rows."""
        base = self._all[:, : base.size] @ base.ravel()
        whole = self._free.T @ (_as_scipy(matrix) + theta * self._between_layers) @ self._free
        x = np.zeros(len(self._is_free))
        try:
            factors = splu(sparse.csc_array(whole))
        except RuntimeError as error:
            raise RunError(f"SuperLU failed: {error}") from None
        x[self._is_free] = factors.solve(self._free.T @ (load - self._between_layers @ base))
        return x.reshape(4, self._space.size)


def _as_scipy(matrix: Any) -> sparse.csr_array:
    values, columns, starts = (np.array(part) for part in matrix.CSR())
    return sparse.csr_array((values, columns, starts.astype(np.int64)), shape=matrix.shape)
