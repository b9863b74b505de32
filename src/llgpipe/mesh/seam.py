"""Make the cells on both sides of a periodic seam meet in whole facets."""

import itertools
from dataclasses import replace

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Mesh
from llgpipe.mesh.periodicity import Periodicity

Array = np.ndarray
# A curve is fitted to about a hundredth of its edges, on each side by itself. So two vertices
# within this share of an edge stand for one crossing.
_ONE_CROSSING = 0.05


def made_periodic(mesh: Mesh, periodicity: Periodicity) -> Mesh:
    """A film gets the vertices that either side of the seam lacks. A body must have them."""
    sides = list(itertools.product(periodicity.axes, (0, 1))) if mesh.is_simplicial else []
    if mesh.dimension == 2:
        for axis, side in sides:
            mesh = _with_vertices_of(mesh, periodicity, axis, side)
        return replace(mesh, periodicity=periodicity)
    for choice in (mesh, in_matching_order(mesh, periodicity)):
        if all(_has_same_facets(choice, periodicity, axis, side) for axis, side in sides):
            return replace(choice, periodicity=periodicity)
    raise InputError(
        "the regions or the shape of this body give its two periodic sides different meshes; "
        "give it as a film or a stack of layers, or keep them away from those sides",
        "problem.domain.periodic",
    )


def in_matching_order(mesh: Mesh, periodicity: Periodicity) -> Mesh:
    """With vertices that ascend alike on both sides. That decides how a body's facets are cut."""
    order = np.argsort(periodicity.identified(mesh.points.T), kind="stable")
    return Mesh(mesh.points[order], np.sort(np.argsort(order)[mesh.cells], axis=1))


def hanging_cells(mesh: Mesh) -> Array:
    """Those with an edge on the seam that is cut on the other side."""
    periodicity, vertices = mesh.periodicity, mesh.vertices()
    assert periodicity
    hanging = np.zeros(len(mesh.cells), dtype=bool)
    for axis, side in itertools.product(periodicity.axes, (0, 1)):
        cells, ends = _on_side(mesh, periodicity, axis, side, 2)
        middles = vertices[:, ends].mean(axis=2)
        hanging[cells[periodicity.opposite(middles, vertices, axis, side) >= 0]] = True
    return hanging


def _on_side(
    mesh: Mesh, periodicity: Periodicity, axis: int, side: int, count: int
) -> tuple[Array, Array]:
    """The cells with `count` vertices on this side, and those vertices, for each such choice."""
    is_on = periodicity.on_side(mesh.points.T, axis, side)
    near = np.flatnonzero(is_on[mesh.cells].sum(axis=1) >= count)
    choices = list(itertools.combinations(range(mesh.cells.shape[1]), count))
    vertices = mesh.cells[near][:, choices]
    rows, columns = np.nonzero(is_on[vertices].all(axis=2))
    return near[rows], vertices[rows, columns]


def _with_vertices_of(mesh: Mesh, periodicity: Periodicity, axis: int, side: int) -> Mesh:
    """The edges across the seam from `side` are cut wherever that has a vertex."""
    along = 1 - axis
    for vertex in np.flatnonzero(periodicity.on_side(mesh.points.T, axis, side)).tolist():
        points, place = mesh.points.copy(), mesh.points[vertex, along]
        cells, ends = _on_side(mesh, periodicity, axis, 1 - side, 2)
        offsets = points[ends, along] - place
        if not len(cells) or np.abs(offsets).min() <= periodicity.rounding:
            continue
        edge, end = np.unravel_index(np.abs(offsets).argmin(), offsets.shape)
        nearest = int(ends[edge, end])
        is_single = periodicity.opposite(points[[nearest]].T, points.T, axis, 1 - side)[0] < 0
        if is_single and abs(offsets[edge, end]) < _ONE_CROSSING * _shortest(mesh, vertex, nearest):
            points[[vertex, nearest], along] = place + offsets[edge, end] / 2
            mesh = Mesh(points, mesh.cells)
        elif (around := np.flatnonzero(offsets.prod(axis=1) < 0)).size:
            image = points[vertex].copy()
            image[axis] = periodicity.box[axis][1 - side]
            old, (first, second) = mesh.cells[cells[around[0]]], ends[around[0]]
            halves = [np.sort(np.where(old == end, len(points), old)) for end in (first, second)]
            kept = np.delete(mesh.cells, cells[around[0]], axis=0)
            mesh = Mesh(np.vstack([points, image]), np.vstack([kept, halves]))
    return mesh


def _shortest(mesh: Mesh, *vertices: int) -> float:
    """The least diameter of the cells around them."""
    around = np.isin(mesh.cells, vertices).any(axis=1)
    return float(Mesh(mesh.points, mesh.cells[around]).diameters().min())


def _has_same_facets(mesh: Mesh, periodicity: Periodicity, axis: int, side: int) -> bool:
    """Each with its vertices in the same order. Vacuum on the other side suits any."""
    ours, theirs = (_on_side(mesh, periodicity, axis, s, 3)[1] for s in (side, 1 - side))
    images = periodicity.opposite(mesh.points[ours.ravel()].T, mesh.points.T, axis, side)
    if not (len(ours) and len(theirs)):
        return True
    return {*map(tuple, images.reshape(-1, 3))} == {*map(tuple, theirs)}
