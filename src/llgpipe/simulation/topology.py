"""The topological charge of a film, and the centre of its skyrmion or vortex.

The charge density is q = m · (∂ₓm × ∂ᵧm)/4π. A skyrmion and a vortex alike cover the hemisphere of
their core's polarity p once, so that 6p ∫ q m_z² over the places with p m_z > 0 is 1. The centre is
the mean of (x, y) with that weight. Unlike q itself, it leaves out the tilted rim of the film.
"""

import math

import numpy as np

from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.jit.workers import kernel

Array = np.ndarray
# How far from 1 the covering of a core may be. A rim that is tilted by θ covers 1 − cos³θ, and a
# stable film has sin θ < 2/π, so 0.54 at most. A vortex whose surroundings tilt to m_z = 0.6 keeps
# 0.78.
_MISFIT = 0.25


def topology(space: Space, m: Array) -> dict[str, float]:
    """The columns of the history. There is a centre only for a single core."""

    def on_chunk(cells: slice) -> Array:
        u, g = quadrature.values(space, m, cells), quadrature.gradients(space, m, cells)
        points = space.quadrature_points(cells)
        return _moments(u, g, points, space.element.weights, space.volumes[cells])

    up, down = np.sum(space.over_chunks(on_chunk), axis=0) / (4 * math.pi)
    columns = {"topological_charge": float(up[0] + down[0])}
    cores = [sums for p, sums in ((1, up), (-1, down)) if abs(6 * p * sums[1] - 1) < _MISFIT]
    if len(cores) == 1:
        columns["skyrmion_x"], columns["skyrmion_y"] = (cores[0][2:] / cores[0][1]).tolist()
    return columns


@kernel
def _moments(u: Array, g: Array, points: Array, weights: Array, volumes: Array) -> Array:
    """For m_z ≥ 0 and for m_z < 0: the integrals of 4π q times 1, m_z², m_z² x and m_z² y."""
    sums = np.zeros((2, 4))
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
            sums[side, 0] += charge
            sums[side, 1] += of_core
            sums[side, 2] += of_core * points[0, i, e]
            sums[side, 3] += of_core * points[1, i, e]
    return sums
