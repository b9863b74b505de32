"""The stray field outside the magnet, as the integral over its dipoles:

    B(x) = μ0/4π ∫ (3 r (r·M) − r² M)/r⁵ dy,   r = x − y.

A cell that is too near a point for its Gauss rule is halved until its pieces are not. Across a
film the integral is done in closed form. Sums of charges would cancel far away; these do not.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from llgpipe.formulas.units import MU0
from llgpipe.jit.workers import kernel
from llgpipe.mesh.mesh import Mesh, box_mesh, halve
from llgpipe.mesh.piecewise import Piecewise, gauss_rule

Array = np.ndarray
# The least distance in radii of a piece, and its Gauss points along each axis. A rule of n points
# errs by about (2 distance)⁻²ⁿ, so both give 1e-6. That is needed, since the field over a film
# that is magnetized across is a thousand times weaker than that of either face.
_RULES = ((16.0, 2), (2.0, 5))
# Pairs of a point and a cell that are held at once.
_PAIRS = 500_000


def exterior_field(magnetization: Piecewise, thickness: float | None, points: Array) -> Array:
    """B (3, n) in T at points (3, n), none of which touches the magnet."""
    if layers := magnetization.mesh.layers:
        films = (
            exterior_field(magnetization.layer(i), top - bottom, points - [[0], [0], [bottom]])
            for i, (bottom, top) in enumerate(layers)
        )
        return sum(films, np.zeros(points.shape))
    reference, cells = _Reference(magnetization), _Pieces.of(magnetization)
    field, step = np.zeros(points.shape), max(1, _PAIRS // len(cells.origins))
    for start in range(0, points.shape[1], step):
        part = slice(start, start + step)
        field[:, part] = _sum(reference, cells, thickness or 0.0, points[:, part].T.copy()).T
    return MU0 / (4 * math.pi) * field


@dataclass(frozen=True)
class _Pieces:
    """Cells or parts of them. Each is the image of the reference cell under origin + ξ edges."""

    origins: Array
    edges: Array
    """Indexed by (piece, ξ, x)."""
    values: Array
    """M at the nodes, indexed by (piece, node, component)."""

    @classmethod
    def of(cls, function: Piecewise) -> Self:
        mesh = function.mesh
        edges = mesh.jacobians().swapaxes(1, 2)
        return cls(mesh.points[mesh.cells[:, 0]], edges, function.values.T[function.nodes.T])

    def __getitem__(self, index: Array) -> "_Pieces":
        return _Pieces(self.origins[index], self.edges[index], self.values[index])

    def at(self, xi: Array) -> Array:
        """The places of ξ (n, d), indexed by (piece, point, axis)."""
        return self.origins[:, None] + xi @ self.edges


class _Reference:
    """The reference cell of a function, with its Gauss rules and its halves."""

    def __init__(self, function: Piecewise) -> None:
        self.function, d = function, function.mesh.dimension
        if function.mesh.is_simplicial:
            self.cell = Mesh(np.vstack([np.zeros(d), np.eye(d)]), np.arange(d + 1)[None])
            self.volume, children = 1 / math.factorial(d), halve(self.cell)
        else:
            self.cell = box_mesh([(0, 1)] * d, [1] * d, quads=True)
            self.volume, children = 1.0, box_mesh([(0, 1)] * d, [2] * d, quads=True)
        self.origins = children.points[children.cells[:, 0]]
        self.edges = children.jacobians().swapaxes(1, 2)
        nodes = self.origins[:, None] + function.reference_nodes @ self.edges
        self.restrictions = np.array([self._table(xi.T) for xi in nodes])
        """From the nodal values of a piece to those of each child."""
        self.rule = functools.cache(self._rule)

    def _table(self, xi: Array) -> Array:
        return self.function.shapes(xi, gradient=False)[0].T

    def _rule(self, count: int) -> tuple[Array, Array]:
        """Gauss points (n, d), and the matrix from nodal values to their weighted dipoles.

        M is first projected on the polynomials below degree `count`, so that the rule gets all its
        moments up to that degree right.
        """
        xi, weights = gauss_rule(self.cell, count)
        fine, fine_weights = gauss_rule(self.cell, count + self.function.degree)
        powers = np.array([p for p in np.ndindex((count,) * len(xi)) if sum(p) < count])
        at_rule, at_fine = ((x.T[:, None] ** powers).prod(axis=2) for x in (xi, fine))
        root = np.sqrt(fine_weights)[:, None]
        projection = np.linalg.lstsq(root * at_fine, root * self._table(fine))[0]
        return xi.T, self.volume * weights[:, None] * (at_rule @ projection)

    def children(self, pieces: _Pieces) -> _Pieces:
        """Those of each piece follow one another."""
        arrays = (
            pieces.at(self.origins),
            self.edges @ pieces.edges[:, None],
            self.restrictions @ pieces.values[:, None],
        )
        return _Pieces(*(array.reshape(-1, *array.shape[2:]) for array in arrays))


def _sum(reference: _Reference, pieces: _Pieces, thickness: float, points: Array) -> Array:
    """4π H (n, 3) at points (n, 3). `thickness` is 0 for a body."""
    field, count = np.zeros(points.shape), len(reference.origins)
    target, source = np.indices((len(points), len(pieces.origins))).reshape(2, -1)
    while len(target):
        corners = pieces.at(reference.cell.points)
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        distances = _distances(points, centres, thickness, target, source) / radii[source]
        is_left = np.ones(len(target), dtype=bool)
        for least, order in _RULES:
            chosen = is_left & (distances >= least)
            is_left &= ~chosen
            used, numbers = _renumbered(source[chosen], len(radii))
            (xi, matrix), part = reference.rule(order), pieces[used]
            dipoles = matrix @ part.values * np.abs(np.linalg.det(part.edges))[:, None, None]
            places, dipoles = (a.swapaxes(1, 2).copy() for a in (part.at(xi), dipoles))
            _add_dipoles(field, points, thickness, places, dipoles, target[chosen], numbers)
        used, numbers = _renumbered(source[is_left], len(radii))
        pieces, target = reference.children(pieces[used]), target[is_left].repeat(count)
        source = (count * numbers[:, None] + np.arange(count)).ravel()
    return field


def _renumbered(numbers: Array, count: int) -> tuple[Array, Array]:
    """Which of `count` pieces occur, and the place of each number among those."""
    occurs = np.zeros(count, dtype=bool)
    occurs[numbers] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[numbers]


@kernel
def _distances(
    points: Array, centres: Array, thickness: float, target: Array, source: Array
) -> Array:
    """For each pair. In a film, the centre stands for a line across it."""
    distances = np.empty(len(target))
    for pair in range(len(target)):
        i, j = target[pair], source[pair]
        z = points[i, 2]
        across = max(-z, z - thickness, 0.0) if thickness else z - centres[j, 2]
        x, y = points[i, 0] - centres[j, 0], points[i, 1] - centres[j, 1]
        distances[pair] = math.sqrt(x * x + y * y + across * across)
    return distances


@kernel
def _add_dipoles(
    field: Array, points: Array, thickness: float, places: Array, dipoles: Array, target: Array,
    source: Array,
) -> None:  # fmt: skip
    """`places` and `dipoles` are indexed by (piece, axis, Gauss point)."""
    for pair in range(len(target)):
        i, j = target[pair], source[pair]
        hx = hy = hz = 0.0
        for q in range(places.shape[2]):
            x, y = points[i, 0] - places[j, 0, q], points[i, 1] - places[j, 1, q]
            if thickness:
                a, b, c, e = _across_film(x * x + y * y, points[i, 2], thickness)
            else:
                a, b, c, e = _of_point(x * x + y * y, points[i, 2] - places[j, 2, q])
            radial = x * dipoles[j, 0, q] + y * dipoles[j, 1, q]
            outward = b * radial + c * dipoles[j, 2, q]
            hx += outward * x - a * dipoles[j, 0, q]
            hy += outward * y - a * dipoles[j, 1, q]
            hz += c * radial + e * dipoles[j, 2, q]
        field[i, 0] += hx
        field[i, 1] += hy
        field[i, 2] += hz


@kernel
def _of_point(rho2: float, z: float) -> tuple[float, float, float, float]:
    """1/r³, 3/r⁵, 3z/r⁵ and 3z²/r⁵ − 1/r³, where r² = ρ² + z²."""
    r2 = rho2 + z * z
    third = 1 / (r2 * math.sqrt(r2))
    fifth = 3 * third / r2
    return third, fifth, z * fifth, z * z * fifth - third


@kernel
def _across_film(rho2: float, z: float, thickness: float) -> tuple[float, float, float, float]:
    """The integrals of these four from z − thickness to z, in a form that holds at ρ = 0."""
    a = b = c = e = 0.0
    for end, sense in ((z, 1.0), (z - thickness, -1.0)):
        r, side = math.sqrt(rho2 + end * end), sense if end > 0 else -sense
        third, beside = 1 / (r * r * r), 1 / (r + abs(end))
        a -= side * r * r * third * beside
        b -= side * (2 * r + abs(end)) * third * beside * beside
        c -= sense * third
        e -= sense * end * third
    if 0 < z <= thickness:
        a += 2 / rho2
        b += 4 / (rho2 * rho2)
    return a, b, c, e
