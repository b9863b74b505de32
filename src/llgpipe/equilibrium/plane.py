"""Keep a search clear of one direction."""

import numpy as np

from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.newton import Newton

Array = np.ndarray


class Plane:
    """The turns of a state that are at right angles to `direction`, in the metric P."""

    def __init__(self, newton: Newton, point: Expansion, direction: Array) -> None:
        self._newton, self._point = newton, point
        self._normal = point.across(newton.metric.apply(direction))
        self.squared_length = float(np.vdot(direction, self._normal))
        """That of `direction`."""
        response = newton.precondition(point, self._normal)
        self._response = response / np.vdot(response, self._normal)

    def project(self, u: Array) -> Array:
        return u - np.vdot(self._normal, u) * self._response

    def precondition(self, load: Array) -> Array:
        return self.project(self._newton.precondition(self._point, load))
