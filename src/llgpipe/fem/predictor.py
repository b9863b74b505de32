"""The predictor m̂ of a step, which spans its tangent plane."""

import functools

import numpy as np

from llgpipe.fem import quadrature
from llgpipe.fem.space import Space


class Predictor:
    """m̂ is the function with these nodal values, or its direction at each point if `normalize`."""

    def __init__(self, space: Space, nodal: np.ndarray, normalize: bool) -> None:
        self.space, self.nodal, self.normalize = space, np.ascontiguousarray(nodal), normalize

    @functools.cached_property
    def at_points(self) -> np.ndarray:
        """Indexed by (component, quadrature point, cell). Each iteration of a step needs it."""
        return quadrature.values(self.space, self.nodal, normalize=self.normalize)
