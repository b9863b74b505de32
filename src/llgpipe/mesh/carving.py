"""Cut a mesh down to a shape that a condition describes."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from llgpipe.mesh.fitting import fit_in_parts
from llgpipe.mesh.mesh import Mesh
from llgpipe.mesh.zeroset import Level, ZeroSet

Array = np.ndarray
Condition = Callable[[Array], Array]
"""Tells whether points (d, n) belong to the shape."""

# The largest barycentric coordinate in the rules of d points that average quadratics on a facet.
_GAUSS = {2: (1 + 3**-0.5) / 2, 3: 2 / 3}
# In diameters of a facet. A fitted one spans 0.7 radians at most, so its surface is within 0.09.
_REACH = 0.15
_FLAT = 1e-9
_KEPT_VOLUME = 0.3


def carve(
    mesh: Mesh, is_inside: Condition, levels: Sequence[Level], accuracy: float, hints: Array,
    labels: Array,
) -> tuple[Mesh, float]:  # fmt: skip
    """The part of the mesh that is inside, and the widest gap between its facets and the shape.

    The condition may change on the zero sets of the `levels`, and between cells of different
    `labels`. `accuracy` and `hints` are those of `fit`. The result may have no cells.
    """
    mesh, parts = fit_in_parts(mesh, levels, accuracy, hints, labels)
    # A curved surface may bulge past the centre of a cell, so each part decides as a whole.
    signs = np.where(is_inside(mesh.corners().mean(axis=1)), 1, -1)
    is_kept = np.bincount(parts, signs * np.abs(mesh.determinants()))[parts] > 0
    if not is_kept.any():
        return Mesh(mesh.points[:0], mesh.cells[:0]), 0
    numbers = mesh.facets()[2]
    was_inner = (np.bincount(numbers)[numbers] == 2).reshape(mesh.cells.shape)[is_kept].ravel()
    mesh, gap = _with_true_volume(Mesh(mesh.points, mesh.cells[is_kept]), is_inside, was_inner)
    return _separated(mesh), gap


def mean_width(mesh: Mesh) -> float:
    """Twice the volume over the surface: the width of a strip or shell, the radius of a disk."""
    facets, _, numbers = mesh.facets()
    surface = _areas(mesh.points[facets[np.bincount(numbers)[numbers] == 1]]).sum()
    return float(2 * np.abs(mesh.determinants()).sum() / math.factorial(mesh.dimension) / surface)


def _areas(corners: Array) -> Array:
    """Of facets, indexed by (facet, vertex, axis)."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[1] == 2:
        return np.linalg.norm(edges[:, 0], axis=1)
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


def _with_true_volume(mesh: Mesh, is_inside: Condition, is_new: Array) -> tuple[Mesh, float]:
    """Move the vertices of curved edges, so that the facets lie on them in the mean.

    Chords all lie on one side of their curve. A ball would lack over 1% of its volume at an
    accuracy of 1%, and a thin ring far more. `is_new` tells which sides of the cells may be cuts.
    """
    facets, normals, numbers = mesh.facets()
    is_outer, d = np.bincount(numbers)[numbers] == 1, mesh.dimension
    facets, normals, is_new = facets[is_outer], normals[is_outer], is_new[is_outer]
    corners, gaps = mesh.points[facets], np.zeros(len(facets))
    gaps[is_new] = _mean_gaps(corners[is_new], normals[is_new], is_inside)

    def at_vertices(values: Array) -> Array:
        sums = np.zeros((len(mesh.points), *values.shape[1:]))
        np.add.at(sums, facets, values[:, None])
        return sums

    is_flat = gaps == 0
    areas = np.where(is_flat, 0, _areas(corners))
    # A vertex stays in the planes of its flat facets.
    walls = at_vertices(is_flat[:, None, None] * normals[:, :, None] * normals[:, None])
    free = np.eye(d) - np.linalg.pinv(walls, rcond=1e-10, hermitian=True) @ walls
    ways = np.einsum("vij,vj->vi", free, at_vertices(areas[:, None] * normals))
    # In a cusp, no short move sweeps the missing volume.
    sweep = np.maximum((ways**2).sum(axis=1), at_vertices(areas) ** 2 / 4)
    shifts = ways * (at_vertices(areas * gaps) / np.where(sweep > 0, sweep, 1))[:, None]
    volumes = mesh.determinants()
    while True:
        moved = Mesh(mesh.points + shifts, mesh.cells)
        is_squeezed = moved.determinants() / volumes < _KEPT_VOLUME
        if not is_squeezed.any():
            return moved, float(np.abs(gaps).max())
        shifts[np.unique(mesh.cells[is_squeezed])] /= 2


def _mean_gaps(corners: Array, normals: Array, is_inside: Condition) -> Array:
    """How far the shape's surface lies beyond each facet, in the mean; 0 if it lies on it."""
    d = normals.shape[1]
    weights = np.where(np.eye(d), _GAUSS[d], (1 - _GAUSS[d]) / (d - 1))
    points = np.einsum("qv,fva->afq", weights, corners).reshape(d, -1)
    diameters = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    outward, reach = normals.T.repeat(d, axis=1), _REACH * diameters.repeat(d)
    within, beyond = points - reach * outward, points + reach * outward
    surface = ZeroSet(lambda x: np.where(is_inside(x), -1, 1), 1).between(within, beyond)
    gaps = ((surface - points) * outward).sum(axis=0) * (is_inside(within) & ~is_inside(beyond))
    means = gaps.reshape(-1, d).mean(axis=1)
    return np.where(np.abs(means) > _FLAT * np.abs(corners).max(initial=0), means, 0)


def _separated(mesh: Mesh) -> Mesh:
    """Without unused points, and with a vertex of its own for each part that only touches there.

    No exchange passes through a point, or through an edge of a body, but a common node would.
    """
    facets, _, numbers = mesh.facets()
    d, count = mesh.dimension, mesh.cells.size
    sides = [[j for j in range(d + 1) if j != i] for i in range(d + 1)]
    # A graph that links each corner of a cell to the same corner of its facets.
    corners = np.arange(count).reshape(mesh.cells.shape)[:, sides].ravel()
    of_facets = count + (d * numbers[:, None] + np.arange(d)).ravel()
    size = of_facets.max() + 1
    links = sparse.coo_array((np.ones(facets.size), (corners, of_facets)), (size, size))
    parts = connected_components(links, directed=False)[1][:count]
    # In the old order, so that the vertices of each cell still ascend.
    keys, cells = np.unique(mesh.cells.ravel() * size + parts, return_inverse=True)
    return Mesh(mesh.points[keys // size], cells.reshape(mesh.cells.shape))
