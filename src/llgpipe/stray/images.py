"""The sums between tiles that `convolution.py` leaves out: the root's, and those with images.

The images of a Gaussian on a lattice are again a product of one factor for each axis. So the
infinite lattice costs a few small matrix products for each tile at the seam, and is not cut off.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from llgpipe.jit.workers import kernel
from llgpipe.stray import splines
from llgpipe.stray.ladder import PER_LEVEL
from llgpipe.stray.products import Matrices, add_product, work_space
from llgpipe.stray.tiles import CELLS, Tree

Array = np.ndarray
# In intervals. Over a longer period, a tile meets a single image of another.
_LONG_PERIOD = 8.0 * CELLS
_DIRECT, _IMAGES, _BOTH = range(3)


class Gaussian(NamedTuple):
    """One on a grid. Lengths are in its intervals."""

    order: int
    width: float
    reach: int
    """Where `convolution.py` ends its stencil."""


class TileSums:
    """Each term is one Gaussian's sum from a source tile to a target tile of its level."""

    def __init__(
        self, tree: Tree, root_periods: Sequence[float], on_root: Sequence[Gaussian],
        on_others: Sequence[Gaussian],
    ) -> None:  # fmt: skip
        """`root_periods` has one for each axis, in intervals of the root; 0 for an open one."""
        terms = [
            (0, 0, g, [_on_root(gaussian, period) for period in root_periods])
            for g, gaussian in enumerate(on_root)
        ]
        positions = tree.position[:, ::2] if len(root_periods) == 2 else tree.position
        is_used = tree.boxes[:, 1, 0] > tree.boxes[:, 0, 0]
        for level in range(1, tree.level.max() + 1) if any(root_periods) else ():
            used, periods = (
                np.flatnonzero(is_used & (tree.level == level)),
                np.ldexp(root_periods, level),
            )
            reach = max(gaussian.reach for gaussian in on_others)
            for target, source, parts in _pairs(positions[used], periods, reach):
                offsets = (positions[used[target]] - positions[used[source]]).tolist()
                axes = list(zip(periods.tolist(), offsets, parts, strict=True))
                for g, gaussian in enumerate(on_others):
                    matrices = [_between(gaussian, *axis) for axis in axes]
                    terms.append((used[target], used[source], g, matrices))
        self._targets, self._sources, self.gaussians, factors = map(
            np.array, zip(*terms, strict=True)
        )
        self.levels = tree.level[self._targets]
        """With `gaussians`, what gives each term its weight."""
        self._matrices = Matrices.of(factors.mT.reshape(-1, *factors.shape[2:]))
        self._boxes, side = tree.boxes, factors.shape[-1]
        self._work = work_space((side, 3 if len(root_periods) == 2 else side, side))

    def add(self, charges: Array, weights: Array, potentials: Array) -> None:
        """With one weight for each term."""
        self._add(charges, self._sources, weights, potentials)

    def add_mixed(self, mixed: Array, potentials: Array) -> None:
        """For charges that hold their weights: all tiles for each Gaussian, or the root alone."""
        of_all_tiles = np.minimum(self.gaussians, PER_LEVEL)
        places = of_all_tiles * len(self._boxes) + self._sources + self.gaussians - of_all_tiles
        self._add(mixed, places, np.ones(len(places)), potentials)

    def _add(self, charges: Array, places: Array, weights: Array, potentials: Array) -> None:
        terms = self._targets, self._sources, places, self._matrices, weights
        _add_terms(self._boxes, *terms, charges, potentials, self._work)


@kernel
def _add_terms(
    boxes: Array, targets: Array, sources: Array, places: Array, matrices: Matrices, weights: Array,
    charges: Array, out: Array, work: Array,
) -> None:  # fmt: skip
    """Each term has a matrix for each axis, and its source's charges stand at its place."""
    axes = len(matrices.entries) // len(targets)
    for term in range(len(targets)):
        x, values, target = axes * term, charges[places[term]], targets[term]
        old, new = boxes[sources[term]], boxes[target]
        add_product(
            matrices, x, x + 1, x + axes - 1, weights[term], values, old, out[target], new, work
        )


def _pairs(positions: Array, periods: Array, reach: int) -> list[tuple[int, int, list[int]]]:
    """Targets, sources and the part of the sum along each axis, for all that images add.

    The product of the whole sums, less that of the direct ones, is a sum over the first axis along
    which an image is taken.
    """
    near = CELLS + reach
    starts = CELLS * positions
    is_at_seam = (periods > 0) & ((starts < near) | (starts > periods - near))
    chosen = np.flatnonzero(is_at_seam.any(axis=1))
    distances = np.abs(starts[chosen, None] - starts[chosen])
    is_direct = distances <= CELLS
    with np.errstate(all="ignore"):
        images = np.maximum(np.rint(distances / periods), 1)
        has_image = (periods > 0) & (np.abs(distances - images * periods) < near)
    found = []
    for axis in np.flatnonzero(periods):
        is_pair = is_direct[..., :axis].all(axis=2) & has_image[..., axis]
        is_pair &= (is_direct | has_image)[..., axis + 1 :].all(axis=2)
        for i, j in zip(*np.nonzero(is_pair), strict=True):
            later = [_BOTH if has else _DIRECT for has in has_image[i, j, axis + 1 :]]
            found.append((chosen[i], chosen[j], [*[_DIRECT] * axis, _IMAGES, *later]))
    return found


@functools.lru_cache(maxsize=1024)
def _on_root(gaussian: Gaussian, period: float) -> Array:
    order, width, _ = gaussian
    distances = _distances(order)
    if not period:
        return splines.stencil(order, width, len(distances))[np.abs(distances)]
    return splines.periodic_stencil(order, width, period, 0, len(distances))[
        distances + len(distances)
    ]


@functools.lru_cache(maxsize=4096)
def _between(gaussian: Gaussian, period: float, offset: int, part: int) -> Array:
    """The matrix along one axis, for a target that lies `offset` tiles beyond its source."""
    order, width, reach = gaussian
    distances = _distances(order)
    if part == _DIRECT:
        apart = np.abs(distances + CELLS * offset)
        stencil = np.append(splines.short_stencil(order, width, reach), 0)
        return stencil.take(apart, mode="clip")
    shift = CELLS * offset - period * round(CELLS * offset / period)
    stencil = splines.periodic_stencil(
        order, width, min(period, _LONG_PERIOD), shift, len(distances)
    )
    both = stencil[distances + len(distances)]
    return both if part == _BOTH else both - _between(gaussian, period, offset, _DIRECT)


def _distances(order: int) -> Array:
    """i − j for the splines of a tile."""
    splines_of_tile = np.arange(CELLS + order - 1)
    return splines_of_tile[:, None] - splines_of_tile
