"""Norms of a state. Maxima are taken over the quadrature points and the vertices."""

from dataclasses import dataclass

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Field, Space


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


def measure(space: Space, m: np.ndarray, t: float, exact_gradient: Field | None) -> Norms:
    """All norms in one pass over the mesh."""
    element = space.element
    geometry = (space.nodes, element.sample_tables, element.weights, space.inverse, space.volumes)
    m = np.ascontiguousarray(m)

    def on_chunk(cells: slice) -> tuple[float, ...]:
        exact = np.empty((0, 0, 0))
        if exact_gradient:
            exact = exact_gradient(space.quadrature_points(cells), t)
        return kernels.measure(cells.start, cells.stop, *geometry, m, exact)

    energy, error, steepest, shortest, longest = np.array(space.over_chunks(on_chunk)).T
    return Norms(
        squared_gradient=float(energy.sum()),
        max_gradient=float(np.sqrt(steepest.max())),
        normalization_error=float(max(1 - np.sqrt(shortest.min()), np.sqrt(longest.max()) - 1)),
        error=float(np.sqrt(error.sum())) if exact_gradient else None,
    )


def length_errors(space: Space, m: np.ndarray) -> np.ndarray:
    """max ||m| − 1| on each cell."""

    def on_chunk(cells: slice) -> np.ndarray:
        local = kernels.cell_values(np.ascontiguousarray(m), space.nodes, cells.start, cells.stop)
        values = space.element.sample_tables[0] @ local
        return np.abs(np.sqrt(np.einsum("cqe,cqe->qe", values, values)) - 1).max(axis=0)

    return space.on_free_cells(np.concatenate(space.over_chunks(on_chunk)))
