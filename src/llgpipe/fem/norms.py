"""Norms of a state. Maxima are taken over the quadrature points and the vertices."""

import math
from dataclasses import dataclass

import numpy as np

from llgpipe.fem import batches
from llgpipe.fem.batches import CELLS
from llgpipe.fem.space import Field, Space
from llgpipe.jit.lanes import Lanes, filled, larger, root, smaller
from llgpipe.jit.workers import kernel

Array = np.ndarray
_NO_EXACT_GRADIENT = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Norms:
    squared_gradient: float
    """‖∇m‖²."""
    max_gradient: float
    """max |∇m|, in the Frobenius norm."""
    normalization_error: float
    """max ||m| − 1|."""
    error: float | None
    """‖∇(m − exact)‖."""


def measure(space: Space, m: Array, t: float, exact_gradient: Field | None) -> Norms:
    """All norms in one pass over the mesh."""
    element = space.element
    geometry = (space.nodes, element.sample_tables, element.weights, space.inverse, space.volumes)
    m, found = np.ascontiguousarray(m), np.empty((4, space.cell_count))

    def on_chunk(cells: slice) -> None:
        exact = _NO_EXACT_GRADIENT
        if exact_gradient:
            exact = np.ascontiguousarray(exact_gradient(space.quadrature_points(cells), t))
        _measure(cells.start, cells.stop, *geometry, m, exact, found)

    space.over_chunks(on_chunk)
    (energy, error), (steepest, length_error) = found[:2].sum(axis=1), found[2:].max(axis=1)
    return Norms(
        squared_gradient=float(energy),
        max_gradient=math.sqrt(steepest),
        normalization_error=float(length_error),
        error=math.sqrt(error) if exact_gradient else None,
    )


def length_errors(space: Space, m: Array) -> Array:
    """max ||m| − 1| on each cell."""
    errors, values = np.empty(space.cell_count), space.element.sample_tables[0]
    space.over_parts(_length_errors, space.nodes, values, np.ascontiguousarray(m), errors)
    return space.on_free_cells(errors)


@kernel
def _measure(
    low: int, high: int,
    nodes: Array, tables: Array, weights: Array, inverse: Array, volumes: Array,
    m: Array, exact: Array, out: Array,
) -> None:  # fmt: skip
    """Store ‖∇m‖², ‖∇m − exact‖², max |∇m|² and max ||m| − 1| of each cell.

    `exact` is indexed by (i·d + j, quadrature point, cell − low), or is empty.
    """
    d, samples, points = len(inverse), tables.shape[1], len(weights)
    local, u = batches.empty(len(nodes), 3), batches.empty(samples, 3)
    work, g = batches.empty(d * samples, 3), batches.empty(samples, 3 * d)
    for start in range(low, high, CELLS):
        batches.gather(m, nodes, start, high, local)
        batches.multiply(tables[0], local, u)
        batches.gradients(tables[1:], inverse, local, start, high, work, g)
        energy = error = steepest = filled(0.0, CELLS)
        for q in range(samples):
            square = batches.squared_length(g, q)
            steepest = larger(steepest, square)
            if q < points:
                energy += weights[q] * square
        for c in range(len(exact)):
            for q in range(points):
                known = batches.read(exact, c * points + q, start - low, high - low)
                misfit = batches.get(g, q, c) - known
                error += weights[q] * misfit * misfit
        volume = batches.read(volumes, 0, start, high)
        batches.write(out, 0, start, high, volume * energy)
        batches.write(out, 1, start, high, volume * error)
        batches.write(out, 2, start, high, steepest)
        batches.write(out, 3, start, high, _length_error(u))


@kernel
def _length_errors(low: int, high: int, nodes: Array, values: Array, m: Array, out: Array) -> None:
    local, u = batches.empty(len(nodes), 3), batches.empty(len(values), 3)
    for start in range(low, high, CELLS):
        batches.gather(m, nodes, start, high, local)
        batches.multiply(values, local, u)
        batches.write(out, 0, start, high, _length_error(u))


@kernel
def _length_error(u: Array) -> Lanes:
    shortest = longest = batches.squared_length(u, 0)
    for q in range(1, len(u)):
        square = batches.squared_length(u, q)
        shortest, longest = smaller(shortest, square), larger(longest, square)
    return larger(1 - root(shortest), root(longest) - 1)
