"""Fit a simplicial mesh to interfaces, given as the zero sets of functions."""

import math
from collections.abc import Sequence

import numpy as np

from llgpipe.errors import InputError, format_point
from llgpipe.mesh.cutting import crossed_edges, cut
from llgpipe.mesh.dissection import dissect
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.location import ROUNDING, Locator, locate
from llgpipe.mesh.mesh import Mesh
from llgpipe.mesh.zeroset import Level, ZeroSet

MAX_NEW_CELLS = 500_000
_RANDOM_STARTS = 2_000
_FALSE_PLANES = 20
# In units of the domain's size: the smallest cell for a curvature, and for a thin layer.
_FINEST = 1e-6
_THINNEST = 2e-4


def fit(
    mesh: Mesh,
    levels: Sequence[Level],
    accuracy: float,
    hints: np.ndarray | None = None,
    move: bool = True,
) -> tuple[Mesh, np.ndarray]:
    """A conforming mesh with the zero sets of the levels on facets, and each cell's parent.

    Flat parts are met exactly, and curved ones to about `accuracy` times their radius. `hints`
    (d, n) are points in inclusions that the search might miss. With `move`, vertices near an
    interface go onto it, which avoids slivers; a cell then lies only roughly in its parent.
    """
    hints = np.empty((mesh.dimension, 0)) if hints is None else hints
    fitter = _Fitter(mesh, accuracy, hints, move, np.zeros(len(mesh.cells), dtype=np.int64))
    fitter.fit(levels)
    return fitter.mesh, fitter.parents


def fit_in_parts(
    mesh: Mesh, levels: Sequence[Level], accuracy: float, hints: np.ndarray, labels: np.ndarray
) -> tuple[Mesh, np.ndarray]:
    """The same mesh, and a number for each cell that changes at the zero sets.

    It also changes between cells of different `labels`, whose borders stay in place.
    """
    fitter = _Fitter(mesh, accuracy, hints, True, labels)
    fitter.fit(levels)
    return fitter.mesh, fitter.regions


def inner_points(mesh: Mesh, levels: Sequence[Level]) -> np.ndarray:
    """For each cell of a fitted mesh, a point (d, cells) that tells on which sides it lies.

    This is its centre, unless a curved interface bulges past that.
    """
    corners = mesh.corners()
    centres = corners.mean(axis=1, keepdims=True)
    choices = np.concatenate([centres, 0.1 * centres + 0.9 * corners], axis=1)
    wrong = np.zeros(choices.shape[1:])
    with np.errstate(all="ignore"):
        for zeros in (ZeroSet(level, _size(mesh)) for level in levels):
            values = zeros(mesh.points.T)[mesh.cells].sum(axis=1)
            values[~zeros.sides(mesh.points.T)[mesh.cells].any(axis=1)] = 0
            wrong += zeros(choices.reshape(len(choices), -1)).reshape(wrong.shape) * values < 0
    return choices[:, wrong.argmin(axis=0), np.arange(len(mesh.cells))]


def _size(mesh: Mesh) -> float:
    # Far from the origin, rounding sets the scale.
    return float(max(np.ptp(mesh.points, axis=0).max(), 0.01 * np.abs(mesh.points).max()))


