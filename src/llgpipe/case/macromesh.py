"""The macro mesh of a case, and its size before it is built."""

import functools
import math
from pathlib import Path

import numpy as np

from llgpipe.case.domain import Domain
from llgpipe.case.schema import Case
from llgpipe.errors import located
from llgpipe.mesh.mesh import Mesh, box_mesh, halve
from llgpipe.meshfiles import shapes
from llgpipe.meshfiles.polygons import polygon_mesh
from llgpipe.meshfiles.reading import read_groups, read_mesh

HINTS = 200
"""So many places at which a condition stands out are handed to the fitting."""


def macro_mesh(case: Case, accuracy: float | None = None) -> Mesh:
    """The coarsest mesh of the whole domain, after `space.refinements`."""
    domain = case.problem.domain
    if domain.box is not None:
        return box_mesh(domain.box, box_cells(case), quads=case.space.shape == "quad")
    mesh = unrefined_mesh(domain, accuracy or boundary_accuracy(case))
    for _ in range(case.space.refinements):
        mesh = halve(mesh)
    return mesh


def boundary_accuracy(case: Case) -> float:
    """How far a polygon may lie from a curve, relative to its radius. The volume stays exact."""
    tolerance = case.effective_accuracy
    return tolerance / 10 if dimension(case) == 2 else tolerance


def unrefined_mesh(domain: Domain, accuracy: float) -> Mesh:
    """That of a domain that is no box."""
    if domain.mesh:
        return imported_mesh(domain)
    if domain.cylinder:
        return shapes.cylinder(domain.cylinder.radius, domain.cylinder.height, accuracy)
    if domain.disk:
        return shapes.disk(domain.disk.radius, accuracy)
    if domain.ellipse:
        return shapes.ellipse(domain.ellipse.semi_axes, accuracy)
    if domain.polygon:
        return polygon_mesh(domain.polygon)
    assert domain.sphere
    return shapes.sphere(domain.sphere.radius, accuracy)


def imported_mesh(domain: Domain) -> Mesh:
    """The mesh of the file, in its unit."""
    with located("problem.domain.mesh"):
        mesh = read_mesh(Path(domain.mesh or ""), domain.sha256)
    return Mesh(mesh.points * domain.unit, mesh.cells) if domain.unit else mesh


def groups(domain: Domain) -> dict[str, np.ndarray]:
    """The physical groups, as masks of the imported mesh's cells."""
    return read_groups(Path(domain.mesh), domain.sha256) if domain.mesh else {}


@functools.lru_cache(maxsize=64)
def bounds(domain: Domain) -> np.ndarray:
    """The box around the domain, of shape (d, 2)."""
    if domain.box:
        return np.array(domain.box)
    if domain.ellipse:
        return np.outer(domain.ellipse.semi_axes, [-1, 1])
    if domain.mesh or domain.polygon:
        points = imported_mesh(domain).points if domain.mesh else np.array(domain.polygon)
        return np.column_stack([points.min(axis=0), points.max(axis=0)])
    shape = domain.disk or domain.cylinder or domain.sphere
    assert shape
    along_z = (
        [domain.cylinder.height / 2] if domain.cylinder else [shape.radius] * (not domain.disk)
    )
    return np.outer([shape.radius, shape.radius, *along_z], [-1, 1])


def extents(case: Case) -> list[float]:
    """The lengths of the box around the domain."""
    return np.ptp(bounds(case.problem.domain), axis=1).tolist()


def box_cells(case: Case) -> list[int]:
    """Cells along each axis of a box, after the uniform refinements."""
    return [n << case.space.refinements for n in case.space.cells or ()]


def dimension(case: Case) -> int:
    """2 or 3."""
    return len(bounds(case.problem.domain))


def coordinate_count(case: Case) -> int:
    """Those of a point in the magnet. In a stack, z picks the layer."""
    return 3 if case.problem.domain.layers else dimension(case)


def layer_count(case: Case) -> int:
    """The films of a stack; else 1."""
    return len(case.problem.domain.film_bounds) or 1


def coarsest_dofs(case: Case) -> int:
    """DOFs before any adaptation: exact for an open box, and else an estimate."""
    p, d = case.space.degree, dimension(case)
    per_node = 4 * layer_count(case)
    if case.problem.domain.box:
        return per_node * math.prod(n * p + 1 for n in box_cells(case))
    return per_node * _simplices(case) * (p << case.space.refinements) ** d // math.factorial(d)


def mesh_size(case: Case) -> float:
    """The width h of the macro mesh: the longest side of a box's cells, or the longest edge."""
    domain = case.problem.domain
    if domain.box:
        return max(length / n for length, n in zip(extents(case), box_cells(case), strict=True))
    mesh = unrefined_mesh(domain, boundary_accuracy(case))
    return float(mesh.diameters().max()) / 2**case.space.refinements


def _simplices(case: Case) -> int:
    domain, accuracy = case.problem.domain, boundary_accuracy(case)
    if domain.mesh or domain.polygon:
        return len(unrefined_mesh(domain, accuracy).cells)
    if domain.cylinder:
        return shapes.cylinder_cells(domain.cylinder.radius, domain.cylinder.height, accuracy)
    return shapes.sphere_cells(accuracy) if domain.sphere else shapes.disk_cells(accuracy)
