"""F′u: how the force of the terms changes as a state m moves along u."""

import functools

import numpy as np

from llgpipe.fem import kernels, quadrature
from llgpipe.physics.coefficients import on_cells, variation
from llgpipe.physics.field import EffectiveField, tested
from llgpipe.physics.terms.term import Force

Array = np.ndarray


class Linearization:
    """Without exchange and the stray field, which are linear as they are.

    Of the torques it holds those without derivatives. Only steps have any.
    """

    def __init__(self, field: EffectiveField, m: Array, t: float = 0) -> None:
        self.field, self.space, self.m = field, field.space, m
        terms = field.terms(t)
        self._local = [(term, c) for term, c in terms if not term.uses_gradient]
        self._chiral = [(term, c) for term, c in terms if term.uses_gradient and term.column]

    def local(self) -> Array:
        """That of the terms without derivatives: a 3 × 3 matrix at each quadrature point."""
        m = quadrature.values(self.space, self.m)
        matrices = np.zeros((3, *m.shape))
        for term, c in self._local:
            for j, u in enumerate(np.eye(3)):
                for i, part in enumerate(term.linearization(c, list(m), (), list(u), ())[0] or ()):
                    matrices[i, j] += part
        return matrices

    def local_hessian(self, multiplier: Array | float) -> Array:
        """λ − `local`, for λ at the quadrature points. Without such terms, a 1 × 1 matrix."""
        if not self._local:
            shape = 1, 1, len(self.space.element.weights), self.space.cell_count
            return np.full(shape, multiplier, dtype=float)
        matrices = -self.local()
        for i in range(3):
            matrices[i, i] += multiplier
        return matrices

    def with_derivatives(self, u: Array) -> Array | float:
        """(F′u, φ) of the other terms."""
        if not self._chiral:
            return 0.0
        if self._couplings is None:
            return self._by_quadrature(u)
        space = self.space
        arguments = space.nodes, space.element.couplings, self._couplings, np.ascontiguousarray(u)
        return space.integrate(kernels.apply_couplings, 3, *arguments)

    @functools.cached_property
    def _couplings(self) -> Array | None:
        """The factor of ∂uⱼ/∂ξₐ in force i, times the volume, indexed by (i, j, a, cell).

        Energies like the DMI's are sums of mᵢ ∂mⱼ, so these factors say all. They are far
        faster than quadrature, but there are none if a coefficient varies within a cell.
        """
        space, d = self.space, self.space.mesh.dimension
        if any(variation(space, value) is not None for _, c in self._chiral for value in c):
            return None
        factors, zero = np.zeros((3, 3, d, 1, space.cell_count)), [0.0] * 3
        for term, c in self._chiral:
            for j, axis in np.ndindex(3, d):
                h = np.outer(np.eye(3)[j], np.eye(3)[axis]).tolist()
                for i, part in enumerate(term.linearization(c, zero, [zero] * 3, zero, h)[0] or ()):
                    factors[i, j, axis] += part
        couplings = np.einsum("ijxe,axe->ijae", factors[:, :, :, 0], space.inverse * space.volumes)
        return np.ascontiguousarray(couplings)

    def _by_quadrature(self, u: Array) -> Array:
        def forces(cells: slice) -> list[Force]:
            state, change = self.field.at_points(self.m, cells), self.field.at_points(u, cells)
            return [
                term.linearization([on_cells(value, cells) for value in c], *state, *change)
                for term, c in self._chiral
            ]

        return tested(self.space, forces)
