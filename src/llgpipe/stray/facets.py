"""The part of the stray field that is local: sheets of charge, and the rim of a film.

For an m that varies within a cell, it is up to three times as stiff as any true stray field. So
the steps of a magnet take it implicitly.
"""

import numpy as np

from llgpipe.fem.element import Element
from llgpipe.jit.workers import kernel
from llgpipe.stray.charges import Charges

Array = np.ndarray
RIM_FACTOR = 4
"""See `_rim_matrices`."""


class Facets:
    """`local` holds each charged facet's matrix of ∫ local σ²."""

    def __init__(self, charges: Charges, local: Array) -> None:
        jumps = charges.jumps.T
        self._nodes = np.ascontiguousarray(charges.space.nodes[:, charges.cells].T)
        self._normals = np.ascontiguousarray(charges.normals)
        self._sheets = np.ascontiguousarray(jumps[:, :, None] * local * jumps[:, None])
        is_film = charges.space.mesh.dimension == 2
        self._rims = self._sheets - _rim_matrices(charges, local) if is_film else self._sheets[:0]

    def load(self, m: Array, factor: float = 1.0) -> Array:
        """factor · (s h, φ)."""
        load, matrices = np.zeros(m.shape), (self._sheets, self._rims)
        _add_load(self._nodes, self._normals, *matrices, np.ascontiguousarray(m), factor, load)
        return load


def _rim_matrices(charges: Charges, local: Array) -> Array:
    """What keeps the energy of m_z positive, for each charged facet.

    The term ∫ local σ² overrates an m_z that decays within a fraction of the cell, and here it is
    subtracted. So a multiple is given back for the part of m_z above half the degree, which is of
    higher order where m is smooth.
    """
    rough = charges.jumps.T[:, :, None] * rough_part(charges.space.element)
    return RIM_FACTOR * rough.transpose(0, 2, 1) @ local @ rough


def rough_part(element: Element) -> Array:
    """Takes nodal values to those of their part above half the degree."""
    powers = element.lattice[element.lattice.sum(axis=1) <= element.degree // 2]
    low = (element.nodes[:, None] ** powers).prod(axis=2)
    projection = low @ np.linalg.solve(low.T @ element.mass @ low, low.T @ element.mass)
    return np.eye(element.size) - projection


@kernel
def _add_load(
    nodes: Array, normals: Array, sheets: Array, rims: Array, m: Array, factor: float, load: Array
) -> None:
    size, dimension = nodes.shape[1], normals.shape[1]
    normal_parts, across = np.empty(size), np.empty(size)
    for facet in range(len(nodes)):
        for j in range(size):
            normal_parts[j], across[j] = 0, m[2, nodes[facet, j]]
            for axis in range(dimension):
                normal_parts[j] += normals[facet, axis] * m[axis, nodes[facet, j]]
        for i in range(size):
            potential = 0.0
            for j in range(size):
                potential += sheets[facet, i, j] * normal_parts[j]
            for axis in range(dimension):
                load[axis, nodes[facet, i]] -= factor * normals[facet, axis] * potential
            if len(rims):
                total = 0.0
                for j in range(size):
                    total += rims[facet, i, j] * across[j]
                load[2, nodes[facet, i]] += factor * total
