"""A forest of newest-vertex bisections in two and three dimensions.

Maubach's rule cuts a simplex (x₀, …, x_d) with tag k at z = (x₀ + x_k)/2 into
(x₀, …, x_{k−1}, z, x_{k+1}, …) and (x₁, …, x_k, z, x_{k+1}, …). The tag runs from d down to 1 with
the level and starts again. Two siblings determine their parent, so only the leaves are stored.
"""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from llgpipe.errors import RunError
from llgpipe.mesh.dissection import dissect
from llgpipe.mesh.mesh import Layers, Mesh
from llgpipe.mesh.periodicity import Periodicity
from llgpipe.mesh.seam import hanging_cells

MAX_LEVEL = 60


@dataclass(frozen=True, eq=False)
class Forest:
    """The leaves in depth-first order. They always form a conforming mesh."""

    points: np.ndarray
    cells: np.ndarray
    """Vertices in the order of Maubach's rule."""
    root: np.ndarray
    """The macro cell of each leaf."""
    level: np.ndarray
    path: np.ndarray
    """Bit MAX_LEVEL − j says which child was taken at level j."""
    root_seams: np.ndarray
    """The dissection of the macro mesh."""
    periodicity: Periodicity | None = None
    layers: Layers = ()
    """As in `Mesh`. All layers are refined and coarsened alike."""
    fixed: np.ndarray | None = None
    """For each macro cell, whether m is fixed in it. Its leaves are never coarsened."""

    @classmethod
    def plant(cls, macro: Mesh) -> Self:
        """The forest whose leaves are the cells of `macro`."""
        order, seams = dissect(macro)
        cells = macro.cells[order]
        # Triangles cut their longest edge first. For tetrahedra, one global order of the vertices
        # keeps any mesh conforming (Diening, Gehring and Storn, arXiv 2306.02674).
        if macro.dimension == 2 and macro.is_simplicial:
            cells = _longest_edge_first(macro.points, cells)
        zeros = np.zeros(len(cells), dtype=np.int64)
        return cls(
            macro.points, cells, np.arange(len(cells)), zeros, zeros, seams, macro.periodicity
        )

    def stacked(self, layers: Layers) -> Self:
        """With a copy of these cells for each layer."""
        if not layers:
            return self
        count, copies = len(layers), np.arange(len(layers))
        # The cuts between the layers come first in the dissection.
        seams = np.concatenate([[copy, *self.root_seams + count] for copy in copies])[1:]
        return replace(
            self,
            points=np.tile(self.points, (count, 1)),
            cells=np.concatenate([self.cells + copy * len(self.points) for copy in copies]),
            root=np.concatenate([self.root + copy * (self.root[-1] + 1) for copy in copies]),
            level=np.tile(self.level, count),
            path=np.tile(self.path, count),
            root_seams=seams,
            layers=layers,
        )

    def plane(self) -> "Forest":
        """The forest of which a stack has the copies."""
        count = len(self.cells) // len(self.layers)
        used, cells = np.unique(self.cells[:count], return_inverse=True)
        return Forest(
            self.points[used], cells, self.root[:count], self.level[:count], self.path[:count],
            self.root_seams[: self.root[count - 1]], self.periodicity,
        )  # fmt: skip

    @functools.cached_property
    def mesh(self) -> Mesh:
        """The leaves as a mesh."""
        return Mesh(self.points, np.sort(self.cells, axis=1), self.periodicity, self.layers)

    def seams(self) -> np.ndarray:
        """The dissection of the macro mesh, continued by the bisections."""
        path = self.path[1:]
        seams = 2 * MAX_LEVEL + len(self.root_seams) - np.frexp(path & -path)[1].astype(np.int64)
        seams[path == 0] = self.root_seams
        return seams

    def refine(self, marked: np.ndarray, times: int = 2) -> Self:
        """Bisect the marked leaves `times` times, and others until no hanging node is left."""
        forest = self._refine(self._in_any_layer(marked), times)
        while self.periodicity and (hanging := hanging_cells(forest.mesh)).any():
            forest = forest._refine(hanging, 1)
        return forest

    def _in_any_layer(self, marked: np.ndarray) -> np.ndarray:
        count = len(self.layers)
        return np.tile(marked.reshape(count, -1).any(axis=0), count) if count else marked

    def _refine(self, marked: np.ndarray, times: int) -> Self:
        forest = self
        owed = np.where(marked, times, 0)
        edges = _SplitEdges(len(self.points))
        while owed.any():
            forest, parent = forest._bisect(owed > 0, edges)
            owed = np.maximum(owed[parent] - 1, 0)
            settled = np.flatnonzero((owed == 0) & edges.may_touch(forest.cells))
            owed[settled[edges.hang_on(forest.cells[settled])]] = 1
        return forest

    def coarsen(self, marked: np.ndarray, times: int = 2) -> Self:
        """Undo up to `times` bisections, wherever all leaves around a vertex are marked."""
        kept = ~marked if self.fixed is None else ~marked | self.fixed[self.root]
        forest, marked = self, ~self._in_any_layer(kept)
        for _ in range(times):
            forest, marked = forest._merge(marked)
        return forest

    def _tags(self, level: np.ndarray) -> np.ndarray:
        d = self.points.shape[1]
        return d - level % d

    def _bisect(self, chosen: np.ndarray, edges: "_SplitEdges") -> tuple[Self, np.ndarray]:
        index = np.flatnonzero(chosen)
        if self.level[index].max() >= MAX_LEVEL:
            raise RunError(
                f"an element was bisected {MAX_LEVEL} times without meeting the tolerance in "
                "space; the solution is singular there, or the tolerance is too small"
            )
        old, tag, rows = self.cells[index], self._tags(self.level[index]), np.arange(len(index))
        midpoint, ends = edges.split(old[:, 0], old[rows, tag])
        points = np.concatenate([self.points, self.points[ends].mean(axis=0)])
        parent = np.repeat(np.arange(len(chosen)), chosen + 1)
        cells, level, path = self.cells.take(parent, axis=0), self.level[parent], self.path[parent]
        first = index + rows
        shifted = np.arange(old.shape[1]) < tag[:, None]
        cells[first + 1] = np.where(shifted, np.roll(old, -1, axis=1), old)
        for child in (first, first + 1):
            cells[child, tag] = midpoint
            level[child] += 1
        path[first + 1] |= 1 << (MAX_LEVEL - level[first])
        root = self.root[parent]
        return replace(self, points=points, cells=cells, root=root, level=level, path=path), parent

    def _merge(self, marked: np.ndarray) -> tuple[Self, np.ndarray]:
        """Remove each vertex that is the newest one of all leaves around it."""
        tag = self._tags(self.level - 1)
        newest = self.cells[np.arange(len(tag)), tag]
        willing = marked & (self.level > 0)
        votes = np.bincount(newest[willing], minlength=len(self.points))
        removed = votes == np.bincount(self.cells.ravel())
        if self.periodicity:
            identified = self.mesh.identified_vertices()
            removed = np.bincount(identified, ~removed)[identified] == 0
        merging = willing & removed[newest]
        if not merging.any():
            return self, marked
        first = np.flatnonzero(merging)[::2]
        cells, level = self.cells.copy(), self.level.copy()
        cells[first, tag[first]] = cells[first + 1, tag[first] - 1]
        level[first] -= 1
        keep = np.ones(len(level), dtype=bool)
        keep[first + 1] = False
        number = np.cumsum(~removed) - 1
        forest = replace(
            self,
            points=self.points[~removed],
            cells=number[cells[keep]],
            root=self.root[keep],
            level=level[keep],
            path=self.path[keep],
        )
        return forest, marked[keep]


