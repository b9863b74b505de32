"""The topological charge of a film, and the centre of its skyrmion or vortex.

The charge density is q = m · (∂ₓm × ∂ᵧm)/4π. A skyrmion and a vortex alike cover the hemisphere of
their core's polarity p once, so that 6p ∫ q m_z² over the places with p m_z > 0 is 1. The centre is
the mean of (x, y) with that weight. Unlike q itself, it leaves out the tilted rim of the film.
Along a periodic axis it is the mean on a circle. A stack has the means over its layers.
"""

import math

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space
from llgpipe.jit.workers import kernel
from llgpipe.mesh.periodicity import periods_of

Array = np.ndarray
# How far from 1 the covering of a core may be. A rim that is tilted by θ covers 1 − cos³θ, and a
# stable film has sin θ < 2/π, so 0.54 at most. A vortex whose surroundings tilt to m_z = 0.6 keeps
# 0.78.
_MISFIT = 0.25


def topology(space: Space, m: Array, near: tuple[float, float] | None = None) -> dict[str, float]:
    """The columns of the history. There is a centre only for a single core in a layer.

    In a periodic box, it is the image nearest to `near`, or else that in the box.
    """
    periodicity, thicknesses = space.mesh.periodicity, np.ptp(space.mesh.layers or [(0, 1)], axis=1)
    charges, weights = _densities(space, m)

    def in_layers(values: Array) -> Array:
        """The sums of values that end in the axes (quadrature point, cell)."""
        on_cells = values.sum(axis=-2)
        return on_cells.reshape(*on_cells.shape[:-1], len(thicknesses), -1).sum(axis=-1)

    columns = {"topological_charge": float(in_layers(charges) @ thicknesses / thicknesses.sum())}
    coverings = in_layers(weights)
    is_core = np.abs(6 * coverings * [[1], [-1]] - 1) < _MISFIT
    is_core &= is_core.sum(axis=0) == 1
    if not is_core.any():
        return columns
    of_cores = (is_core * thicknesses)[is_core]
    shares = of_cores / of_cores.sum() / coverings[is_core]
    centre, periods = np.empty(2), periods_of(periodicity)
    for axis, x in enumerate(space.quadrature_points(slice(None))[:2]):
        if axis in periods:
            wave_number = math.tau / periods[axis]
            mean = in_layers(weights * np.exp(1j * wave_number * x))[is_core] @ shares
            centre[axis] = np.angle(mean) / wave_number
        else:
            centre[axis] = in_layers(weights * x)[is_core] @ shares
    if periodicity and near is not None:
        centre = near + periodicity.shortest(centre - near)
    elif periodicity:
        centre = periodicity.wrapped(centre)
    columns["skyrmion_x"], columns["skyrmion_y"] = centre.tolist()
    return columns


def _densities(space: Space, m: Array) -> tuple[Array, Array]:
    """q, and q m_z² for m_z ≥ 0 and for m_z < 0, times the area of each quadrature point."""
    element, (a, b) = space.element, space.inverse
    local = kernels.cell_values(np.ascontiguousarray(m), space.nodes, 0, space.cell_count)
    # The charge is the same in the coordinates of the reference cell, but for their orientation.
    orientations = np.sign(a[0] * b[1] - a[1] * b[0])
    slopes = element.gradients[:, None] @ local
    return _at_points(element.values @ local, slopes, element.weights / (4 * math.pi), orientations)


@kernel
def _at_points(u: Array, g: Array, weights: Array, orientations: Array) -> tuple[Array, Array]:
    """`g` is indexed by (axis, component, point, cell)."""
    charges, of_cores = np.empty(u.shape[1:]), np.empty((2, *u.shape[1:]))
    for i, weight in enumerate(weights):
        for e in range(len(orientations)):
            x, y, z = u[0, i, e], u[1, i, e], u[2, i, e]
            triple = (
                x * (g[0, 1, i, e] * g[1, 2, i, e] - g[0, 2, i, e] * g[1, 1, i, e])
                + y * (g[0, 2, i, e] * g[1, 0, i, e] - g[0, 0, i, e] * g[1, 2, i, e])
                + z * (g[0, 0, i, e] * g[1, 1, i, e] - g[0, 1, i, e] * g[1, 0, i, e])
            )
            inverse = 1 / (x * x + y * y + z * z)
            charge = weight * orientations[e] * triple * inverse * math.sqrt(inverse)
            charges[i, e] = charge
            of_cores[0, i, e] = charge * max(z, 0.0) ** 2 * inverse
            of_cores[1, i, e] = charge * min(z, 0.0) ** 2 * inverse
    return charges, of_cores
