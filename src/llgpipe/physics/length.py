"""The constraint |m| = 1, tested with the basis."""

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space

_OWN_DIRECTION = np.empty((0, 0, 0))


def length_defect(space: Space, m: np.ndarray, around: np.ndarray = _OWN_DIRECTION) -> np.ndarray:
    """(½ (1 + |m̂|²) − m̂ · m, ψ). m̂ is `around` at the quadrature points, or else m/|m|."""
    tables = (space.nodes, space.element.values, space.element.tests, space.volumes)
    return space.integrate(kernels.length_defect, 1, *tables, np.ascontiguousarray(m), around)[0]
