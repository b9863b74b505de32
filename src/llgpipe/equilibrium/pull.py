"""The force with which a mesh pulls at a texture, as its error in energy depends on the place."""

import math

import numpy as np

from llgpipe.adaptivity.adapter import gradient_scale
from llgpipe.adaptivity.estimate import Estimate
from llgpipe.equilibrium.hessian import Expansion

# The pull is up to this many times the error in energy, per radian. The error varies over a
# cell, and the forces measured on free walls were about a tenth of this bound.
_PER_RADIAN = 30.0


class Pull:
    """Upper bounds. A fixed mesh has no estimate, and is taken as it is."""

    def __init__(self, point: Expansion, estimate: Estimate | None) -> None:
        self._space, exchange = point.space, point.discretization.field.exchange
        squares = estimate.counted() if estimate else np.zeros(point.space.cell_count)
        self._on_cells = _PER_RADIAN * exchange * squares / 2
        # The norm in the metric of a shift of the whole texture by its own width.
        shift = math.sqrt(np.max(exchange)) * gradient_scale(point.space, point.m)
        self.size = float(self._on_cells.sum()) / shift
        """As `Newton.size` measures a force."""
        self.on_eigenvalue = self.size / shift
        model = point.discretization.field.model
        self.size_per_tesla = shift * model.response / model.rate
        """That of the force with which a field pushes the texture."""

    def along(self, turn: np.ndarray) -> float:
        """The derivative of the error in energy along a turn."""
        lengths = np.linalg.norm(turn, axis=0)
        return float(self._on_cells @ lengths[self._space.nodes].max(axis=0))
