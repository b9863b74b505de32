"""The Gaussians' sums on all levels but the root, along one axis after the other.

Tiles overlap, so their charges are first added into *blocks* of CELLS^d splines, which do not. A
stencil then reaches into the two neighbours of a block along its axis. The root's Gaussians reach
over all of it, and images.py sums those.
"""

import itertools
from typing import NamedTuple

import numpy as np

from llgpipe.fem import batches
from llgpipe.jit.lanes import add_to, aligned_zeros, entry, filled, load, load_first, store
from llgpipe.jit.workers import kernel
from llgpipe.stray.tiles import CELLS, Tree

Array = np.ndarray
_OCTANTS = np.array(list(itertools.product((0, 1), repeat=3)))
# A tile overlaps the next by less than this.
_OVERLAP = 8


class Blocks(NamedTuple):
    """Block 0 stands for all that do not exist, and stays zero."""

    of_tiles: Array
    """The blocks that a tile's box reaches into, indexed by (tile, octant)."""
    neighbours: Array
    """Indexed by (block, axis, before or after)."""
    ranges: Array
    """The indices in use, by (block, start or stop, x or y). But for the kinds, they are even."""
    level: Array


class Convolution:
    def __init__(self, tree: Tree, stencils: list[Array], film: bool) -> None:
        """Each of a level's two Gaussians has a stencil, from its middle outwards."""
        self._boxes, self._blocks = tree.boxes, _blocks(tree, film)
        self._reaches = np.array([len(stencil) - 1 for stencil in stencils])
        self._stencils = np.zeros((2, 2 * CELLS + 1))
        """With their middle at CELLS."""
        for row, stencil in zip(self._stencils, stencils, strict=True):
            row[CELLS - len(stencil) + 1 : CELLS + len(stencil)] = [*stencil[:0:-1], *stencil]
        self._work = aligned_zeros((3, len(self._blocks.level), CELLS, 3 if film else CELLS, CELLS))

    def __call__(self, charges: Array, weights: Array, out: Array) -> None:
        """Set out to Σ weights[level, g] · (Gaussian g ∗ charges) in the boxes; 0 on the root."""
        stencils = self._stencils, self._reaches
        _convolve(self._blocks, self._boxes, *stencils, weights, charges, self._work, out)


