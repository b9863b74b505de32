"""Coarse meshes of a disk, an ellipse, a cylinder and a sphere about the origin.

The boundary lies within `accuracy` times the radius of the true one, and the volume is exact.
Its points are placed here, so that the error is known; Netgen fills or improves the inside.
"""

import functools
import itertools
import math

import numpy as np

from llgpipe.errors import RunError
from llgpipe.mesh.mesh import Mesh, extruded
from llgpipe.meshfiles.polygons import GRADING, polygon_mesh


def disk(radius: float, accuracy: float) -> Mesh:
    unit = _unit_disk(_sides(accuracy))
    return Mesh(radius * unit.points, unit.cells)


def ellipse(semi_axes: tuple[float, ...], accuracy: float) -> Mesh:
    """Its radius is the shorter semi-axis, or near the tips that of the curvature."""
    a, b = semi_axes
    angles = np.linspace(0, np.pi / 2, 4001)
    speed = np.hypot(a * np.sin(angles), b * np.cos(angles))
    radius = speed**3 / (a * b)
    # A side of length h sticks out by h²/12ρ, as in `_sides`.
    density = speed / np.sqrt(11.5 * accuracy * radius * np.minimum(radius, min(a, b)))
    sides = np.append(0, np.cumsum(density[1:] + density[:-1])) * angles[1] / 2
    steps = np.linspace(0, sides[-1], max(2, math.ceil(sides[-1])) + 1)
    quarter = np.interp(steps, sides, angles)
    half = np.append(quarter[:-1], np.pi - quarter[:0:-1])
    around = np.append(half, np.pi + half)
    # On the unit circle, each corner makes up for the area that its two sides cut off.
    spans = np.diff(around, append=2 * np.pi)
    radii = 1 + spans * np.roll(spans, 1) / 12
    radii *= math.sqrt(2 * np.pi / (radii * np.roll(radii, -1) * np.sin(spans)).sum())
    corners = np.column_stack([a * radii * np.cos(around), b * radii * np.sin(around)])
    return polygon_mesh(tuple(map(tuple, corners.tolist())))


def cylinder(radius: float, height: float, accuracy: float) -> Mesh:
    """Layers of the disk along z, so that a flat cylinder needs no more cells than one layer."""
    z = np.linspace(-height / 2, height / 2, _layers(radius, height, accuracy) + 1)
    return extruded(disk(radius, accuracy), z)


def sphere(radius: float, accuracy: float) -> Mesh:
    unit = _unit_ball(_frequency(accuracy))
    return Mesh(radius * unit.points, unit.cells)


def disk_cells(accuracy: float) -> int:
    """About how many cells `disk` has."""
    return 3 * _sides(accuracy)


def cylinder_cells(radius: float, height: float, accuracy: float) -> int:
    """About how many cells `cylinder` has."""
    return 3 * _layers(radius, height, accuracy) * disk_cells(accuracy)


def sphere_cells(accuracy: float) -> int:
    """About how many cells `sphere` has."""
    return 44 * _frequency(accuracy) ** 2


def _sides(accuracy: float) -> int:
    """A regular polygon with the disk's area sticks out by θ²/12, where a side spans θ."""
    return 4 * max(2, math.ceil(2 * math.pi / math.sqrt(11.5 * accuracy) / 4))


def _layers(radius: float, height: float, accuracy: float) -> int:
    """Their thickness is the geometric mean of the radius and a side of the polygon."""
    return math.ceil(height / radius / math.sqrt(2 * math.pi / _sides(accuracy)))


def _frequency(accuracy: float) -> int:
    """Into how many parts the icosahedron's edges are cut."""
    return math.ceil(math.sqrt(0.19 / accuracy))


@functools.lru_cache(maxsize=8)
def _unit_disk(sides: int) -> Mesh:
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    for angle in 2 * np.pi * np.arange(sides) / sides:
        geometry.AppendPoint(math.cos(angle), math.sin(angle))
    for i in range(sides):
        geometry.Append(["line", i, (i + 1) % sides])
    made = geometry.GenerateMesh(maxh=2, grading=GRADING, segmentsperedge=0.1)
    return _with_volume(made.Coordinates()[:, :2], made.Elements2D().NumPy()["nodes"], math.pi)


@functools.lru_cache(maxsize=8)
def _unit_ball(frequency: int) -> Mesh:
    """Shells of points, each half as fine as the last. Netgen alone takes thrice the cells."""
    from netgen import meshing
    from scipy.spatial import Delaunay
    from scipy.spatial.transform import Rotation

    surface, triangles = _geodesic(frequency)
    shells, radius = [surface, np.zeros((1, 3))], 1.0
    while frequency > 2:
        radius, frequency = radius * (1 - 1.2 / frequency), frequency // 2
        # Aligned shells would give flat tetrahedra.
        shells.append(
            radius * Rotation.from_rotvec([frequency, 1, 2]).apply(_geodesic(frequency)[0])
        )
    points = np.vstack(shells)
    cells = Delaunay(points).simplices
    # Netgen's tetrahedra are left-handed.
    cells = np.where(Mesh(points, cells).determinants()[:, None] > 0, cells[:, [1, 0, 2, 3]], cells)
    made = meshing.Mesh(dim=3)
    made.AddPoints(points)
    face = made.Add(meshing.FaceDescriptor(surfnr=1, domin=1, domout=0, bc=1))
    made.AddElements(dim=2, index=face, data=triangles.astype(np.int32), base=0)
    made.AddElements(dim=3, index=1, data=cells.astype(np.int32), base=0)
    made.OptimizeVolumeMesh(meshing.MeshingParameters(optimize3d="msm", optsteps3d=3))
    return _with_volume(made.Coordinates(), made.Elements3D().NumPy()["nodes"], 4 * math.pi / 3)


def _geodesic(frequency: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and outward triangles on the unit sphere, with the icosahedron's symmetry."""
    from scipy.spatial import ConvexHull

    golden = (1 + math.sqrt(5)) / 2
    signs = itertools.product((-1, 1), (-golden, golden), range(3))
    vertices = np.array([np.roll([0, a, b], shift) for a, b, shift in signs])
    mixes = np.array(
        [(i, j, frequency - i - j) for i in range(frequency + 1) for j in range(frequency + 1 - i)]
    )
    faces = np.eye(12, dtype=int)[ConvexHull(vertices).simplices]
    shares = np.unique((mixes @ faces).reshape(-1, 12), axis=0) / frequency
    # These weights space the points evenly along the arc of an edge.
    points = np.sin(shares * math.atan(2)) @ vertices
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = np.unique(np.sort(ConvexHull(points).simplices, axis=1), axis=0)
    inward = np.linalg.det(points[triangles]) < 0
    return points, np.where(inward[:, None], triangles[:, ::-1], triangles)


def _with_volume(points: np.ndarray, nodes: np.ndarray, volume: float) -> Mesh:
    d = points.shape[1]
    if not len(nodes):
        raise RunError("Netgen could not mesh the shape; give the domain as a mesh file")
    used, cells = np.unique(np.sort(nodes[:, : d + 1], axis=1), return_inverse=True)
    mesh = Mesh(points[used - 1], cells.reshape(-1, d + 1))
    found = np.abs(mesh.determinants()).sum() / math.factorial(d)
    return Mesh(mesh.points * (volume / found) ** (1 / d), mesh.cells)
