"""Find the cells that hold given points."""

import functools
import itertools

import numpy as np
from scipy.spatial import KDTree

from llgpipe.mesh.mesh import Mesh, invert, nearest_layers

ROUNDING = 1e-9
"""A point whose `outside` is below this lies in the mesh, up to rounding."""
_CHUNK = 20_000

Found = tuple[np.ndarray, np.ndarray, np.ndarray]


def locate(mesh: Mesh, points: np.ndarray) -> Found:
    """For points (d, n): their cells (n,), their ξ (d, n), and how far outside they are (n,).

    The last is in units of ξ, and at most ROUNDING for a point of the mesh. Any other point gets
    the cell and the ξ of the mesh's nearest point. In a stack, a third coordinate picks the
    layer; without it, that is the lowest.
    """
    return Locator(mesh)(points)


class Locator:
    """`locate` for many calls on one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.corners = mesh.corners()
        inverse, self.determinants = invert(mesh.jacobians())
        self.inverse = np.ascontiguousarray(inverse.transpose(1, 2, 0))
        """∂ξ_a/∂x_j, indexed by (a, j, cell)."""
        self._count = len(mesh.cells) // (len(mesh.layers) or 1)
        """The search runs on the lowest layer."""
        self._centres = KDTree(self.corners[..., : self._count].mean(axis=1).T, compact_nodes=False)

    def __call__(self, points: np.ndarray, nearest: bool = True) -> Found:
        """Without `nearest`, a point outside gets some cell near it, which is faster."""
        points, heights = np.split(np.asarray(points, dtype=float), [self.mesh.dimension])
        starts = range(0, max(points.shape[1], 1), _CHUNK)
        parts = [self._find(points[:, i : i + _CHUNK], nearest) for i in starts]
        cells, xi, outside = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        if self.mesh.layers and len(heights):
            layers, beyond = nearest_layers(self.mesh.layers, heights[0])
            return cells + layers * self._count, xi, np.maximum(outside, beyond)
        return cells, xi, outside

    def reference(self, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ξ of each point in its cell, and how far outside that cell it is."""
        offset = points - self.corners[:, 0].take(cells, axis=1)
        xi = np.einsum("aj...,j...->a...", self.inverse.take(cells, axis=2), offset)
        reach = xi.sum(axis=0) if self.mesh.is_simplicial else xi.max(axis=0)
        return xi, np.maximum(-xi.min(axis=0), reach - 1)

    def _find(self, points: np.ndarray, nearest: bool) -> Found:
        # The cell nearly always has one of the nearest centres. Boxes settle the rest.
        cells = np.zeros(points.shape[1], dtype=np.int64)
        lost = np.arange(len(cells))
        for count in (2, 4**self.mesh.dimension // 2):
            ranks = np.arange(min(count, self._count)) + 1
            near = self._centres.query(points[:, lost].T, ranks)[1]
            outside = self.reference(points[:, lost, None], near)[1]
            cells[lost] = near[np.arange(len(lost)), outside.argmin(axis=1)]
            lost = lost[outside.min(axis=1) > ROUNDING]
        if len(lost):
            which, near = self.near(points[:, lost], points[:, lost], np.zeros(len(lost)))
            outside = self.reference(points[:, lost[which]], near)[1]
            inside = outside <= ROUNDING
            cells[lost[which[inside]]] = near[inside]
            lost = np.delete(lost, which[inside])
        if not (nearest and len(lost)):
            return cells, *self.reference(points, cells)
        moved = points.copy()
        for part in np.array_split(lost, len(lost) // 1000 + 1):
            cells[part], moved[:, part] = self._nearest(points[:, part], cells[part])
        return cells, self.reference(moved, cells)[0], self.reference(points, cells)[1]

    def _nearest(self, points: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest cell of points outside the mesh, and its nearest point."""
        reach = np.linalg.norm(self._project(points, guess) - points, axis=0)
        which, near = self.near(points, points, reach * (1 + ROUNDING))
        feet = self._project(points[:, which], near)
        order = np.lexsort([np.linalg.norm(feet - points[:, which], axis=0), which])
        best = order[np.searchsorted(which[order], np.arange(len(guess)))]
        return near[best], feet[:, best]

    def _project(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The nearest point on the boundary of each cell."""
        corners = self.corners.take(cells, axis=2).swapaxes(0, 1)
        feet = []
        for a, b in itertools.combinations(corners, 2):
            share = ((points - a) * (b - a)).sum(axis=0) / ((b - a) ** 2).sum(axis=0)
            feet.append(a + share.clip(0, 1) * (b - a))
        for a, b, c in itertools.combinations(corners, 3) if len(points) == 3 else ():
            normal = np.cross(b - a, c - a, axis=0)
            foot = points - normal * ((points - a) * normal).sum(axis=0) / (normal**2).sum(axis=0)
            sides = [np.cross(v - u, foot - u, axis=0) for u, v in ((a, b), (b, c), (c, a))]
            feet.append(np.where(((normal * sides).sum(axis=1) >= 0).all(axis=0), foot, a))
        best = np.linalg.norm(feet - points, axis=1).argmin(axis=0)
        return np.array(feet)[best, :, np.arange(len(cells))].T

    @functools.cached_property
    def _boxes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """A binary tree of bounding boxes, root first, over the cells in the k-d tree's order."""
        corners = self.corners[..., : self._count]
        low, high = corners.min(axis=1), corners.max(axis=1)
        margin = ROUNDING * (high - low).max(axis=0)
        # Empty leaves are spread evenly, so that the halves are those of the k-d tree.
        shape = len(low), 1 << (low.shape[1] - 1).bit_length()
        leaves = self._leaves >= 0
        boxes = [(np.full(shape, np.inf), np.full(shape, -np.inf))]
        boxes[0][0][:, leaves] = (low - margin)[:, self._centres.indices]
        boxes[0][1][:, leaves] = (high + margin)[:, self._centres.indices]
        while boxes[-1][0].shape[1] > 1:
            low, high = boxes[-1]
            boxes.append(
                (np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2]))
            )
        return boxes[::-1]

    @functools.cached_property
    def _leaves(self) -> np.ndarray:
        """The cell of each leaf of the tree of boxes, or −1."""
        count = self._count
        leaves = np.full(1 << (count - 1).bit_length(), -1)
        leaves[((np.arange(count) + 1) * len(leaves) - 1) // count] = self._centres.indices
        return leaves

    def near(
        self, start: np.ndarray, stop: np.ndarray, reach: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """All pairs of a box [start, stop] and a cell whose bounding box is within its reach."""
        which: np.ndarray = np.arange(len(reach))
        node: np.ndarray = np.zeros_like(which)
        for level, (low, high) in enumerate(self._boxes):
            if level:
                which, node = which.repeat(2), (2 * node[:, None] + [0, 1]).ravel()
            below = low.take(node, axis=1) - stop.take(which, axis=1)
            gap = np.maximum(below, start.take(which, axis=1) - high.take(node, axis=1)).clip(0)
            keep = (gap**2).sum(axis=0) <= reach[which] ** 2
            which, node = which[keep], node[keep]
        return which, self._leaves[node]
