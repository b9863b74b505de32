"""S⁻¹ for a function that vanishes on the fixed cells, by making these very heavy."""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.linalg.saddle import PerCell, Preconditioner

# The fixed cells outweigh all else by this much. Single precision leaves room for it.
_HEAVY = 1e5


class OnFreeNodes:
    def __init__(self, space: Space, inner: Preconditioner) -> None:
        self._space, self._inner = space, inner

    def factor(self, alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0) -> None:
        space = self._space
        wave_numbers = space.element.degree * np.linalg.norm(space.inverse, axis=(0, 1))
        size = np.max(np.hypot(alpha, beta)) + np.max(gamma) * wave_numbers**2
        self._inner.factor(alpha + _HEAVY * size * space.fixed_cells, gamma, beta)

    def solve(self, r: np.ndarray) -> np.ndarray:
        on_free_nodes = self._space.on_free_nodes
        return on_free_nodes(self._inner.solve(on_free_nodes(r)))
