"""The error of ∇m that shows within a cell, from how its orthogonal polynomials decay.

The recovered gradient sees only jumps between cells. One polynomial that spans a strip has none,
however wrong it is. But its highest degree then carries much of it.
"""

import functools
import math

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.element import Element
from llgpipe.fem.space import Space


def gradient_spectrum(space: Space, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On each simplex ‖∇m‖², and the squared norm of the first degree that ∇m lacks."""
    p, (tables, highest) = space.element.degree, _tables(space.element)
    parts = np.empty((2, space.cell_count))
    arguments = space.nodes, tables, highest, space.inverse, space.volumes, np.ascontiguousarray(m)
    space.over_chunks(
        lambda cells: kernels.split_gradient(cells.start, cells.stop, *arguments, parts)
    )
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
