"""Affine meshes of triangles, tetrahedra or rectangles, in plain arrays."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from llgpipe.mesh.periodicity import Periodicity

Box = Sequence[tuple[float, float]]
Layers = tuple[tuple[float, float], ...]
"""The bottom and the top of each film of a stack, from the lowest upwards."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cell K is the image of the unit simplex or square under ξ ↦ x₀ + Σⱼ ξⱼ (xⱼ − x₀).

    Each row of `cells` ascends, so neighbours agree on the orientation of what they share.
    """

    points: np.ndarray
    cells: np.ndarray
    periodicity: Periodicity | None = None
    """Both sides of its seam have vertices of their own."""
    layers: Layers = ()
    """Then the mesh is a copy of one plane mesh for each. Their cells follow one another."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def is_simplicial(self) -> bool:
        return self.cells.shape[1] == self.dimension + 1

    def corners(self) -> np.ndarray:
        """Coordinates of shape (d, vertices of a cell, cells)."""
        return np.take(np.ascontiguousarray(self.points.T), self.cells.T, axis=1)

    def layer(self, number: int) -> "Mesh":
        """One film of a stack, with all the stack's vertices."""
        return Mesh(self.points, np.split(self.cells, len(self.layers))[number], self.periodicity)

    def heights(self) -> np.ndarray:
        """For each cell of a stack, the z of its layer's middle."""
        return np.mean(self.layers, axis=1).repeat(len(self.cells) // len(self.layers))

    def thickness_shares(self) -> float | np.ndarray:
        """For each cell, the thickness of its layer over the mean of all layers."""
        thicknesses = np.ptp(self.layers or [(0, 1)], axis=1)
        if np.ptp(thicknesses) <= 1e-9 * thicknesses.max():
            return 1.0
        return (thicknesses / thicknesses.mean()).repeat(len(self.cells) // len(thicknesses))

    def with_heights(self, points: np.ndarray, cells: slice = slice(None)) -> np.ndarray:
        """Points (d, ..., cells) as formulas see them: in a stack, with their layer's z."""
        if not self.layers:
            return points
        return np.concatenate([points, np.broadcast_to(self.heights()[cells], points[:1].shape)])

    def vertices(self) -> np.ndarray:
        """The same for all vertices, of shape (coordinates, vertices)."""
        if not self.layers:
            return self.points.T
        heights = np.zeros(len(self.points))
        heights[self.cells.T] = self.heights()
        return np.vstack([self.points.T, heights])

    def identified_vertices(self) -> np.ndarray:
        """A number for each vertex, which it shares with its images across a periodic seam."""
        if self.periodicity:
            return self.periodicity.identified(self.vertices())
        return np.arange(len(self.points))

    def jacobians(self) -> np.ndarray:
        """∂xᵢ/∂ξⱼ, of shape (cells, d, d)."""
        corners = self.corners()
        return (corners[:, 1 : self.dimension + 1] - corners[:, :1]).transpose(2, 0, 1)

    def determinants(self) -> np.ndarray:
        return invert(self.jacobians())[1]

    def diameters(self) -> np.ndarray:
        corners = self.corners()
        pairs = itertools.combinations(range(self.cells.shape[1]), 2)
        return np.max([np.linalg.norm(corners[:, i] - corners[:, j], axis=0) for i, j in pairs], 0)

    def facets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each side of each simplex: its vertices, its outer normal and its facet's number."""
        d = self.dimension
        sides = [[j for j in range(d + 1) if j != i] for i in range(d + 1)]
        facets = self.cells[:, sides].reshape(-1, d)
        gradients = np.linalg.inv(self.jacobians())
        normals = np.concatenate([gradients.sum(axis=1, keepdims=True), -gradients], axis=1)
        normals = normals.reshape(-1, d)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return facets, normals, np.unique(facets, axis=0, return_inverse=True)[1].ravel()


def as_layers(heights: Sequence[float] | np.ndarray) -> Layers:
    """From the bottom and the top of one film after another."""
    return tuple((bottom, top) for bottom, top in np.reshape(heights, (-1, 2)).tolist())


def nearest_layers(layers: Layers, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of the layer at each height, and how far outside it is, in its thickness."""
    bottoms, tops = np.array(layers).T
    numbers = np.searchsorted((tops[:-1] + bottoms[1:]) / 2, z)
    beyond = np.maximum(bottoms[numbers] - z, z - tops[numbers])
    return numbers, beyond / (tops - bottoms)[numbers]


def invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Inverses and determinants of many 2×2 or 3×3 matrices, ten times faster than LAPACK."""
    a = matrices.transpose(1, 2, 0)
    if len(a) == 2:
        adjugate = np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]])
    else:
        adjugate = np.array([np.cross(a[:, j - 2], a[:, j - 1], axis=0) for j in range(3)])
    determinants = (adjugate[0] * a[:, 0]).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (adjugate / determinants).transpose(2, 0, 1), determinants


