"""The topological charge of a film, and the centre of its skyrmion or vortex.

The charge density is q = m · (∂ₓm × ∂ᵧm)/4π. A skyrmion and a vortex alike cover the hemisphere of
their core's polarity p once, so that 6p ∫ q m_z² over the places with p m_z > 0 is 1. The centre is
the mean of (x, y) with that weight. Unlike q itself, it leaves out the tilted rim of the film.
Along a periodic axis it is the mean on a circle. A stack has the means over its layers.
"""

import math

import numpy as np

from llgpipe.fem import quadrature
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
    mesh, periodicity = space.mesh, space.mesh.periodicity
    sums = _sums(space, m)
    thicknesses = np.ptp(mesh.layers or [(0, 1)], axis=1)
    charge = np.average(sums[:, :, 0].real.sum(axis=1), weights=thicknesses)
    columns = {"topological_charge": float(charge)}
    is_core = np.abs(6 * sums[:, :, 1].real * [1, -1] - 1) < _MISFIT
    is_core &= is_core.sum(axis=1, keepdims=True) == 1
    if not is_core.any():
        return columns
    means = np.average(
        sums[is_core][:, 2:] / sums[is_core][:, 1:2], axis=0, weights=thicknesses[is_core.any(1)]
    )
    centre = means.real
    if periodicity:
        for axis in periodicity.axes:
            centre[axis] = np.angle(means[axis]) / math.tau * periodicity.period(axis)
        if near is None:
            centre = periodicity.wrapped(centre)
        else:
            centre = near + periodicity.shortest(centre - near)
    columns["skyrmion_x"], columns["skyrmion_y"] = centre.tolist()
    return columns


def _sums(space: Space, m: Array) -> Array:
    """Those of `_moments` for each layer. Along a periodic axis, exp(2πi x/period) stands for x."""
    periodicity, weights = space.mesh.periodicity, space.element.weights
    count = len(space.mesh.layers) or 1
    layers = np.arange(space.cell_count) * count // space.cell_count

    def on_chunk(cells: slice) -> Array:
        u, g = quadrature.values(space, m, cells), quadrature.gradients(space, m, cells)
        points = space.quadrature_points(cells).astype(complex)
        for axis, period in periods_of(periodicity).items():
            points[axis] = np.exp(1j * math.tau / period * points[axis])
        return _moments(u, g, points, weights, space.volumes[cells], layers[cells], count)

    return np.sum(space.over_chunks(on_chunk), axis=0) / (4 * math.pi)


@kernel
def _moments(
    u: Array, g: Array, points: Array, weights: Array, volumes: Array, layers: Array, count: int
) -> Array:
    """For m_z ≥ 0 and for m_z < 0: the integrals of 4π q times 1, m_z², m_z² x and m_z² y."""
    sums = np.zeros((count, 2, 4), dtype=np.complex128)
    for i, weight in enumerate(weights):
        for e, volume in enumerate(volumes):
            x, y, z = u[0, i, e], u[1, i, e], u[2, i, e]
            triple = (
                x * (g[1, 0, i, e] * g[2, 1, i, e] - g[2, 0, i, e] * g[1, 1, i, e])
                + y * (g[2, 0, i, e] * g[0, 1, i, e] - g[0, 0, i, e] * g[2, 1, i, e])
                + z * (g[0, 0, i, e] * g[1, 1, i, e] - g[1, 0, i, e] * g[0, 1, i, e])
            )
            square, side = x * x + y * y + z * z, int(z < 0)
            charge = weight * volume * triple / (square * math.sqrt(square))
            of_core = charge * z * z / square
            sums[layers[e], side, 0] += charge
            sums[layers[e], side, 1] += of_core
            sums[layers[e], side, 2] += of_core * points[0, i, e]
            sums[layers[e], side, 3] += of_core * points[1, i, e]
    return sums