def _blocks(tree: Tree, film: bool) -> Blocks:
    # Each box falls into up to eight pieces, of which those with any splines count.
    pieces = np.clip(tree.boxes[:, None] - CELLS * _OCTANTS[:, None], 0, CELLS)
    is_used = (pieces[:, :, 1] > pieces[:, :, 0]).all(axis=2)
    is_used[0] = False
    tiles, octants = np.nonzero(is_used)
    # These numbers keep the levels apart. Their ranks fit one key, and neighbours stay neighbours.
    places = tree.position[tiles] + _OCTANTS[octants] + (4 << tree.level[tiles, None])
    taken = np.unique(places[..., None] + np.arange(-1, 2))
    strides = len(taken) ** np.arange(2, -1, -1)
    ranks = np.searchsorted(taken, places)
    own = ranks @ strides

    def widened(keys: Array, axis: int) -> Array:
        return np.unique(keys[:, None] + strides[axis] * np.arange(-1, 2))

    # The sums along z and y may pass through blocks without charges, as at an inner corner.
    along_z, along_x = widened(own, 2), widened(own, 0)
    passed = [np.intersect1d(along_z, along_x if film else widened(along_x, 1), True)]
    if not film:
        passed.append(np.intersect1d(widened(along_z, 1), along_x, True))
    keys = np.unique(np.concatenate([[-1], *passed]))

    of_tiles = np.zeros(is_used.shape, dtype=np.int64)
    of_tiles[tiles, octants] = np.searchsorted(keys, own)
    wanted = keys[:, None, None] + strides[:, None] * [-1, 1]
    neighbours = np.searchsorted(keys, wanted)
    neighbours[keys.take(neighbours, mode="clip") != wanted] = 0

    # All blocks at the same x share their range of x, and likewise for y.
    ranges = np.empty((len(keys), 2, 2), dtype=np.int64)
    for axis in range(2):
        starts, stops = np.full(len(taken), CELLS), np.zeros(len(taken), dtype=np.int64)
        np.minimum.at(starts, ranks[:, axis], pieces[tiles, octants, 0, axis])
        np.maximum.at(stops, ranks[:, axis], pieces[tiles, octants, 1, axis])
        if not (film and axis == 1):
            starts, stops = starts - starts % 2, stops + stops % 2
        rank = keys // strides[axis] % len(taken)
        ranges[:, 0, axis], ranges[:, 1, axis] = starts[rank], stops[rank]
    level_of_rank = np.zeros(len(taken), dtype=np.int64)
    level_of_rank[ranks[:, 0]] = tree.level[tiles]
    return Blocks(of_tiles, neighbours, ranges, level_of_rank[keys // strides[0]])


@kernel
def _convolve(
    blocks: Blocks, boxes: Array, stencils: Array, reaches: Array, weights: Array, charges: Array,
    work: Array, out: Array,
) -> None:  # fmt: skip
    sums, narrow, wide = work[0], work[1], work[2]
    sums[1:] = 0
    _exchange(blocks, boxes, charges, sums, True)
    _along_z(blocks, stencils, reaches.max(), weights, sums, narrow, wide)
    if work.shape[3] == CELLS:
        _across(blocks, 1, stencils[0], reaches[0], narrow, sums, False)
        _across(blocks, 1, stencils[1], reaches[1], wide, narrow, False)
        sums, narrow, wide = wide, sums, narrow
    _across(blocks, 0, stencils[0], reaches[0], narrow, sums, False)
    _across(blocks, 0, stencils[1], reaches[1], wide, sums, True)
    out[0] = 0
    _exchange(blocks, boxes, out, sums, False)


@kernel
def _exchange(blocks: Blocks, boxes: Array, tiles: Array, values: Array, to_blocks: bool) -> None:
    """Add the boxes of the tiles to the blocks' values, or else copy these to the boxes."""
    _, side, rows, _ = tiles.shape
    lines, overlap = values.shape[2], side - CELLS
    size = CELLS * lines * CELLS
    for tile in range(1, len(tiles)):
        for x in range(boxes[tile, 0, 0], boxes[tile, 1, 0]):
            for y in range(boxes[tile, 0, 1], boxes[tile, 1, 1]):
                at, line = ((tile * side + x) * rows + y) * side, x % CELLS * lines + y % CELLS
                octant = 4 * (x >= CELLS) + 2 * (y >= CELLS)
                near, far = blocks.of_tiles[tile, octant], blocks.of_tiles[tile, octant + 1]
                first, second = near * size + line * CELLS, far * size + line * CELLS
                if to_blocks:
                    if near:
                        add_to(values, first, load(tiles, at, CELLS))
                    if far:
                        add_to(values, second, load_first(tiles, at + CELLS, _OVERLAP, overlap))
                else:
                    # The overlap comes with lanes before it, which the second copy sets right.
                    ahead = _OVERLAP - overlap
                    store(tiles, at + CELLS - ahead, load(values, max(second - ahead, 0), _OVERLAP))
                    store(tiles, at, load(values, first, CELLS))


@kernel
def _along_z(
    blocks: Blocks, stencils: Array, reach: int, weights: Array, values: Array, narrow: Array,
    wide: Array,
) -> None:  # fmt: skip
    """Both Gaussians at once, with their weights."""
    lines = values.shape[2]
    size, joined = CELLS * lines * CELLS, batches.empty(CELLS * lines, 3 * CELLS // batches.CELLS)
    for block in range(1, len(values)):
        before, after = blocks.neighbours[block, 2, 0], blocks.neighbours[block, 2, 1]
        x0, x1 = blocks.ranges[block, 0, 0], blocks.ranges[block, 1, 0]
        y0, y1 = blocks.ranges[block, 0, 1], blocks.ranges[block, 1, 1]
        for x in range(x0, x1):
            for line in range(x * lines + y0, x * lines + y1):
                for part, source in enumerate((before, block, after)):
                    row = load(values, source * size + line * CELLS, CELLS)
                    store(joined, (3 * line + part) * CELLS, row)
        level = blocks.level[block]
        for x in range(x0, x1):
            for line in range(x * lines + y0, x * lines + y1):
                middle = (3 * line + 1) * CELLS
                row = load(joined, middle, CELLS)
                first, second = stencils[0, CELLS] * row, stencils[1, CELLS] * row
                for k in range(1, reach + 1):
                    row = load(joined, middle - k, CELLS) + load(joined, middle + k, CELLS)
                    first += entry(stencils, CELLS + k) * row
                    second += entry(stencils, stencils.shape[1] + CELLS + k) * row
                store(narrow, block * size + line * CELLS, weights[level, 0] * first)
                store(wide, block * size + line * CELLS, weights[level, 1] * second)


@kernel
def _across(
    blocks: Blocks, axis: int, stencil: Array, reach: int, values: Array, out: Array, adds: bool
) -> None:
    """One Gaussian along x or y, for two neighbouring lines at once."""
    lines = values.shape[2]
    size, starts = CELLS * lines * CELLS, np.empty(3 * CELLS, dtype=np.int64)
    step, other_step = (lines * CELLS, CELLS) if axis == 0 else (CELLS, lines * CELLS)
    for block in range(1, len(values)):
        before, after = blocks.neighbours[block, axis, 0], blocks.neighbours[block, axis, 1]
        for part, source in enumerate((before, block, after)):
            for i in range(CELLS):
                starts[part * CELLS + i] = source * size + i * step
        for j in range(blocks.ranges[block, 0, 1 - axis], blocks.ranges[block, 1, 1 - axis]):
            for i in range(blocks.ranges[block, 0, axis], blocks.ranges[block, 1, axis], 2):
                at = block * size + i * step + j * other_step
                first = second = filled(0.0, CELLS)
                if adds:
                    first, second = load(out, at, CELLS), load(out, at + step, CELLS)
                for k in range(CELLS - reach, CELLS + reach + 2):
                    row = load(values, entry(starts, i + k) + j * other_step, CELLS)
                    first += entry(stencil, k) * row
                    second += entry(stencil, k - 1) * row
                store(out, at, first)
                store(out, at + step, second)
