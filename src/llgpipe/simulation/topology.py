"""The topological charge of a film, and the centre of its skyrmion or vortex.

The charge density is q = m · (∂ₓm × ∂ᵧm)/4π. A skyrmion and a vortex alike cover the hemisphere of
their core's polarity p once, so that 6p ∫ q m_z² over the places with p m_z > 0 is 1. The centre is
the mean of (x, y) with that weight. Unlike q itself, it leaves out the tilted rim of the film.
Along a periodic axis it is the mean on a circle. A stack has the means over its layers.
"""

import functools
import math

import numpy as np

from llgpipe.fem import batches
from llgpipe.fem.batches import CELLS
from llgpipe.fem.space import Space
from llgpipe.jit.lanes import filled, larger, root, smaller
from llgpipe.jit.workers import kernel
from llgpipe.mesh.periodicity import periods_of

Array = np.ndarray
# How far from 1 the covering of a core may be. A rim that is tilted by θ covers 1 − cos³θ, and a
# stable film has sin θ < 2/π, so 0.54 at most. A vortex whose surroundings tilt to m_z = 0.6 keeps
# 0.78.
_MISFIT = 0.25
_POLARITIES = np.array([[1], [-1]])


class Topology:
    """Measures the states on one space."""

    def __init__(self, space: Space) -> None:
        self.space, self._periods = space, periods_of(space.mesh.periodicity)
        self._thicknesses = np.ptp(space.mesh.layers or [(0, 1)], axis=1)
        a, b = space.inverse
        # The charge is the same in the reference cell's coordinates, but for their orientation.
        self._orientations = np.sign(a[0] * b[1] - a[1] * b[0]) / (4 * math.pi)

    def columns(self, m: Array, near: tuple[float, float] | None = None) -> dict[str, float]:
        """Those of the history. There is a centre only for a single core in a layer.

        In a periodic box, it is the image nearest to `near`, or else that in the box.
        """
        space, element, thicknesses = self.space, self.space.element, self._thicknesses
        charges = np.empty(space.cell_count)
        weights = np.empty((2, len(element.weights), space.cell_count))
        tables = space.nodes, element.sample_tables, element.weights, self._orientations
        space.over_parts(_densities, *tables, np.ascontiguousarray(m), charges, weights)
        charge = self._in_layers(charges) @ thicknesses / thicknesses.sum()
        columns = {"topological_charge": float(charge)}
        coverings = self._in_layers(weights.sum(axis=1))
        is_core = np.abs(6 * coverings * _POLARITIES - 1) < _MISFIT
        is_core &= is_core.sum(axis=0) == 1
        if not is_core.any():
            return columns
        of_cores = (is_core * thicknesses)[is_core]
        shares = of_cores / of_cores.sum() / coverings[is_core]
        centre, periodicity = np.empty(2), space.mesh.periodicity
        for axis, places in enumerate(self._places):
            mean = self._in_layers(np.einsum("pqe,qe->pe", weights, places))[is_core] @ shares
            period = self._periods.get(axis)
            centre[axis] = np.angle(mean) / math.tau * period if period else mean
        if periodicity and near is not None:
            centre = near + periodicity.shortest(centre - near)
        elif periodicity:
            centre = periodicity.wrapped(centre)
        columns["skyrmion_x"], columns["skyrmion_y"] = centre.tolist()
        return columns

    def _in_layers(self, on_cells: Array) -> Array:
        return on_cells.reshape(*on_cells.shape[:-1], len(self._thicknesses), -1).sum(axis=-1)

    @functools.cached_property
    def _places(self) -> list[Array]:
        """x and y at the quadrature points. Along a periodic axis, the place on the unit circle."""
        return [
            np.exp(1j * math.tau * x / self._periods[axis]) if axis in self._periods else x
            for axis, x in enumerate(self.space.quadrature_points(slice(None))[:2])
        ]


@kernel
def _densities(
    low: int, high: int, nodes: Array, tables: Array, weights: Array, orientations: Array,
    m: Array, charges: Array, of_cores: Array,
) -> None:  # fmt: skip
    """Store the charge of each cell, and q m_z² for either sign of m_z times each point's area.

    `tables` give the values and the derivatives along both axes of the reference cell.
    """
    samples, points = tables.shape[1], len(weights)
    local, found = batches.empty(len(nodes), 3), batches.empty(3 * samples, 3)
    for start in range(low, high, CELLS):
        batches.gather(m, nodes, start, high, local)
        batches.multiply(tables.reshape(3 * samples, -1), local, found)
        orientation, sums = batches.read(orientations, 0, start, high), filled(0.0, CELLS)
        for q in range(points):
            x, y, z = batches.vector(found, q)
            ax, ay, az = batches.vector(found, samples + q)
            bx, by, bz = batches.vector(found, 2 * samples + q)
            triple = x * (ay * bz - az * by) + y * (az * bx - ax * bz) + z * (ax * by - ay * bx)
            inverse = 1 / (x * x + y * y + z * z)
            charge = weights[q] * orientation * triple * inverse * root(inverse)
            sums += charge
            batches.write(of_cores, q, start, high, charge * larger(z, 0) * z * inverse)
            batches.write(of_cores, points + q, start, high, charge * smaller(z, 0) * z * inverse)
        batches.write(charges, 0, start, high, sums)
