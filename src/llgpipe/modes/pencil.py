"""The equation of a small turn u across a relaxed state m:

    H u + (G + D) ∂ₜu = 0,    G u = (w m × u, φ),    D u = (α w u, φ).

Without damping, u exp(iωt) solves it if H u = ω B u, where B = −iG is Hermitian and indefinite.
"""

import functools

import numpy as np

from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.metric import Metric
from llgpipe.fem import quadrature
from llgpipe.fem.mass import solve_mass

Array = np.ndarray
# Newton's method takes rough mass solves, which are not linear enough for a subspace. They concern
# the part of a turn along m, which is itself of the size of the mesh's error.
_solve_mass = functools.partial(solve_mass, reduction=1e-3)


class Pencil:
    """The operators at a relaxed state. Each takes and gives an array (3, nodes) across m."""

    def __init__(self, point: Expansion, metric: Metric) -> None:
        self._point, self._metric = point, metric
        self.space, self.m, self.across = point.space, point.m, point.across
        self.field = point.discretization.field
        shape = len(self.space.element.weights), self.space.cell_count
        self._weight = np.full((1, 1, *shape), self.field.weight, dtype=float)
        self._damping = self._weight * self.field.damping
        self.is_damped = bool(self._damping.any())
        x, y, z = point.directions * self._weight[0]
        self._cross = np.array([[0 * x, -z, y], [z, 0 * x, -x], [-y, x, 0 * x]])

    def hessian(self, u: Array) -> Array:
        """H u."""
        return self._point.hessian(u, _solve_mass)

    def gyration(self, u: Array) -> Array:
        """G u."""
        return self.across(quadrature.multiply(self.space, self._cross, u))

    def inertia(self, u: Array) -> Array:
        """W u = (w u, φ). Relative to it, the eigenvalues of H are angular frequencies."""
        return self.across(quadrature.multiply(self.space, self._weight, u))

    def friction(self, u: Array) -> Array:
        """D u."""
        return self.across(quadrature.multiply(self.space, self._damping, u))

    def precondition(self, load: Array) -> Array:
        return self.across(self._metric.solve(load))

    def noise(self, random: np.random.Generator) -> Array:
        """The response to a white force. It has a part of every mode, and most of the low ones."""
        force = random.normal(size=self.m.shape) * np.sqrt(self.space.diagonals[0])
        return self.precondition(self.across(force))

    def drives(self) -> Array:
        """The loads of 1 T along x, y and z."""
        return np.array([self.across(self.field.in_field(b).external(0).load) for b in np.eye(3)])
