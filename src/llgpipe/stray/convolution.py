"""The Gaussians' sums between neighbouring tiles, along one axis after the other.

A stencil covers a third of what reaches a tile, so products of full matrices would waste most of
their work. The root's Gaussians reach over all of it, and images.py sums those.
"""

import numpy as np

from llgpipe.jit.lanes import add_from, add_to, combine, put
from llgpipe.jit.workers import kernel
from llgpipe.stray.tiles import CELLS, Tree

Array = np.ndarray
Row = tuple[float, ...]


@kernel
def convolve(
    tree: Tree, neighbours: Array, stencils: Array, reaches: Array, weights: Array,
    charges: Array, out: Array, zeros: Row, film: bool,
) -> None:  # fmt: skip
    """Set out to Σ weights[level, g] · (Gaussian g ∗ charges) in the boxes, and to 0 on the root.

    `stencils` is indexed by (g, distance + reaches[g]). `zeros` is as long as a tile's side.
    """
    side, rows, margin = len(zeros), out.shape[2], reaches.max()
    # The window begins `margin` before the tile along x and y, and a whole neighbour along z.
    planes, lines = side + 2 * margin, rows if film else side + 2 * margin
    window = np.zeros((planes, lines, side + 2 * CELLS))
    along_z = np.empty((planes, lines, side))
    along_y = along_z if film else np.empty((planes, rows, side))
    out[:] = 0
    for tile in range(1, len(tree.parent)):
        x0, x1 = tree.boxes[tile, 0, 0], tree.boxes[tile, 1, 0]
        y0, y1 = tree.boxes[tile, 0, 1], tree.boxes[tile, 1, 1]
        if x1 <= x0:
            continue
        i0, i1, j0, j1 = _fill(window, tree, neighbours[tile], tile, charges, zeros)
        for g, reach in enumerate(reaches):
            stencil, first, taps = stencils[g], margin - reach, 2 * reach + 1
            for i in range(max(i0, x0 + first), min(i1, x1 + margin + reach)):
                for j in range(j0, j1):
                    at = (i * lines + j) * window.shape[2] + CELLS - reach
                    row = combine(window, at, 1, zeros, stencil, 0, taps, 1)
                    put(along_z, (i * lines + j) * side, 1.0, row)
                # In a film, this axis holds the kinds of charge.
                for y in range(y0, y0 if film else y1):
                    low, high = max(j0, y + first), min(j1, y + first + taps)
                    at, skipped = (i * lines + low) * side, low - y - first
                    row = combine(along_z, at, side, zeros, stencil, skipped, high - low, 1)
                    put(along_y, (i * rows + y) * side, 1.0, row)
            weight = weights[tree.level[tile], g]
            for x in range(x0, x1):
                low, high = max(i0, x + first), min(i1, x + first + taps)
                for y in range(y0, y1):
                    at, skipped = (low * rows + y) * side, low - x - first
                    row = combine(along_y, at, rows * side, zeros, stencil, skipped, high - low, 1)
                    add_to(out, ((tile * side + x) * rows + y) * side, weight, row)
        window[i0:i1] = 0


@kernel
def _fill(
    window: Array, tree: Tree, neighbours: Array, tile: int, charges: Array, zeros: Row
) -> tuple[int, int, int, int]:
    """Add the charges that reach a tile's box. Returns the planes and lines that hold any."""
    boxes, side, rows = tree.boxes, len(zeros), charges.shape[2]
    planes, lines, length = window.shape
    x_margin, y_margin = (planes - side) // 2, (lines - rows) // 2
    i0, i1, j0, j1 = planes, 0, lines, 0
    for n, other in enumerate(neighbours):
        if other < 0:
            continue
        dx, dy, dz = CELLS * (n // 9 - 1), CELLS * (n // 3 % 3 - 1), CELLS * (n % 3 - 1)
        x0 = max(boxes[other, 0, 0] + dx, boxes[tile, 0, 0] - x_margin)
        x1 = min(boxes[other, 1, 0] + dx, boxes[tile, 1, 0] + x_margin)
        y0 = max(boxes[other, 0, 1] + dy, boxes[tile, 0, 1] - y_margin)
        y1 = min(boxes[other, 1, 1] + dy, boxes[tile, 1, 1] + y_margin)
        if x0 >= x1 or y0 >= y1:
            continue
        i0, i1 = min(i0, x0 + x_margin), max(i1, x1 + x_margin)
        j0, j1 = min(j0, y0 + y_margin), max(j1, y1 + y_margin)
        for x in range(x0, x1):
            for y in range(y0, y1):
                source = ((other * side + x - dx) * rows + y - dy) * side
                target = ((x + x_margin) * lines + y + y_margin) * length + CELLS + dz
                add_to(window, target, 1.0, add_from(charges, source, 1.0, zeros))
    return i0, i1, j0, j1
