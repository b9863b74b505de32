"""What a stage finds beside its row of the history."""

from dataclasses import dataclass

import numpy as np

from llgpipe.formulas.units import BOLTZMANN
from llgpipe.mesh.piecewise import Piecewise

THERMAL_ENERGY = 300 * BOLTZMANN
"""In J. Barriers are also given in this unit."""
BARRIER_COLUMNS = ("barrier", "barrier_error", "barrier_back", "barrier_back_error", "barrier_kT")


@dataclass(frozen=True)
class FoundModes:
    table: dict[str, np.ndarray]
    """The columns of modes.csv from `frequency` on."""
    spectrum: np.ndarray
    """Rows of a frequency, and χ″ along x, y and z. There are none without damping."""
    m: Piecewise
    """The relaxed state."""
    shapes: np.ndarray
    """The complex δm at the nodes of `m`, of shape (modes, 3, nodes)."""


@dataclass(frozen=True)
class FoundPath:
    distances: np.ndarray
    """Of each image from the start: the root mean square turns of m, added up."""
    energies: np.ndarray
    means: np.ndarray
    """Those of m, of shape (images, 3)."""
    errors: np.ndarray
    """Those of the barriers from the start and from the end."""
    m: Piecewise
    """The saddle."""
    images: np.ndarray
    """At the nodes of `m`, of shape (images, 3, nodes)."""


Finding = FoundModes | FoundPath