class _Fitter:
    def __init__(
        self, mesh: Mesh, accuracy: float, hints: np.ndarray, move: bool, regions: np.ndarray
    ) -> None:
        if not mesh.is_simplicial:
            raise ValueError("only simplices can be fitted to an interface")
        self.mesh, self.accuracy, self.hints, self.move = mesh, accuracy, hints, move
        self.parents = np.arange(len(mesh.cells))
        self.regions = regions
        """Cells share a number if no interface so far runs between them."""
        self.limit = len(mesh.cells) + MAX_NEW_CELLS
        low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
        self.size = _size(mesh)
        self.starts = np.random.default_rng(0).uniform(low, high, (_RANDOM_STARTS, len(low))).T

    def fit(self, levels: Sequence[Level]) -> None:
        # Levels may be flat or undefined in places; what is not finite gets dropped.
        with np.errstate(all="ignore"):
            sets = [ZeroSet(level, self.size) for level in levels]
            # Planes come first, while the cells are few.
            planes = [self.cut_planes(zeros) for zeros in sets]
            for zeros, flat in zip(sets, planes, strict=True):
                self.resolve(zeros, flat)
                self.cut(zeros, self.accuracy)

    def cut(self, zeros: ZeroSet, accuracy: float = 0) -> None:
        self.mesh, parents, negative = cut(self.mesh, zeros, self.regions, self.move, accuracy)
        self.parents = self.parents[parents]
        self.regions = np.unique(2 * self.regions[parents] + negative, return_inverse=True)[1]

    def cut_planes(self, zeros: ZeroSet) -> list[Level]:
        """Cut along the whole plane of each flat part, so thin layers and corners cost little."""
        planes: list[Level] = []
        failures, known = 0, -1
        while known < len(planes):
            known = len(planes)
            points = _off(planes, zeros, zeros.beside(self._search(zeros)))
            points = points[:, Locator(self.mesh)(points, nearest=False)[2] <= ROUNDING]
            widths = np.full(points.shape[1], self.size / 100)
            points = points[:, zeros.curvatures(points, widths) * self.size < 1e-3]
            while points.size and failures < _FALSE_PLANES:
                if plane := zeros.plane_at(points[:, :1]):
                    planes.append(plane)
                    self.cut(ZeroSet(plane, self.size))
                    self._check_size(self.mesh, points[:, 0])
                    points = _off([plane], zeros, points)
                else:
                    points, failures = points[:, 1:], failures + 1
        return planes

    def resolve(self, zeros: ZeroSet, planes: list[Level]) -> None:
        """Refine until the curved parts are nearly flat in each cell, and cross it only once."""
        points = _off(planes, zeros, self._search(zeros))
        if not points.size:
            return
        forest = Forest.plant(self.mesh)
        # A chord that spans θ lies θ²/8 radii off, and most are well below their cell's diameter.
        angle = min(math.sqrt(12 * self.accuracy), 0.7)
        while points.size:
            mesh = forest.mesh
            cells, _, outside = Locator(mesh)(points, nearest=False)
            points, cells = points[:, outside <= ROUNDING], cells[outside <= ROUNDING]
            widths = mesh.diameters()[cells]
            bent = zeros.curvatures(points, widths) * widths > angle
            across = widths * zeros.normals(points)
            thin = (zeros(points + across) < 0) | (zeros(points - across) > 0)
            coarse = bent & (widths > _FINEST * self.size) | thin & (widths > _THINNEST * self.size)
            if not coarse.any():
                break
            self._check_size(mesh, points[:, coarse.argmax()])
            forest = forest.refine(np.bincount(cells[coarse], minlength=len(mesh.cells)) > 0, 1)
            fresh = (forest.cells >= len(mesh.points)).any(axis=1)
            found = _zeros_near(zeros, Mesh(forest.points, forest.mesh.cells[fresh]))
            # One point for each cell is enough to carry on.
            kept = points[:, coarse][:, np.unique(cells[coarse], return_index=True)[1]]
            points = np.hstack([kept, _off(planes, zeros, found)])
        if forest.level.any():
            roots = dissect(self.mesh)[0][forest.root]
            self.mesh, self.parents = forest.mesh, self.parents[roots]
            self.regions = self.regions[roots]

    def _search(self, zeros: ZeroSet) -> np.ndarray:
        """Points of the zero set, some of which may lie outside the mesh."""
        found = [_zeros_near(zeros, self.mesh), zeros.reached_from(self.starts)]
        if self.hints.size:
            corners = self.mesh.corners()[:, :, locate(self.mesh, self.hints)[0]]
            found += [zeros.crossings(self.hints, corner) for corner in corners.swapaxes(0, 1)]
            found.append(zeros.reached_from(self.hints))
        return np.hstack(found)

    def _check_size(self, mesh: Mesh, place: np.ndarray) -> None:
        if len(mesh.cells) > self.limit:
            raise InputError(
                f"fitting the mesh to the interface near {format_point(place)} takes more than "
                f"{MAX_NEW_CELLS:,} cells; loosen the tolerance, give each side of a thin curved "
                "layer its own condition, or use a mesh file with physical groups"
            )


def _zeros_near(zeros: ZeroSet, mesh: Mesh) -> np.ndarray:
    """Zeros on the edges, and those that the cells' centres lead to."""
    a, b = mesh.points[crossed_edges(mesh, zeros.sides(mesh.points.T))].transpose(1, 2, 0)
    return np.hstack([zeros.between(a, b), zeros.reached_from(mesh.corners().mean(axis=1))])


def _off(planes: list[Level], zeros: ZeroSet, points: np.ndarray) -> np.ndarray:
    for plane in planes:
        points = points[:, ~zeros.lie_on(plane, points)]
    return points
