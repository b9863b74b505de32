"""The error of ∇m that shows within a cell, from how its orthogonal polynomials decay.

The recovered gradient sees only jumps between cells. One polynomial that spans a strip has none,
however wrong it is. But its highest degree then carries much of it.
"""

import functools
import math

import numpy as np

from llgpipe.fem import batches
from llgpipe.fem.batches import CELLS
from llgpipe.fem.element import Element
from llgpipe.fem.space import Space
from llgpipe.jit.lanes import filled
from llgpipe.jit.workers import kernel

Array = np.ndarray


def gradient_spectrum(space: Space, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On each simplex ‖∇m‖², and the squared norm of the first degree that ∇m lacks."""
    p, (tables, highest) = space.element.degree, _tables(space.element)
    parts = np.empty((2, space.cell_count))
    arguments = space.nodes, tables, highest, space.inverse, space.volumes, np.ascontiguousarray(m)
    space.over_parts(_split_gradient, *arguments, parts)
    whole, top = parts
    if p == 1:
        return whole, np.zeros_like(whole)
    # The part of degree j of a wave goes like qʲ/j!. The highest, p − 1, gives q.
    share = np.divide(top, whole, out=np.zeros_like(top), where=whole > 0)
    squared_q = (math.factorial(p - 1) ** 2 * share) ** (1 / (p - 1))
    return whole, space.on_free_cells(top * squared_q / p**2)


@functools.cache
def _tables(element: Element) -> tuple[np.ndarray, int]:
    """The shape functions' gradients in an orthonormal basis, and where its top degree begins."""
    degrees = element.lattice.sum(axis=1)
    powers = element.lattice[np.argsort(degrees, kind="stable")][: (degrees < element.degree).sum()]
    monomials = (element.points[:, None] ** powers).prod(axis=2)
    root = np.sqrt(element.weights)[:, None]
    basis = np.linalg.qr(root * monomials)[0]
    tables = np.ascontiguousarray(basis.T @ (root * element.gradients))
    return tables, int((degrees < element.degree - 1).sum())


@kernel
def _split_gradient(
    low: int, high: int,
    nodes: Array, tables: Array, highest: int, inverse: Array, volumes: Array, m: Array, out: Array,
) -> None:  # fmt: skip
    """Store ‖∇m‖² on each cell, and the part of it from the basis function `highest` on."""
    d, modes, size = tables.shape
    local, work = batches.empty(size, 3), batches.empty(d * modes, 3)
    g = batches.empty(modes, 3 * d)
    for start in range(low, high, CELLS):
        batches.gather(m, nodes, start, high, local)
        batches.gradients(tables, inverse, local, start, high, work, g)
        lower = top = filled(0.0, CELLS)
        for mode in range(highest):
            lower += batches.squared_length(g, mode)
        for mode in range(highest, modes):
            top += batches.squared_length(g, mode)
        volume = batches.read(volumes, 0, start, high)
        batches.write(out, 0, start, high, volume * (lower + top))
        batches.write(out, 1, start, high, volume * top)
