"""Bring a state to unit length, in the sense in which the scheme holds it there."""

import numpy as np

from llgpipe.fem.mass import solve_mass
from llgpipe.fem.space import Space
from llgpipe.physics.length import length_defect

_ROUNDS = 12
_ACCURACY = 1e-12


def with_unit_length(space: Space, m: np.ndarray) -> np.ndarray:
    """m, rescaled at the nodes until (|m| − 1, ψ) = 0 for all ψ. That moves it by O(hᵖ⁺¹)."""
    best, least = m, np.inf
    for _ in range(_ROUNDS):
        stretch = solve_mass(space, length_defect(space, m)[None], 0.03)
        size = np.abs(stretch).max()
        # On a mesh that is far too coarse for m, this does not converge.
        if not size < least:
            return best
        best, least = m, size
        m = m + stretch * m / np.linalg.norm(m, axis=0)
        if size < _ACCURACY:
            break
    return m
