"""The corners at which the edge of a film turns inwards, as in a notch."""

import math

import numpy as np

from llgpipe.mesh.mesh import Mesh

# The angle within the film. The polygon of a round hole stays below it.
_LEAST_ANGLE = 1.2 * math.pi
_ROUNDING = 1e-6


def at_inner_corners(mesh: Mesh) -> np.ndarray:
    """For each triangle, whether it touches one. No cell of a body counts."""
    if mesh.dimension == 3:
        return np.zeros(len(mesh.cells), dtype=bool)
    x, y = mesh.corners()
    corners = x + 1j * y
    ahead, behind = (np.roll(corners, shift, axis=0) - corners for shift in (1, -1))
    vertices = mesh.identified_vertices()[mesh.cells.T]
    angles = np.bincount(vertices.ravel(), np.abs(np.angle(ahead / behind)).ravel())
    is_corner = (angles > _LEAST_ANGLE) & (angles < math.tau - _ROUNDING)
    return is_corner[vertices].any(axis=0)
