"""A finite element function that can be evaluated anywhere, without the solver's libraries."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import roots_sh_jacobi

from llgpipe.mesh.location import ROUNDING, Locator
from llgpipe.mesh.mesh import Mesh

_CHUNK_ENTRIES = 200_000
# Small meshes that are not nested get about this many quadrature points.
_AMPLE_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Piecewise:
    """P_p with equispaced nodes on simplices, or Q_p with a grid of nodes on rectangles."""

    mesh: Mesh
    degree: int
    reference_nodes: np.ndarray
    """The ξ of a cell's nodes, of shape (k, d)."""
    nodes: np.ndarray
    """Their numbers, of shape (k, cells)."""
    values: np.ndarray
    """Of shape (3, nodes)."""

    def __call__(self, points: np.ndarray, outside: float | None = None) -> np.ndarray:
        """Values (3, ...) at points (d, ...).

        Beyond the mesh they are `outside`, or else those at the mesh's nearest point.
        """
        flat = np.reshape(points, (len(points), -1))
        cells, xi, beyond = self.locator(flat, nearest=outside is None)
        values = self.in_cells(cells, xi, gradient=False)[0]
        if outside is not None:
            values[:, beyond > ROUNDING] = outside
        return values.reshape(len(values), *np.shape(points)[1:])

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """∂m_c/∂x_j at points (d, ...), indexed by (c, j, ...)."""
        cells, xi, _ = self.locator(np.reshape(points, (len(points), -1)))
        gradient = self.in_cells(cells, xi)[1:].swapaxes(0, 1)
        return gradient.reshape(*gradient.shape[:2], *np.shape(points)[1:])

    @functools.cached_property
    def locator(self) -> Locator:
        return Locator(self.mesh)

    @functools.cached_property
    def volumes(self) -> np.ndarray:
        """The area or volume of each cell."""
        simplices = math.factorial(self.mesh.dimension) if self.mesh.is_simplicial else 1
        return np.abs(self.locator.determinants) / simplices

    @property
    def bounds(self) -> np.ndarray:
        """The bounding box, of shape (d, 2)."""
        return np.column_stack([self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)])

    def mean(self) -> np.ndarray:
        """That of each component over the mesh."""
        xi, weights = gauss_rule(self.mesh, self.degree + 1)
        in_cells = self.shapes(xi, gradient=False)[0] @ weights @ self.values[:, self.nodes]
        volumes = self.volumes * self.mesh.thickness_shares()
        return in_cells @ volumes / volumes.sum()

    def layer(self, number: int) -> "Piecewise":
        """On one film of a stack."""
        nodes = np.split(self.nodes, len(self.mesh.layers), axis=1)[number]
        return replace(self, mesh=self.mesh.layer(number), nodes=nodes)

    def node_points(self) -> np.ndarray:
        """Of each cell's nodes, indexed by (coordinate, node, cell)."""
        corners, d = self.mesh.corners(), self.mesh.dimension
        edges = corners[:, 1 : d + 1] - corners[:, :1]
        return self.mesh.with_heights(corners[:, :1] + self.reference_nodes @ edges)

    def unwrapped(self) -> "Piecewise":
        """With nodes of its own on each side of a periodic seam, so that each has one place."""
        points = self.node_points()[:2]
        places = np.empty((2, self.values.shape[1]))
        places[:, self.nodes] = points
        half = np.ptp(self.bounds[:2], axis=1)[:, None, None] / 2
        x, y = np.abs(points - places[:, self.nodes]) > half
        if not (x | y).any():
            return self
        copies, nodes = np.unique(4 * self.nodes.astype(np.int64) + 2 * x + y, return_inverse=True)
        return replace(self, nodes=nodes.reshape(x.shape), values=self.values[:, copies // 4])

    def in_cells(self, cells: np.ndarray, xi: np.ndarray, gradient: bool = True) -> np.ndarray:
        """The value and then each ∂/∂x_j at one ξ (d, n) per cell, of shape (1 + d, 3, n)."""
        out = np.empty((1 + gradient * len(xi), len(self.values), len(cells)))
        step = _CHUNK_ENTRIES // len(self.nodes)
        for part in (slice(i, i + step) for i in range(0, len(cells), step)):
            local = self.values.take(self.nodes.take(cells[part], axis=1), axis=1)
            out[..., part] = np.einsum("akn,ckn->acn", self.shapes(xi[:, part], gradient), local)
        if gradient:
            out[1:] = np.einsum("ajn,acn->jcn", self.locator.inverse.take(cells, axis=2), out[1:])
        return out

    def shapes(self, xi: np.ndarray, gradient: bool = True) -> np.ndarray:
        """The shape functions and then their derivatives by ξ, of shape (1 + d, k, n).

        Each is a product of polynomials in one coordinate, which is barycentric on a simplex.
        """
        p, simplex = self.degree, self.mesh.is_simplicial
        if simplex:
            index = np.rint(self.reference_nodes.T * p).astype(int)
            index, xi = np.vstack([index, p - index.sum(axis=0)]), np.vstack([xi, 1 - xi.sum(0)])
            knots = np.arange(p + 1) / p
        else:
            knots = np.sort(self.reference_nodes[:, 0])[:: p + 1]
            index = np.abs(self.reference_nodes.T[..., None] - knots).argmin(axis=-1)
        value, slope = np.ones((p + 1, *xi.shape)), np.zeros((p + 1, *xi.shape))
        for i in range(p + 1):
            for root in knots[:i] if simplex else np.delete(knots, i):
                slope[i] = (slope[i] * (xi - root) + value[i]) / (knots[i] - root)
                value[i] *= (xi - root) / (knots[i] - root)
        factors = [value[row, axis] for axis, row in enumerate(index)]
        tables = [math.prod(factors)]
        for axis, row in enumerate(index) if gradient else ():
            tables.append(math.prod(factors[:axis] + factors[axis + 1 :], start=slope[row, axis]))
        if simplex and gradient:
            tables[1:] = [table - tables[-1] for table in tables[1:-1]]
        return np.array(tables)


def distance(a: Piecewise, b: Piecewise) -> tuple[float, float]:
    """The L² norm and the H¹ seminorm of a − b.

    Each place is integrated on the mesh that is finer there, which is exact on nested meshes.
    Where the domains differ, only their common part counts.
    """
    if a.mesh.dimension != b.mesh.dimension:
        raise ValueError("a function on a plane has no distance to one in space")
    if len(a.mesh.layers) != len(b.mesh.layers):
        raise ValueError("stacks have a distance only if they have equally many layers")
    if a.mesh.layers:
        parts = [distance(a.layer(i), b.layer(i)) for i in range(len(a.mesh.layers))]
        thicknesses = np.ptp(a.mesh.layers, axis=1)
        l2, h1 = np.sqrt(np.average(np.square(parts), axis=0, weights=thicknesses)).tolist()
        return l2, h1
    if len(a.volumes) < len(b.volumes):
        a, b = b, a
    # Cells of one size, up to rounding, count for a.
    margin = 1 + 1e-6
    squares = sum(_squares(a, b, margin), np.zeros(2)) + sum(_squares(b, a, 1 / margin))
    return math.sqrt(squares[0]), math.sqrt(squares[1])


def _squares(own: Piecewise, other: Piecewise, margin: float) -> Iterator[np.ndarray]:
    """Parts of both squared norms, from where own's cells are below `margin` times the other's."""
    d, corners = own.mesh.dimension, own.locator.corners
    candidates = np.flatnonzero(own.volumes < margin * other.volumes.max())
    hosts = other.locator(corners.mean(axis=1)[:, candidates], nearest=False)[0]
    nested = np.ones(len(candidates), dtype=bool)
    for corner in corners.swapaxes(0, 1):
        nested &= other.locator.reference(corner[:, candidates], hosts)[1] < 1e-6
    # On a triangle, Q_p has twice the degree.
    mixed = own.mesh.is_simplicial and not other.mesh.is_simplicial
    exact = max(own.degree, other.degree * (1 + mixed)) + 1
    ample = max(exact + 1, min(40, int((_AMPLE_POINTS / len(own.volumes)) ** (1 / d))))
    finer = own.volumes[candidates] < margin * other.volumes[hosts]
    for chosen, is_nested in ((nested & finer, True), (~nested, False)):
        xi, weights = gauss_rule(own.mesh, exact if is_nested else ample)
        shapes = own.shapes(xi).swapaxes(1, 2)[:, None]
        index, step = np.flatnonzero(chosen), max(1, _CHUNK_ENTRIES // 10 // len(weights))
        for part in (index[i : i + step] for i in range(0, len(index), step)):
            cells = candidates[part]
            origin = corners[:, :1, cells]
            points = (origin + xi.T @ (corners[:, 1 : d + 1, cells] - origin)).reshape(d, -1)
            measure = np.outer(weights, own.volumes[cells]).ravel()
            if is_nested:
                found = np.tile(hosts[part], len(weights))
                there = other.locator.reference(points, found)[0]
            else:
                found, there, beyond = other.locator(points, nearest=False)
                measure *= beyond <= ROUNDING
                measure *= np.tile(own.volumes[cells], len(weights)) < margin * other.volumes[found]
            mine = shapes @ own.values[:, own.nodes[:, cells]]
            mine[1:] = np.einsum("aje,acqe->jcqe", own.locator.inverse[..., cells], mine[1:])
            keep = measure > 0
            gap = mine.reshape(d + 1, len(own.values), -1)[..., keep]
            gap -= other.in_cells(found[keep], there[:, keep])
            sums = (gap**2).sum(axis=1) @ measure[keep]
            yield np.array([sums[0], sums[1:].sum()])


def gauss_rule(mesh: Mesh, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (d, countᵈ) of the reference cell with weights of sum 1, exact to 2 count − 1."""
    d = mesh.dimension
    powers = [d - 1 - axis if mesh.is_simplicial else 0 for axis in range(d)]
    rules = [roots_sh_jacobi(count, power + 1, 1) for power in powers]
    xi, weights = (
        np.reshape(np.meshgrid(*part, indexing="ij"), (d, -1)) for part in zip(*rules, strict=True)
    )
    if mesh.is_simplicial:
        xi[1:] *= np.cumprod(1 - xi[:-1], axis=0)
    return xi, weights.prod(axis=0) / weights.prod(axis=0).sum()
