"""S = (α + iβ) M, as in the first velocity of a stage.

Factors would serve a single solve, and multigrid takes fifteen cycles for it at degree 3.
"""

import numpy as np

from llgpipe.fem.mass import roughly_solve_mass
from llgpipe.fem.space import Space

Array = np.ndarray
PerCell = float | Array


class MassOnly:
    """Solves S z = r approximately on the free nodes, for three real right-hand sides."""

    def __init__(self, space: Space) -> None:
        self._space = space

    def factor(self, alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0) -> None:
        """γ must be zero. The size of α + iβ weighs each cell, and its phase each node."""
        space = self._space
        self._weights = np.hypot(alpha, beta)
        parts = np.array([alpha * space.volumes, beta * space.volumes])[:, None]
        at_nodes = space.sum_moments(np.broadcast_to(parts, (2, *space.nodes.shape)))
        self._cosine, self._sine = at_nodes / np.hypot(*at_nodes)

    def solve(self, r: Array) -> Array:
        """S⁻¹ r as six rows: the three real parts, then the three imaginary parts."""
        z = roughly_solve_mass(self._space, r, self._weights)
        return np.concatenate([self._cosine * z, -self._sine * z])
