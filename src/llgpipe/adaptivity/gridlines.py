"""The grid lines of a box whose mesh adapts.

They run through the interfaces and edges that lie across an axis. Cutting the simplices of an even
grid there would leave slivers, and bisection keeps the shape of a cell.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.schema import Case
from llgpipe.formulas.parser import X, Y, Z
from llgpipe.formulas.switches import switches_along
from llgpipe.mesh.fitting import MAX_NEW_CELLS

Array = np.ndarray
# A wall that passes a defect in a body took 21,000 DOFs with this, and 127,000 in cells of 5 : 1.
_ASPECT = 2.5
# Of each cell, for that ratio. The mesh can never get coarser than this.
_MOST_DIVISIONS = 3
_WIDENING = 2.5
# In a narrower film, in lengths of the material, textures soon meet the edges, where they pay for
# the cells' aspect ratio.
_WIDE = 100
_ASPECT_IF_NARROW = 8


def box_lines(case: Case, levels: Sequence[sympy.Expr]) -> list[Array]:
    """For each axis. They hold the zeros of the levels that depend on it alone."""
    planes, cells = _planes(case, levels), macromesh.box_cells(case)
    # Flat cells suit a thin layer, but not the bands that run out from a small inclusion.
    if sum(len(places) > 2 for places in planes) > 1:
        widest = _ASPECT * min(np.diff(places).min() for places in planes)
        cells = [
            np.clip(math.ceil(np.ptp(places) / widest), count, _MOST_DIVISIONS * count)
            for places, count in zip(planes, cells, strict=True)
        ]
    return list(map(_divided, planes, cells))


def lines_with_rim(case: Case, levels: Sequence[sympy.Expr], length: float) -> list[Array]:
    """The same for a film, with thin cells along its edges, where DMI tilts m.

    The tilt decays over about `length` and is the same all along an edge. Bisection would need
    some cells for each `length` of the perimeter.
    """
    degree, lines = case.space.degree, []
    first = length * degree / 2 * (case.effective_accuracy / 0.01) ** (1 / degree)
    offsets = np.cumsum(first * _WIDENING ** np.arange(30))
    for axis, planes, cells in zip(
        "xy", _planes(case, levels), macromesh.box_cells(case), strict=True
    ):
        if min(macromesh.extents(case)) <= _WIDE * length:
            cells = max(cells, math.ceil(np.ptp(planes) / (_ASPECT_IF_NARROW * first)))
        x = _divided(planes, cells)
        if axis not in case.problem.domain.periodic:
            low = x[0] + offsets[offsets < (x[1] - x[0]) / _WIDENING]
            high = x[-1] - offsets[offsets < (x[-1] - x[-2]) / _WIDENING]
            x = np.sort([*x, *low, *high])
        lines.append(x)
    return lines


def _planes(case: Case, levels: Sequence[sympy.Expr]) -> list[Array]:
    """Their places along each axis, with the ends of the box."""
    box = case.problem.domain.box or ()
    planes = [
        np.unique([low, *switches_along(levels, axis, low, high), high])
        for axis, (low, high) in zip((X, Y, Z), box, strict=False)
    ]
    # The fitting refuses so many, and says where they are.
    is_too_fine = math.factorial(len(box)) * math.prod(map(len, planes)) > MAX_NEW_CELLS
    return [np.array(ends) for ends in box] if is_too_fine else planes


def _divided(planes: Array, cells: int) -> Array:
    """With lines between the planes, about as far apart as those of so many even cells."""
    width, lines = np.ptp(planes) / cells, [planes[:1]]
    for low, high in itertools.pairwise(planes):
        lines.append(np.linspace(low, high, max(round((high - low) / width), 1) + 1)[1:])
    return np.concatenate(lines)
