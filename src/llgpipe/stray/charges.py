"""The magnetic charges of s m: polynomials in the cells, and on the facets where s jumps.

A body has one kind of charge, div(s m). A film has three: that of the components in its plane, and
the two derivatives of s m_z. Sources are the cells, followed by the charged facets.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from llgpipe.fem import batches
from llgpipe.fem.batches import CELLS, get, put
from llgpipe.fem.element import Element
from llgpipe.fem.space import Space
from llgpipe.jit.lanes import filled
from llgpipe.jit.workers import kernel
from llgpipe.mesh.mesh import Mesh
from llgpipe.stray.rules import sides


class Charges:
    """Takes m to charges, indexed by (source, kind, shape function of the source's cell)."""

    def __init__(
        self, space: Space, saturation: float | np.ndarray, negligible: float,
        like: "Charges | None" = None,
    ) -> None:  # fmt: skip
        """With `like`, it has the same facets as those charges."""
        self.space, element = space, space.element
        self.saturation = _at_nodes(space, saturation, negligible)
        """Indexed by (shape function, cell)."""
        self._where: tuple[np.ndarray, ...] = (
            like._where if like else _charged_facets(space, self.saturation)
        )
        self.cells, self.sides, self.beyond = self._where
        """A cell at each facet, its side there, and the same nodes in the cell beyond it."""
        self.jumps = _jumps(space, self.saturation, self.cells, self.sides, self.beyond)
        """s outside less s inside, indexed by (shape function of that cell, facet)."""
        vertices = sides(element)[self.sides]
        corners = space.corners.transpose(2, 1, 0)[self.cells]
        self.facets = corners[np.arange(len(vertices))[:, None], vertices]
        """Indexed by (facet, vertex, axis)."""
        edges = self.facets[:, 1:] - self.facets[:, :1]
        if element.dimension == 2:
            normals = edges[:, 0, ::-1] * [1, -1]
        else:
            normals = np.cross(edges[:, 0], edges[:, 1]) / 2
        areas = np.linalg.norm(normals, axis=1)
        outward = np.sign((normals * (self.facets[:, 0] - corners.mean(axis=1))).sum(axis=1))
        self.normals = normals * (outward / areas)[:, None]
        reference = 1 / math.factorial(element.dimension) if element.simplex else 1
        self.measures = np.concatenate([reference * space.volumes, areas])
        self.owners = np.concatenate([np.arange(space.cell_count), self.cells])
        """The cell of each source."""
        self.corners = np.ascontiguousarray(space.corners.transpose(2, 0, 1)[self.owners])
        """Of these cells, indexed by (source, axis, vertex)."""
        terms = [(0, j, j) for j in range(element.dimension)]
        if element.dimension == 2:
            terms += [(1, 2, 0), (2, 2, 1)]
        self._operator = _Divergence(
            np.array(terms),
            space.nodes,
            np.ascontiguousarray(self.saturation),
            space.inverse,
            element.node_gradients,
            np.ascontiguousarray(element.node_gradients.mT),
            self.cells,
            np.ascontiguousarray((self.normals.T[:, None] * self.jumps).transpose(2, 0, 1)),
        )

    def __call__(self, m: np.ndarray) -> np.ndarray:
        return _apply(self._operator, np.ascontiguousarray(m))

    def transpose(self, moments: np.ndarray) -> np.ndarray:
        """The adjoint. The last axis of `moments` may be padded."""
        load = np.zeros((3, self.space.size))
        _add_transpose(self._operator, np.ascontiguousarray(moments), load)
        return load

    def squared_saturation(self, u: np.ndarray) -> np.ndarray:
        """(s u, s φ) for one component u."""
        space, load = self.space, np.zeros((1, self.space.size))
        _add_mass(self._operator, space.element.mass, space.volumes, u.reshape(1, -1), load)
        return load[0]


class _Divergence(NamedTuple):
    terms: np.ndarray
    """Rows (kind, component, axis): that kind of charge sums that derivative of s m."""
    nodes: np.ndarray
    saturation: np.ndarray
    """Both are indexed by (shape function, cell)."""
    inverse: np.ndarray
    """∂ξ_a/∂x_j, indexed by (a, j, cell)."""
    gradients: np.ndarray
    """Take a cell's values to their derivatives along each ξ_a at its nodes."""
    transposed_gradients: np.ndarray
    cells: np.ndarray
    jumps: np.ndarray
    """Times the normal, indexed by (facet, axis, shape function)."""


@kernel
def _apply(op: _Divergence, m: np.ndarray) -> np.ndarray:
    (size, count), d = op.nodes.shape, len(op.inverse)
    local, work = batches.empty(size, 3), batches.empty(d * size, 3)
    slopes = batches.empty(size, 3 * d)
    charges = np.zeros((count + len(op.cells), op.terms[-1, 0] + 1, size))
    for start in range(0, count, CELLS):
        batches.gather(m, op.nodes, start, count, local)
        _scale(op.saturation, start, local)
        batches.gradients(op.gradients, op.inverse, local, start, count, work, slopes)
        for kind, c, axis in op.terms:
            for e in range(min(CELLS, count - start)):
                for i in range(size):
                    charges[np.uint64(start + e), np.uint64(kind), i] += slopes[
                        i, np.uint64(c * d + axis), e
                    ]
    for kind, c, axis in op.terms:
        for facet, e in enumerate(op.cells):
            for i in range(size):
                charges[count + facet, kind, i] += op.jumps[facet, axis, i] * m[c, op.nodes[i, e]]
    return charges


@kernel
def _add_transpose(op: _Divergence, moments: np.ndarray, load: np.ndarray) -> None:
    (size, count), d = op.nodes.shape, len(op.inverse)
    own, slopes, local = batches.empty(size, 3), batches.empty(size, 3), batches.empty(size, 3)
    for start in range(0, count, CELLS):
        for kind in range(moments.shape[1]):
            for i in range(size):
                for e in range(CELLS):
                    own[i, kind, e] = moments[np.uint64(min(start + e, count - 1)), kind, i]
        for a in range(d):
            slopes[:] = 0
            for kind, c, axis in op.terms:
                factor = batches.read(op.inverse, a * d + axis, start, count)
                for i in range(size):
                    put(slopes, i, c, get(slopes, i, c) + factor * get(own, i, kind))
            table = op.transposed_gradients[a]
            batches.accumulate(table, slopes, 3, filled(1.0, CELLS), local, a > 0)
        _scale(op.saturation, start, local)
        batches.scatter(local, op.nodes, start, count, load)
    for kind, c, axis in op.terms:
        for facet, e in enumerate(op.cells):
            for i in range(size):
                load[c, op.nodes[i, e]] += (
                    op.jumps[facet, axis, i] * moments[count + facet, kind, i]
                )


@kernel
def _add_mass(
    op: _Divergence, mass: np.ndarray, volumes: np.ndarray, u: np.ndarray, load: np.ndarray
) -> None:
    size, count = op.nodes.shape
    local, result = batches.empty(size, 1), batches.empty(size, 1)
    for start in range(0, count, CELLS):
        batches.gather(u, op.nodes, start, count, local)
        _scale(op.saturation, start, local)
        batches.accumulate(mass, local, 1, batches.read(volumes, 0, start, count), result, False)
        _scale(op.saturation, start, result)
        batches.scatter(result, op.nodes, start, count, load)


@kernel
def _scale(saturation: np.ndarray, start: int, batch: np.ndarray) -> None:
    for i in range(len(batch)):
        s = batches.read(saturation, i, start, saturation.shape[1])
        for c in range(batch.shape[1]):
            put(batch, i, c, s * get(batch, i, c))


def _at_nodes(space: Space, saturation: float | np.ndarray, negligible: float) -> np.ndarray:
    """The projection of s on each cell's polynomials, made continuous where it nearly is."""
    element = space.element
    values = np.broadcast_to(saturation, (len(element.weights), space.cell_count))
    if np.ndim(saturation) == 0 or (values == values[0]).all():
        return np.tile(values[0].astype(float), (element.size, 1))
    nodal = element.inverse_mass @ element.tests @ values
    low, high = np.full(space.size, np.inf), np.full(space.size, -np.inf)
    np.minimum.at(low, space.nodes.ravel(), nodal.ravel())
    np.maximum.at(high, space.nodes.ravel(), nodal.ravel())
    is_smooth = high - low <= negligible * np.abs(high)
    return np.where(is_smooth[space.nodes], ((low + high) / 2)[space.nodes], nodal)


def _charged_facets(space: Space, s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes beyond a facet index the flattened s. They are −1 where there is none."""
    element, vertices, on_side = space.element, sides(space.element), _on_sides(space.element)
    facets = _facet_vertices(space.mesh, vertices)
    order = np.lexsort(facets.T)
    is_shared = (np.diff(facets[order], axis=0) == 0).all(axis=1)
    is_first = np.append(True, ~is_shared)
    is_inner = np.append(is_shared, False)
    # Where s is the same everywhere, only the boundary is charged.
    kept = np.flatnonzero(is_first & ~is_inner if (s == s[0, 0]).all() else is_first)
    inner = np.flatnonzero(is_inner[kept])

    def traces(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells, sides and the sides' nodes, in an order on which neighbours agree."""
        cells, side = np.divmod(order[chosen], len(vertices))
        ranks = space.nodes[on_side[side].T, cells].argsort(axis=0)
        return cells, side, np.take_along_axis(on_side[side].T, ranks, axis=0)

    cells, side, nodes = traces(kept)
    others, _, other_nodes = traces(kept[inner] + 1)
    beyond = np.full((element.size, len(kept)), -1)
    beyond[nodes[:, inner], inner] = other_nodes * space.cell_count + others
    charged = np.abs(_jumps(space, s, cells, side, beyond)).max(axis=0) > 1e-12 * np.abs(s).max()
    return cells[charged], side[charged], beyond[:, charged]


def _facet_vertices(mesh: Mesh, sides: np.ndarray) -> np.ndarray:
    """A row for each side of each cell. Those that meet across a periodic seam have the same."""
    facets = mesh.cells[:, sides].reshape(-1, mesh.dimension)
    if not mesh.periodicity:
        return facets
    return facets[mesh.periodicity.identified(mesh.vertices()[:, facets].mean(axis=2))]


def _jumps(
    space: Space, s: np.ndarray, cells: np.ndarray, side: np.ndarray, beyond: np.ndarray
) -> np.ndarray:
    nodes, facets = _on_sides(space.element)[side].T, np.arange(len(cells))
    jumps = np.where(beyond >= 0, s.ravel()[beyond], 0)
    jumps[nodes, facets] -= s[nodes, cells]
    return jumps


@functools.cache
def _on_sides(element: Element) -> np.ndarray:
    """The nodes on each side."""
    weights = element.node_weights
    return np.array([np.flatnonzero(weights[:, v].sum(axis=1) > 1 - 1e-9) for v in sides(element)])
