"""The potential of charges, summed over the levels of the ladder.

With ρ the charges, g_l the Gaussians of level l and θ_l² their shares, the quadratic form is

    Σ_l (θ_l ρ, g_l ∗ θ_l ρ) + ∫ local σ².

Each term is positive. The shares follow the depth, which is whole at the vertices and linear in
between, so a level has a grid only where the mesh is fine enough to need it.
"""

import numpy as np

from llgpipe.stray import tiles
from llgpipe.stray.charges import Charges
from llgpipe.stray.grids import Grids
from llgpipe.stray.ladder import PER_LEVEL

Array = np.ndarray


class Summation:
    """Takes charges to the integrals of their potential against the sources' shape functions."""

    def __init__(self, grids: Grids, charges: Charges) -> None:
        self._grids = grids
        self._own, self._potentials = np.zeros((2, *grids.shape))
        self._tile_sums = grids.tile_sums()
        shapes, factors = grids.facet_factors(charges, grids.ladder.local, grids.ladder.fading)
        self.local = (factors[:, None] * shapes.mT) @ shapes
        """Each facet's matrix of ∫ local σ², which a call leaves out."""

    def __call__(self, charges: Array) -> Array:
        grids, sums, potentials = self._grids, self._tile_sums, self._potentials
        own = grids.spread(charges, self._own)
        grids.convolve(own, grids.weights, potentials)
        sums.add(own, grids.weights[sums.levels, sums.gaussians], potentials)
        return grids.collect(potentials, charges.shape)


class MixedSummation:
    """The same for a stack, whose kinds of charge act on each other. They come in triples."""

    def __init__(self, grids: Grids, weights: Array) -> None:
        """Each Gaussian has a matrix of `weights`, indexed by (level, Gaussian, kind, kind)."""
        self._grids, self._weights, self._tile_sums = grids, weights, grids.tile_sums()
        triples, (count, *tile) = weights.shape[-1] // 3, grids.shape
        self._own = np.zeros((triples, *grids.shape))
        self._mixed = np.zeros((triples, PER_LEVEL * (count - 1) + weights.shape[1], *tile))
        self._potentials, self._of_gaussian = np.zeros((2, *grids.shape))
        self._alone = [np.tile(row, (len(weights), 1)) for row in np.eye(PER_LEVEL)]
        """The weights that sum one Gaussian alone."""

    def __call__(self, charges: Array) -> Array:
        grids, potentials, count = self._grids, self._potentials, len(self._potentials)
        triples, moments = np.split(charges, len(self._own), axis=1), []
        for own, triple in zip(self._own, triples, strict=True):
            grids.spread(np.ascontiguousarray(triple), own)
        tiles.mix(grids.tree, self._weights, PER_LEVEL, self._own, self._mixed)
        for mixed, triple in zip(self._mixed, triples, strict=True):
            potentials[:] = 0
            for g in range(PER_LEVEL):
                own = mixed[g * count : (g + 1) * count]
                grids.convolve(own, self._alone[g], self._of_gaussian)
                potentials += self._of_gaussian
            self._tile_sums.add_mixed(mixed, potentials)
            moments.append(grids.collect(potentials, triple.shape)[:, :, : triple.shape[2]])
        return np.concatenate(moments, axis=1)