def grid_points(box: Box, intervals: Sequence[int]) -> np.ndarray:
    """The points of a regular grid, x running fastest."""
    return _crossings(_even_lines(box, intervals))


def _even_lines(box: Box, intervals: Sequence[int]) -> list[np.ndarray]:
    return [np.linspace(low, high, n + 1) for (low, high), n in zip(box, intervals, strict=True)]


def _crossings(lines: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack([x.ravel(order="F") for x in np.meshgrid(*lines, indexing="ij")], axis=1)


def box_mesh(box: Box, cells: Sequence[int], quads: bool = False) -> Mesh:
    """A grid of rectangles, or each of its cells cut into d! simplices along one diagonal."""
    return grid_mesh(_even_lines(box, cells), quads)


def grid_mesh(lines: Sequence[np.ndarray], quads: bool = False) -> Mesh:
    """The same on the given grid lines, which ascend along each axis."""
    shape = [len(axis) for axis in lines]
    numbers = np.arange(np.prod(shape)).reshape(shape, order="F")
    origins = numbers[(slice(-1),) * len(lines)].ravel(order="F")
    strides = np.cumprod([1, *shape[:-1]])
    if quads:
        offsets = np.array([[0, 1, strides[1], strides[1] + 1]])
    else:
        offsets = np.array([np.cumsum([0, *path]) for path in itertools.permutations(strides)])
    vertices = (origins[:, None, None] + offsets).reshape(-1, offsets.shape[1])
    return Mesh(_crossings(lines).astype(float), vertices)


def extruded(base: Mesh, z: np.ndarray) -> Mesh:
    """Tetrahedra in layers over the triangles of `base`, between these ascending heights."""
    count = len(base.points)
    points = np.column_stack([np.tile(base.points, (len(z), 1)), z.repeat(count)])
    # Vertices ascend, so neighbouring prisms cut their common side along the same diagonal.
    prisms = np.hstack([base.cells, base.cells + count])
    layer = prisms[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]]
    return Mesh(points, (layer + count * np.arange(len(z) - 1)[:, None, None, None]).reshape(-1, 4))


# Children as pairs of the parent's vertices, whose midpoints they join: Bey's rule.
_CHILDREN = {
    2: "00 01 02, 01 11 12, 02 12 22, 01 02 12",
    3: "00 01 02 03, 01 11 12 13, 02 12 22 23, 03 13 23 33, "
    "01 02 03 13, 01 02 12 13, 02 03 13 23, 02 12 13 23",
}


def halve(mesh: Mesh) -> Mesh:
    """Cut each simplex into 2ᵈ of half the size."""
    children = _CHILDREN[mesh.dimension].split(",")
    pairs = np.array([[list(map(int, pair)) for pair in child.split()] for child in children])
    ends = mesh.cells[:, pairs]
    # Numbering by (a + b, a) keeps each child's vertices in the order above, which Bey's rule
    # needs to keep the shapes from degenerating.
    count = len(mesh.points)
    keys, cells = np.unique(ends.sum(axis=-1) * count + ends[..., 0], return_inverse=True)
    total, first = np.divmod(keys, count)
    points = (mesh.points[first] + mesh.points[total - first]) / 2
    return Mesh(points, cells.reshape(-1, mesh.dimension + 1))
