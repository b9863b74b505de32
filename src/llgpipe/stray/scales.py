"""How narrow the Gaussians must get at each vertex: narrower than the cells, and than any gap."""

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from llgpipe.mesh.mesh import Mesh
from llgpipe.mesh.periodicity import periods_of
from llgpipe.stray import rules
from llgpipe.stray.charges import Charges

# The narrowest Gaussian at an accuracy of 1e-2: in node spacings, in sizes of the magnet, in
# distances between facets, and in the distance over which a level fades out.
_PER_SPACING = 1.1
# The resonances of a small film hang on the difference of its demagnetizing factors. With 0.08,
# their phases were up to five times as far off, at the same cost.
_PER_BODY = {2: 0.04, 3: 0.08}
_PER_GAP = 0.28
_PER_FADE = 0.4
# A film's kernel decays more slowly towards narrow Gaussians, so more of it is extrapolated.
_IN_FILMS = 0.55
# Exchange rules below the material's length, however fine the cells are there.
_PER_LENGTH = 0.6
# The sine of the angle by which a rim must turn to have a corner. A fitted curve turns by less.
_CORNER = 0.5


def depths(
    charges: Charges, thickness: float | None, accuracy: float, length: float
) -> tuple[float, np.ndarray]:
    """A width, and at each vertex how often it is halved to give the narrowest Gaussian's."""
    space, fineness = charges.space, (accuracy / 1e-2) ** 0.25
    cells, count = space.mesh.cells, len(space.mesh.points)
    # The nonlocal part of a film's field shrinks with its thickness.
    thinness = np.clip(math.sqrt(length / 2 / thickness), 1, 2) if thickness else 1
    least = _PER_LENGTH * fineness * length * thinness
    in_cells = _cell_widths(charges, space.volumes, fineness, least)
    sums = np.bincount(cells.ravel(), np.repeat(np.log(in_cells), cells.shape[1]), count)
    widths = np.exp(sums / np.maximum(np.bincount(cells.ravel(), minlength=count), 1))
    limits = _facet_widths(charges, in_cells, thickness, fineness, least)
    if thickness is None and (limits < widths).mean() > 0.5:
        # A plate, whose thickness sets the cost. Rounding to a level could make that eightfold.
        unit = 1.25 * np.median(limits)
    else:
        # Grids in step with the macro mesh stay where they are when the mesh changes.
        first = space.forest.path == 0
        volume = np.median(np.ldexp(space.volumes[first], space.forest.level[first]))
        unit = _cell_widths(charges, volume, fineness, least)
    # Bisection gives half levels too, which go to the finer side.
    levels = np.floor(np.log2(unit / np.minimum(widths, limits)) + 0.59).astype(np.int64)
    if thickness is not None:
        levels[_inner_corners(charges)] += 1
    return float(unit), _graded(space.mesh, levels, unit, unit / (_PER_FADE * fineness))


def _cell_widths(
    charges: Charges, volumes: np.ndarray, fineness: float, least: float
) -> np.ndarray:
    space = charges.space
    spacings = volumes ** (1 / space.mesh.dimension) / space.element.degree
    fineness *= _IN_FILMS if space.mesh.dimension == 2 else 1
    most = fineness * _PER_BODY[space.mesh.dimension] * _body_size(charges)
    return np.minimum(np.maximum(fineness * _PER_SPACING * spacings, least), most)


def _body_size(charges: Charges) -> float:
    """The length that sets the demagnetizing factors. A short period does not shorten it."""
    space, periods = charges.space, periods_of(charges.space.mesh.periodicity)
    if not len(charges.cells):
        return math.inf
    d, section = space.mesh.dimension, space.volume / math.prod(periods.values())
    across = section ** (1 / (d - len(periods))) if 0 < len(periods) < d else 0
    return max(space.volume ** (1 / d), across)


def _facet_widths(
    charges: Charges, in_cells: np.ndarray, thickness: float | None, fineness: float, least: float
) -> np.ndarray:
    """The width that the charged facets allow at each vertex."""
    space, strong = charges.space, _strong_facets(charges)
    owners, per_gap = charges.cells[strong], _PER_GAP * fineness
    reach = 1.5 * in_cells[owners] / per_gap
    facets, normals = charges.facets[strong], charges.normals[strong]
    shifts = _shifts(space.mesh)
    with_images = np.concatenate([facets + shift for shift in shifts])
    gaps = _gaps(with_images, np.tile(normals, (len(shifts), 1)), np.tile(reach, len(shifts)))
    limits = per_gap * gaps[: len(facets)]
    if thickness is not None:
        # The energy of m_z at a thick rim stays positive only if its steepest decay is resolved.
        # Below the material's length, exchange sees to that.
        heights = space.volumes[owners] / charges.measures[space.cell_count + strong]
        decays = heights / math.comb(space.element.degree + 2, 2)
        resolving = np.maximum(2 * fineness * decays, least)
        limits = np.where(thickness > 5 * decays, np.minimum(limits, resolving), limits)
    result, vertices = np.full(len(space.mesh.points), np.inf), space.mesh.cells[owners]
    np.minimum.at(result, vertices.ravel(), np.repeat(limits, vertices.shape[1]))
    return result


