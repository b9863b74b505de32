"""Affine meshes of triangles, tetrahedra or rectangles, in plain arrays."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Box = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cell K is the image of the unit simplex or square under ξ ↦ x₀ + Σⱼ ξⱼ (xⱼ − x₀).

    Each row of `cells` ascends, so neighbours agree on the orientation of what they share.
    """

    points: np.ndarray
    cells: np.ndarray

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def is_simplicial(self) -> bool:
        return self.cells.shape[1] == self.dimension + 1

    def corners(self) -> np.ndarray:
        """Coordinates of shape (d, vertices of a cell, cells)."""
        return np.take(np.ascontiguousarray(self.points.T), self.cells.T, axis=1)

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
