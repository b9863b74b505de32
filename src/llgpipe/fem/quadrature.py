"""Between nodal functions and quadrature points, for terms that are written in NumPy.

`cells` is a range from Space.over_chunks. Arrays end in the axes (quadrature point, cell).
"""

from collections.abc import Callable

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space

Array = np.ndarray
Integrand = Callable[[slice], tuple[Array | None, Array | None]]


def values(space: Space, u: Array, cells: slice | None = None, normalize: bool = False) -> Array:
    """uᵢ, or uᵢ/|u| if `normalize`, of shape (components, points, cells). By default on all."""
    low, high, _ = (cells or slice(None)).indices(space.cell_count)
    found = np.empty((len(u), len(space.element.weights), high - low))
    arguments = space.nodes, space.element.values, np.ascontiguousarray(u), normalize, low, found
    if cells is None:
        space.over_parts(kernels.at_points, *arguments)
    else:
        kernels.at_points(low, high, *arguments)
    return found


def gradients(space: Space, u: Array, cells: slice) -> Array:
    """∂ⱼuᵢ, of shape (components, d, points, cells)."""
    reference = space.element.gradients @ _local(space, u, cells)[:, None]
    return kernels.mix_axes(np.ascontiguousarray(space.inverse[:, :, cells]), reference)


def moments(space: Space, cells: slice, f: Array | None, g: Array | None = None) -> Array:
    """(f, φ)_K + (g, ∇φ)_K, indexed by (component, shape function, cell). One may be None."""
    element = space.element
    total = 0 if f is None else element.tests @ f
    if g is not None:
        transposed = np.ascontiguousarray(space.inverse[:, :, cells].swapaxes(0, 1))
        reference = kernels.mix_axes(transposed, np.ascontiguousarray(g))
        total = total + (element.gradient_tests @ reference).sum(axis=1)
    return total * space.volumes[cells]


def load(space: Space, integrand: Integrand, components: int = 3) -> Array:
    """(f, φ) + (g, ∇φ), where `integrand` gives f and g on a range of cells."""
    local = np.empty((components, space.element.size, space.cell_count))

    def on_chunk(cells: slice) -> None:
        local[:, :, cells] = moments(space, cells, *integrand(cells))

    space.over_chunks(on_chunk)
    return space.sum_moments(local)


def multiply(space: Space, matrices: Array, u: Array) -> Array:
    """(A u, φ) for a matrix A at each quadrature point, indexed by (row, column, point, cell).

    A 1 × 1 matrix multiplies each component of u.
    """
    tables = space.nodes, space.element.values, space.element.tests, space.volumes
    arrays = map(np.ascontiguousarray, (matrices, u))
    rows = len(u) if matrices.shape[:2] == (1, 1) else len(matrices)
    return space.integrate(kernels.apply_pointwise, rows, *tables, *arrays)


def integral(space: Space, cells: slice, density: Array) -> float:
    """∫ density over the cells, from its values of shape (points, cells)."""
    return float(space.element.weights @ density @ space.volumes[cells])


def _local(space: Space, u: Array, cells: slice) -> Array:
    low, high, _ = cells.indices(space.cell_count)
    return kernels.cell_values(np.ascontiguousarray(u), space.nodes, low, high)
