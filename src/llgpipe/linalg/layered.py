"""S⁻¹ for a stack, whose layers are coupled like a chain of springs.

In the normal modes of that chain, S falls apart into one plane problem for each mode. That is exact
if no coefficient varies in the plane, and costs no more than for layers that are not coupled.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.linalg

from llgpipe.fem.space import Space
from llgpipe.linalg.saddle import PerCell, Preconditioner

Array = np.ndarray


class Links(NamedTuple):
    """S also holds γₘₐₓ · strength · (uₗ − sign · uₗ₊₁)² for each pair of neighbouring layers."""

    strengths: Array
    """Indexed by (pair, cell of the plane)."""
    signs: Array


class Layered:
    """`inner` knows nothing of the links. Its layer j solves for mode j."""

    def __init__(self, space: Space, inner: Preconditioner, links: Links) -> None:
        self._space, self._inner, self._links = space, inner, links
        count = len(space.mesh.layers)
        self._differences = np.eye(count)[:-1] - links.signs[:, None] * np.eye(count)[1:]
        self._is_mixed = np.ones(count - 1, dtype=bool)
        if space.fixed_cells is not None:
            # A mode mixes only layers that are fixed in the same places.
            fixed = space.by_layer(space.fixed_cells)
            self._is_mixed = (fixed[:-1] == fixed[1:]).all(axis=1)
        self._modes = np.eye(count)

    def factor(self, alpha: PerCell, gamma: PerCell, beta: PerCell = 1.0) -> None:
        space = self._space
        if not np.max(gamma):
            self._modes = np.eye(len(self._modes))
            self._inner.factor(alpha, gamma, beta)
            return
        alphas, gammas, betas = (
            space.by_layer(np.full(space.cell_count, value)) for value in (alpha, gamma, beta)
        )
        strengths = np.max(gamma) * self._links.strengths
        self._modes = self._normal_modes(np.hypot(alphas, betas), gammas, strengths)
        shares, stretches = self._modes.T**2, (self._differences @ self._modes).T ** 2
        in_modes = shares @ alphas + stretches @ strengths, shares @ gammas, shares @ betas
        self._inner.factor(*(values.ravel() for values in in_modes))

    def _normal_modes(self, masses: Array, gammas: Array, strengths: Array) -> Array:
        """As columns, for the means of the coefficients over the plane."""
        areas = self._space.by_layer(self._space.volumes)[0]
        mass, gamma, strength = (values @ areas for values in (masses, gammas, strengths))
        chain = np.diag(mass) + self._differences.T * strength @ self._differences
        modes = np.zeros_like(chain)
        ends = [0, *np.flatnonzero(~self._is_mixed | (strength == 0)) + 1, len(chain)]
        for run in itertools.starmap(slice, itertools.pairwise(ends)):
            modes[run, run] = scipy.linalg.eigh(chain[run, run], np.diag(gamma[run]))[1]
        return modes / np.linalg.norm(modes, axis=0)

    def solve(self, r: Array) -> Array:
        by_layer = self._space.by_layer
        z = self._inner.solve((self._modes.T @ by_layer(r)).reshape(r.shape))
        return (self._modes @ by_layer(z)).reshape(z.shape)
