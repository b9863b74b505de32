"""Check a polygon, and let Netgen fill it with a coarse mesh."""

import functools

import numpy as np

from llgpipe.errors import InputError, format_point
from llgpipe.mesh.mesh import Mesh

Corners = tuple[tuple[float, ...], ...]

GRADING = 0.9
"""How fast elements may grow away from the boundary. Netgen's most is 1."""
# As a share of the polygon's size. Sides that come closer count as touching.
_CONTACT = 1e-6
# Bisection keeps the shape of a cell, so none is much longer than the polygon is wide nearby.
_LENGTH_PER_WIDTH = 3
# Along a sharp wedge the sides come ever closer. This share of the size ends their division.
_SHORTEST = 2e-3
# As in a box, there are a few cells along the whole, so that the estimator has jumps to see.
_LONGEST = 0.35


def checked_polygon(corners: Corners) -> Corners:
    """Without repeated corners, such as a last one that closes it. Its sides must not meet."""
    points = np.array(corners)
    contact = _CONTACT * np.ptp(points, axis=0).max()
    points = points[np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) > contact]
    if len(points) < 3:
        raise InputError("needs three different corners")
    ends, own = np.roll(points, -1, axis=0), np.eye(len(points), dtype=bool)
    distances = _distances(points, points, ends)
    distances[own | np.roll(own, -1, axis=1)] = np.inf
    # Indexed by (corner, side), and then by two sides.
    is_left = _cross(ends - points, points[:, None] - points) > 0
    straddles = is_left != np.roll(is_left, -1, axis=0)
    are_neighbours = own | np.roll(own, 1, axis=1) | np.roll(own, -1, axis=1)
    # Sides on one line straddle each other by rounding, so their boxes must overlap too.
    reaches = (np.minimum(points, ends)[:, None] <= np.maximum(points, ends)).all(axis=2)
    crosses = straddles & straddles.T & reaches & reaches.T & ~are_neighbours
    if (faults := crosses | (distances <= contact)).any():
        side = faults.any(axis=0).argmax()
        raise InputError(
            f"its side from {format_point(points[side])} to {format_point(ends[side])} meets "
            "another; list the corners in their order around it, and cut holes with domain.where"
        )
    return tuple(map(tuple, points.tolist()))


@functools.lru_cache(maxsize=8)
def polygon_mesh(corners: Corners) -> Mesh:
    from netgen.geom2d import SplineGeometry

    points = np.array(corners)
    origin, size = points.min(axis=0), np.ptp(points, axis=0).max()
    # Netgen's tolerances are absolute, and it wants the inside on the left.
    points = (points - origin) / size
    area = _cross(points, np.roll(points, -1, axis=0)).sum() / 2
    points = _divided(points if area > 0 else points[::-1])
    geometry = SplineGeometry()
    for point in points:
        geometry.AppendPoint(*point)
    for i in range(len(points)):
        geometry.Append(["line", i, (i + 1) % len(points)])
    made = geometry.GenerateMesh(maxh=_LONGEST, grading=GRADING, segmentsperedge=0.1)
    cells = np.sort(made.Elements2D().NumPy()["nodes"][:, :3], axis=1).astype(np.int64) - 1
    mesh = Mesh(made.Coordinates()[:, :2], cells)
    if not np.isclose(np.abs(mesh.determinants()).sum() / 2, abs(area), rtol=1e-9, atol=0):
        raise InputError("Netgen could not mesh this shape; give it as a mesh file")
    used, cells = np.unique(mesh.cells, return_inverse=True)
    return Mesh(origin + size * mesh.points[used], cells.reshape(-1, 3))


def _divided(points: np.ndarray) -> np.ndarray:
    """Halve the sides that are long beside the width there. Netgen sees no side across from one."""
    starts, stops = points, np.roll(points, -1, axis=0)
    sides = np.arange(len(points))
    while True:
        ends = np.roll(points, -1, axis=0)
        middles, lengths = (points + ends) / 2, np.linalg.norm(ends - points, axis=1)
        distances = _distances(middles, starts, stops)
        distances[np.arange(len(sides)), sides] = np.inf
        is_long = lengths > np.maximum(_LENGTH_PER_WIDTH * distances.min(axis=1), _SHORTEST)
        if not is_long.any():
            return points
        places = np.flatnonzero(is_long) + 1
        points = np.insert(points, places, middles[is_long], axis=0)
        sides = np.insert(sides, places, sides[is_long])


def _distances(points: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """From each point to each side."""
    sides, offsets = stops - starts, points[:, None] - starts
    shares = ((offsets * sides).sum(axis=2) / (sides**2).sum(axis=1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
