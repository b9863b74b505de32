"""The exchange and DMI of fixed cells, and their pull on the free cells beside them.

m has a kink on the border, so a link across it would be of first order. A free cell is linked
instead to the start's m on the border itself, half a cell away. The energy of that link is linear
in m. That of the fixed cells is a constant, taken from the gradient of the start.
"""

import numpy as np

from survey.reference.constants import DMI_VECTORS
from survey.reference.grid import Grid

# As a share of a cell, for the gradient of the start.
_STEP = 1e-3


class Anchors:
    """Energies are in J per volume of a whole cell. A pull is −∂E/∂m."""

    def __init__(self, grid: Grid, initial: tuple[str, str, str]) -> None:
        self.stiffness = np.zeros(grid.count)
        """Of each free cell's links to the border."""
        self._exchange_pull, self._dmi_pull = np.zeros((2, 3, grid.count))
        self._exchange = self._dmi = 0.0
        A, m = grid.constant("A"), grid.directions(initial)
        for axis, ahead in enumerate(grid.borders):
            h = grid.spacing[axis]
            step = h * np.eye(3)[axis]
            d = np.zeros((3, grid.count))
            for name, vectors in DMI_VECTORS.items():
                for k, sign in vectors[axis : axis + 1]:
                    d[k] += sign * grid.constant(name)

            after, before = (grid.directions(initial, side * _STEP * step) for side in (1, -1))
            slope, volume = (after - before) / (2 * _STEP * h), grid.volume * grid.is_fixed
            self._exchange += volume @ (A * slope**2).sum(axis=0)
            self._dmi += volume @ (d * np.cross(m, slope, axis=0)).sum(axis=0)

            for side, faces in ((1, ahead), (-1, grid.preceding(ahead, axis))):
                area = faces * grid.height * ~grid.is_fixed
                on_border = grid.directions(initial, side * step / 2)
                self.stiffness += 4 * area * A / h**2
                self._exchange_pull += 4 * area * A / h**2 * on_border
                self._dmi_pull -= side * area / h * np.cross(on_border, d, axis=0)
        self._exchange += self.stiffness.sum()
        self.pull = self._exchange_pull + self._dmi_pull

    def exchange_energy(self, m: np.ndarray) -> float:
        return float(self._exchange - np.vdot(m, self._exchange_pull))

    def dmi_energy(self, m: np.ndarray) -> float:
        return float(self._dmi - np.vdot(m, self._dmi_pull))
