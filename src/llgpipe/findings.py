"""What a stage finds beside its row of the history."""

from dataclasses import dataclass

import numpy as np

from llgpipe.mesh.piecewise import Piecewise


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


Finding = FoundModes
