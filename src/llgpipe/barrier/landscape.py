"""The energy of the states on one mesh, and steps down it that keep clear of one direction.

|m| = 1 holds at the nodes alone, as it does at the lattice. A path may pass the lattice anywhere,
and all of its states must have one energy.
"""

import math

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.plane import Plane
from llgpipe.equilibrium.state import LARGEST_TURN, DescentState
from llgpipe.linalg.truncated import largest, truncated_cg

Array = np.ndarray
STEP = LARGEST_TURN / 2
"""The largest turn of a state in one step. It is half the largest gap between two of a path."""
# Of the residual, in one linear solve. The neighbours move too, so more would be wasted.
_REDUCTION = 0.1
# The metric overrates the stiffness of a soft mode by up to about this factor.
_SOFTEST = 100.0
_ATTEMPTS = 4


class Landscape:
    def __init__(self, discretization: Discretization, state: DescentState) -> None:
        assert discretization.at_lattice
        self.discretization, self.space = discretization, discretization.space
        self.newton = Newton(discretization, state)

    def at(self, m: Array) -> Expansion:
        m = self.discretization.admissible(m)
        return Expansion(self.discretization, m, np.zeros((1, self.space.size)))

    def length(self, u: Array) -> float:
        """In the metric P."""
        return math.sqrt(max(np.vdot(u, self.newton.metric.apply(u)), 0))

    def cosine(self, u: Array, v: Array) -> float:
        """Of their angle in the metric P."""
        return float(np.vdot(u, self.newton.metric.apply(v))) / self.length(u) / self.length(v)

    def is_stationary(self, point: Expansion, tolerance: float) -> bool:
        """Whether the force could not change the energy by `tolerance`, even in a soft mode."""
        return _SOFTEST * self.newton.size(point.force) ** 2 / 2 < tolerance

    def lowered(
        self, point: Expansion, tolerance: float, plane: Plane | None = None, stiffening: float = 0
    ) -> Expansion:
        """After a step of Newton's method within the plane, for the Hessian H + stiffening P.

        It is `point` itself if that cannot gain the `tolerance` in energy.
        """
        newton = self.newton

        def precondition(load: Array) -> Array:
            return plane.precondition(load) if plane else newton.precondition(point, load)

        def hessian(u: Array) -> Array:
            image = point.hessian(u)
            return (
                image + stiffening * point.across(newton.metric.apply(u)) if stiffening else image
            )

        squared_force = float(np.vdot(point.force, precondition(point.force)))
        if squared_force / 2 < tolerance * (1 / _SOFTEST + stiffening):
            return point
        target, radius = _REDUCTION * math.sqrt(squared_force), STEP
        for _ in range(_ATTEMPTS):
            step = truncated_cg(hessian, precondition, point.force, target, radius)
            newton.state.solves += 1
            newton.state.iterations += step.iterations
            trial = self.at(point.m + step.turn)
            if trial.energy < point.energy - step.gain / 10:
                return trial
            radius = largest(step.turn) / 3
        return point