def overlap(new: Forest, old: Forest) -> tuple[np.ndarray, np.ndarray]:
    """For each new leaf, the first old leaf that it overlaps, and how many it does."""
    # Leaves are sorted by (root, path). Where one integer cannot hold both, a record does.
    depth = int(max(new.level.max(), old.level.max()))
    if depth + len(old.root_seams).bit_length() < 63:
        keys = [f.root << depth | f.path >> (MAX_LEVEL - depth) for f in (old, new)]
    else:
        keys = [np.rec.fromarrays([f.root, f.path]) for f in (old, new)]
    first = np.searchsorted(keys[0], keys[1], side="right") - 1
    return first, np.maximum(np.diff(first, append=len(old.level)), 1)


class _SplitEdges:
    """The edges that one refinement has cut, with their midpoints."""

    def __init__(self, vertices: int) -> None:
        self.keys = np.array([np.iinfo(np.int64).max])
        self.midpoints = np.array([-1])
        self.is_end = np.zeros(vertices, dtype=np.int8)

    def split(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The midpoint of each edge, and the two ends of those that are new."""
        keys = _edge_keys(a, b)
        new = np.unique(keys[~self._holds(keys)])
        ends = np.array([new >> 32, new & 0xFFFFFFFF])
        where = np.searchsorted(self.keys, new)
        self.keys = np.insert(self.keys, where, new)
        self.midpoints = np.insert(self.midpoints, where, len(self.is_end) + np.arange(len(new)))
        self.is_end = np.concatenate([self.is_end, np.zeros(len(new), dtype=np.int8)])
        self.is_end[ends] = 1
        return self.midpoints[np.searchsorted(self.keys, keys)], ends

    def may_touch(self, cells: np.ndarray) -> np.ndarray:
        """A cheap filter: cells with two vertices at which cut edges end."""
        return np.add.reduce([self.is_end[column] for column in cells.T], dtype=np.int8) >= 2

    def hang_on(self, cells: np.ndarray) -> np.ndarray:
        """Cells that still have a cut edge."""
        pairs = itertools.combinations(cells.T, 2)
        return functools.reduce(np.logical_or, (self._holds(_edge_keys(a, b)) for a, b in pairs))

    def _holds(self, keys: np.ndarray) -> np.ndarray:
        return self.keys[np.searchsorted(self.keys, keys)] == keys


def _edge_keys(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.minimum(a, b) << 32 | np.maximum(a, b)


def _longest_edge_first(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    # Ties go to the first edge in the order of vertex numbers. With a strict order no ring of
    # triangles can wait on each other, so coarsening always gets back to the macro mesh.
    choices = cells[:, [[0, 2, 1], [0, 1, 2], [1, 0, 2]]]
    lengths = ((points[choices[:, :, 0]] - points[choices[:, :, 2]]) ** 2).sum(axis=2)
    return choices[np.arange(len(cells)), lengths.argmax(axis=1)]