def _shifts(mesh: Mesh) -> np.ndarray:
    """Zero, and then those to the neighbouring boxes of a periodic mesh."""
    choices = [[0.0] for _ in range(mesh.dimension)]
    for axis, period in periods_of(mesh.periodicity).items():
        choices[axis] += [sign * period for sign in (1, -1)]
    return np.array(list(itertools.product(*choices)))


def _inner_corners(charges: Charges) -> np.ndarray:
    """The vertices of a film at which its rim turns inwards, as in a notch.

    The ladder's extrapolation takes an edge as straight, and its error there pulls at a wall.
    """
    space, strong = charges.space, _strong_facets(charges)
    local = rules.sides(space.element)[charges.sides[strong]]
    ends = np.take_along_axis(space.mesh.cells[charges.cells[strong]], local, axis=1)
    along = np.diff(space.mesh.points[ends], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    # Towards the side with the smaller Ms.
    outward = -charges.normals[strong] * np.sign(charges.jumps[:, strong].sum(axis=0))[:, None]
    edges, normals = np.zeros((2, *space.mesh.points.shape))
    for end, sign in zip(space.mesh.identified_vertices()[ends].T, (1, -1), strict=True):
        np.add.at(edges, end, sign * along)
        np.add.at(normals, end, outward)
    sines = np.einsum("na,na->n", edges, normals) / 2
    return np.flatnonzero(sines > _CORNER)


def _strong_facets(charges: Charges) -> np.ndarray:
    """What is left of a smooth s on the other facets is too weak to matter."""
    strength = np.abs(charges.jumps).max(axis=0)
    return np.flatnonzero(strength > 0.05 * strength.max(initial=0))


def _graded(mesh: Mesh, levels: np.ndarray, unit: float, fade: float) -> np.ndarray:
    """Carry finer levels on to edges that are long enough for them to fade out.

    Within its own width, unit / 2ˡ, a level would lose energy: on the tiny cells at an inner corner
    up to 2% of the whole. Where several fade out along one edge, each gets fade / 2ˡ.
    """
    identified = mesh.identified_vertices()
    while True:
        # Both sides of a periodic seam take the finer level.
        np.maximum.at(levels, identified, levels)
        levels = levels[identified]
        steep = mesh.cells[np.ptp(levels[mesh.cells], axis=1) > 0]
        ends, corners = levels[steep], mesh.points[steep]
        rise = ends[:, None] - ends[:, :, None]
        run = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3)
        needed = np.ldexp(np.where(rise > 1, rise * fade, rise * unit / 2), -ends[:, :, None])
        is_short = run < needed
        if not is_short.any():
            return levels
        levels[np.unique(steep[is_short.any(axis=2)])] += 1


def _gaps(facets: np.ndarray, normals: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """How far the normal line through each facet's centre runs to another, if within reach."""
    gaps = np.full(len(facets), np.inf)
    if not len(facets):
        return gaps
    centres = facets.mean(axis=1)
    radii = np.linalg.norm(facets - centres[:, None], axis=2).max(axis=1)
    near = KDTree(centres).query_ball_point(centres, np.hypot(radii, reach), return_sorted=False)
    hit, start = np.repeat(np.arange(len(near)), [len(n) for n in near]), np.concatenate(near)
    cosines = np.einsum("na,na->n", normals[start], normals[hit])
    facing = (np.abs(cosines) > 0.7) & (start != hit)
    hit, start, cosines = hit[facing], start[facing], cosines[facing]
    offsets = centres[start] - facets[hit, 0]
    distances = np.einsum("na,na->n", offsets, normals[hit]) / cosines
    frames = np.concatenate([facets[:, 1:] - facets[:, :1], normals[:, None]], axis=1)
    landing = offsets - distances[:, None] * normals[start]
    xi = np.einsum("na,nab->nb", landing, np.linalg.inv(frames)[hit, :, :-1])
    inside = (xi.min(axis=1) > -1e-6) & (xi.sum(axis=1) < 1 + 1e-6)
    for ends in (hit, start):
        np.minimum.at(gaps, ends[inside], np.abs(distances[inside]))
    # Facets that touch cancel before the gap is resolved, but no grid is that fine.
    return np.maximum(gaps, 1e-6 * radii)
