"""The demagnetizing field as a symmetric operator on the finite element space.

With G = 1/(4πr) and ρ = div(s m), surface charges included, the energy of a body is ½ (ρ, G ∗ ρ).
In a film G is averaged across the thickness, and the charges on its two faces add

    ½ ‖s m_z‖² − ½ (∇(s m_z), G ∗ ∇(s m_z)).
"""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.stray.charges import Charges
from llgpipe.stray.facets import Facets
from llgpipe.stray.grids import Grids
from llgpipe.stray.summation import Summation

FINEST_ACCURACY = 1e-5
_COARSEST = 3e-2


class StrayField:
    """The field h of the magnetization s m, in units of the Ms that s is relative to.

    `saturation` is s: a number, or its values at (quadrature point, cell). `thickness` is that of
    a film, and None in 3D. `accuracy` is the relative error allowed. `length` is that of the
    finest texture that the material makes, if it is known.
    """

    def __init__(
        self,
        space: Space,
        saturation: float | np.ndarray,
        thickness: float | None,
        accuracy: float = 1e-2,
        length: float = 0,
    ) -> None:
        if (thickness is None) != (space.mesh.dimension == 3):
            raise ValueError("the stray field needs a thickness on a 2D mesh, and none in 3D")
        self.space, self.thickness = space, thickness
        accuracy, self.warnings = attainable(space, thickness, accuracy)
        self._charges = Charges(space, saturation, accuracy / 10)
        grids = Grids(self._charges, thickness, accuracy, length)
        self._summation = Summation(grids, self._charges)
        self.facets = Facets(self._charges, self._summation.local)
        self.warnings += grids.warnings

    def load(self, m: np.ndarray) -> np.ndarray:
        """(s h, φ) for each shape function φ. The energy is −½ Σ m · load."""
        moments = self._summation(self._charges(m))
        moments[:, 0] *= -1
        load = self._charges.transpose(moments)
        if self.thickness is not None:
            load[2] -= self._charges.squared_saturation(m[2])
        return load + self.facets.load(m)


def attainable(space: Space, thickness: float | None, accuracy: float) -> tuple[float, list[str]]:
    """The accuracy that the sums need and can have, with a warning if these differ."""
    if thickness is not None:
        # Along a rod the two terms of m_z nearly cancel.
        accuracy /= max(1, thickness / np.sqrt(space.volumes.sum()))
    if accuracy >= FINEST_ACCURACY:
        return min(accuracy, _COARSEST), []
    return FINEST_ACCURACY, [
        f"The stray field is computed to a relative accuracy of {FINEST_ACCURACY:g}, "
        f"where {accuracy:.2g} would be needed."
    ]
