"""The displacement with which a magnet answers a force, held by exchange and by its own fields.

It solves w ω u − ∇·(C ∇u) = F for an angular frequency ω. So it passes long waves as they are,
and damps those that are shorter than √(C/(w ω)) like 1/k².
"""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.linalg.choice import preconditioner
from llgpipe.physics.coefficients import Values, cell_means
from llgpipe.physics.field import EffectiveField

Array = np.ndarray
# A relaxation or a motion asks for about this many responses on one mesh.
_SOLVES = 50


class Response:
    """On one space, with the means of w and C over each cell."""

    def __init__(self, field: EffectiveField, rate: Values) -> None:
        self.space: Space = field.space
        self.rate, weight = rate, cell_means(self.space, field.weight)
        self._factors = self.space.factors(rate * weight, field.exchange)
        self._inverse = preconditioner(self.space, _SOLVES, field.links)
        self._interlayer = field.interlayer
        self._inverse.factor(rate * weight, field.exchange, 0.0)

    def to_load(self, load: Array) -> Array:
        """u for the load (F, φ)."""
        return self._inverse.solve(load)[:3]

    def smoothed(self, v: Array) -> Array:
        """u for the force w ω v."""
        return self.to_load(self.restoring(v))

    def restoring(self, u: Array) -> Array:
        """(w ω u, φ)."""
        return self.space.apply(self._factors[:1], u)

    def load(self, u: Array) -> Array:
        """The load that causes u."""
        load = self.space.apply(self._factors, u)
        return load + self._interlayer.load(u) if self._interlayer else load
