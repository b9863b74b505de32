"""The energy near a state m, to second order in a turn u across m:

    E(m + u) = E − (F − λ m, u) + ½ [−(F′u, u) + (λ u, u)],    λ = m · F,

where F is the force, F′ its linearization and λ the multiplier of |m| = 1.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.fem import quadrature
from llgpipe.fem.mass import roughly_solve_mass, solve_mass
from llgpipe.fem.space import Space
from llgpipe.linalg.truncated import largest
from llgpipe.physics.coefficients import node_means
from llgpipe.physics.linearization import Linearization

Array = np.ndarray
# λ is known once the force along m is this share of that across it. A seventh of it leaks across.
_NORMAL_REST = 0.1
_MAX_ROUNDS = 20
_ROUNDING = 1e-14


class Expansion:
    """The energy, its gradient and its Hessian at a state of unit length."""

    def __init__(self, discretization: Discretization, m: Array, multiplier: Array) -> None:
        """`multiplier` is a guess of λ, of shape (1, nodes)."""
        self.discretization, self.space, self.m = discretization, discretization.space, m
        self.energy = math.fsum(discretization.field.energies(m, 0).values())
        self.normal, self._guess = m / np.linalg.norm(m, axis=0), multiplier

    def across(self, u: Array) -> Array:
        """The part of u across m, where m is free to turn."""
        return self.space.on_free_nodes(u - self.normal * np.einsum("cn,cn->n", self.normal, u))

    @property
    def force(self) -> Array:
        """(F − λ m, φ), the negative gradient."""
        return self._balance[0]

    @property
    def multiplier(self) -> Array:
        return self._balance[1]

    @functools.cached_property
    def torque(self) -> float:
        """The largest |m × B_eff|, in tesla."""
        force = solve_mass(self.space, self.force, 1e-2)
        return largest(
            self.across(force) / node_means(self.space, self.discretization.field.moment)
        )

    def hessian(
        self, u: Array, mass_solver: Callable[[Space, Array], Array] = roughly_solve_mass
    ) -> Array:
        """The Hessian times a turn u."""
        space, directions = self.space, self.directions
        if self.discretization.at_lattice:
            return self.across(self._product(u) + space.diagonals[0] * self.multiplier * u)
        # Between the nodes, u has a part along m, which the constraint takes out. That is slight,
        # but costs much exchange energy across a thin cell.
        along = mass_solver(space, quadrature.multiply(space, directions[None], u))
        image = self._product(u - along * self.normal)
        along = mass_solver(space, np.einsum("cn,cn->n", self.normal, image)[None])
        return self.across(image - quadrature.multiply(space, directions[:, None], along))

    def _product(self, u: Array) -> Array:
        field = self.discretization.field
        image = field.exchange_load(u) + quadrature.multiply(self.space, self._local_hessian, u)
        image -= self._linearization.with_derivatives(u)
        return image - field.new_stray_load(u) if field.stray else image

    def least_local_curvature(self) -> Array:
        """On each cell, that of a turn at one point if exchange and stray field did not answer."""
        least, fixed = self._least_local_curvature(), self.space.fixed_cells
        return least if fixed is None else np.where(fixed, np.inf, least)

    def _least_local_curvature(self) -> Array:
        local, m = self._local_hessian, self.directions
        if len(local) == 1:
            return local[0, 0].min(axis=0)
        image = np.einsum("ijqe,jqe->iqe", local, m)
        along = np.einsum("iqe,iqe->qe", image, m)
        # The two eigenvalues across m, from the traces of that block and of its square.
        mean = (np.einsum("iiqe->qe", local) - along) / 2
        squares = ((local**2).sum(axis=(0, 1)) - 2 * (image**2).sum(axis=0) + along**2) / 2
        return (mean - np.sqrt(np.maximum(squares - mean**2, 0))).min(axis=0)

    @functools.cached_property
    def _linearization(self) -> Linearization:
        return Linearization(self.discretization.field, self.m)

    @functools.cached_property
    def directions(self) -> Array:
        """Those of m at the quadrature points."""
        return quadrature.values(self.space, self.m, normalize=True)

    @functools.cached_property
    def _balance(self) -> tuple[Array, Array]:
        """The force across m, and the λ that takes up all of it along m."""
        space, multiplier = self.space, self._guess
        load = self.discretization.field.load(self.m, self.m, 0)
        if self.discretization.at_lattice:
            return self.across(load), (self.normal * load).sum(axis=0)[None] / space.diagonals[0]
        rounding = _ROUNDING * np.linalg.norm(load)
        for _ in range(_MAX_ROUNDS):
            rest = load - quadrature.multiply(space, self.directions[:, None], multiplier)
            rest = space.on_free_nodes(rest)
            along = np.einsum("cn,cn->n", self.normal, rest)
            force = rest - along * self.normal
            if not np.linalg.norm(along) > _NORMAL_REST * np.linalg.norm(force) + rounding:
                break
            multiplier = multiplier + roughly_solve_mass(space, along[None])
        return force, multiplier

    @functools.cached_property
    def _local_hessian(self) -> Array:
        """The part without derivatives, as `quadrature.multiply` takes it."""
        if self.discretization.at_lattice:
            return self._linearization.local_hessian(0.0)
        multiplier = quadrature.values(self.space, self.multiplier)
        return self._linearization.local_hessian(multiplier[0])
