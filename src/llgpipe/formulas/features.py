"""Find what a formula hides between sample points: narrow bumps, stripes and pulses.

Boxes in space and time are halved wherever the formula's bounds reach far beyond its samples.
A sample that lies far outside the values of the box around it is a *witness* of a feature.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.intervals import enclose, enclose_direction
from llgpipe.formulas.parser import T, X, Y, Z

Array = np.ndarray
# The smallest boxes are 1/4096 of the domain and 1/65536 of the time.
_SPACE_LEVELS, _TIME_LEVELS = 12, 16
_FIRST_BOXES = 1024
_MOST_BOXES = 1024
# Features below this share of a component's range are passed over.
_FAINT = 0.01
# Along an axis that the formula does not name, a witness is repeated this often.
_COPIES = 5


@dataclass(frozen=True)
class Witnesses:
    """Sorted with the strongest first."""

    points: Array
    times: Array
    components: Array
    """The component that stands out."""
    values: Array
    heights: Array
    """By how much it does."""
    widths: Array
    """The size of the box that it was found in, as a share of the domain."""

    @classmethod
    def none(cls, dimension: int) -> "Witnesses":
        return cls(np.empty((dimension, 0)), np.empty(0), *_NOTHING[1:])

    @classmethod
    def joined(cls, parts: Sequence["Witnesses"]) -> "Witnesses":
        """Those of several searches, taken from each in turn."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        ranks = np.concatenate([np.arange(len(part.times)) for part in parts])
        return cls(*(np.concatenate(c, axis=-1) for c in columns))[np.argsort(ranks, kind="stable")]

    def __getitem__(self, chosen: Array | slice) -> "Witnesses":
        return Witnesses(*(array[..., chosen] for array in vars(self).values()))


class Searchable(Evaluator):
    """Expressions that can be evaluated, and searched for features."""

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        super().__init__(expressions)
        self.expressions = tuple(expressions)
        self.symbols = set().union(*(e.free_symbols for e in self.expressions))
        self.is_uniform = self.symbols <= {T}

    def search(self, box: Array, times: tuple[float, float], direction: bool = False) -> Witnesses:
        """The witnesses in `box` (d, 2) and `times`; with `direction`, those of u/|u|."""
        return _search(self, (*map(tuple, box.tolist()), times), direction)

    def _search(self, ranges: tuple[tuple[float, float], ...], direction: bool) -> Witnesses:
        symbols = [*(X, Y, Z)[: len(ranges) - 1], T]
        low, high = np.array(ranges).T
        axes = [i for i, s in enumerate(symbols) if s in self.symbols and high[i] > low[i]]
        levels = np.array([_TIME_LEVELS if symbols[i] is T else _SPACE_LEVELS for i in axes])

        def place(shares: Array) -> Array:
            full = np.full((len(symbols), *shares.shape[1:]), 0.5)
            full[axes] = shares
            return (low + (high - low) * full.T).T

        def sample(shares: Array) -> Array:
            *points, t = place(shares)
            values = self(np.array(points), t)
            with np.errstate(all="ignore"):
                values = values / np.linalg.norm(values, axis=0) if direction else values
            return np.where(np.isfinite(values), values, np.nan)

        def bounds(origins: Array, size: Array) -> tuple[Array, Array]:
            ends = zip(place(origins), place(origins + size[:, None]), strict=True)
            found = enclose(self.expressions, dict(zip(symbols, ends, strict=True)))
            return enclose_direction(found) if direction else found

        shares, *rest = _descend(sample, bounds, levels, direction) if axes else _NOTHING
        *points, t = place(shares)
        found = Witnesses(np.array(points), t, *rest)
        for axis in (i for i in range(len(points)) if i not in axes):
            found = found[np.repeat(np.arange(len(found.times)), _COPIES)]
            along = np.resize((np.arange(_COPIES) + 0.47) / _COPIES, len(found.times))
            found.points[axis] = low[axis] + (high[axis] - low[axis]) * along
        return found


# The runs of a sweep share their formulas.
_search = functools.lru_cache(maxsize=16)(Searchable._search)
_NOTHING = (np.empty((0, 0)), np.empty(0, dtype=int), *np.empty((3, 0)))


def _descend(
    sample: Callable[[Array], Array],
    bounds: Callable[[Array, Array], tuple[Array, Array]],
    levels: Array,
    direction: bool,
) -> tuple[Array, ...]:
    """The witnesses in the unit box: their places, components, values, heights and widths."""
    n = len(levels)
    # Just inside the corners and off the centre, since jumps like to lie on round numbers.
    offsets = np.array([*itertools.product((0.013, 0.983), repeat=n), [0.4871] * n]).T
    origins, size = np.zeros((n, 1)), np.ones(n)
    seen_low = seen_high = None
    least = most = np.full((1, 1), np.nan)
    found = []
    for level in range(levels.max() + 1):
        shares = origins[:, None] + (offsets * size[:, None])[:, :, None]
        values = sample(shares)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        least = np.fmin(least, np.fmin.reduce(low, axis=1, keepdims=True))
        most = np.fmax(most, np.fmax.reduce(high, axis=1, keepdims=True))
        scale = np.nan_to_num(most - least + 1e-7 * np.fmax(-least, most).max())
        scale = np.maximum(scale, 1e-300) if not direction else 0 * scale + max(scale.max(), 1e-7)
        if seen_low is not None and seen_high is not None:
            beyond = np.maximum(seen_low[:, None] - values, values - seen_high[:, None])
            beyond = np.where(beyond > (seen_high - seen_low)[:, None] / 2, beyond, 0)
            strength = (beyond / scale[:, :, None]).reshape(-1, origins.shape[1])
            box = np.flatnonzero(strength.max(axis=0) > _FAINT)
            component, corner = np.divmod(strength.argmax(axis=0)[box], offsets.shape[1])
            picked = (array[component, corner, box] for array in (values, beyond))
            found.append((shares[:, corner, box], component, *picked, 0.5**level + 0 * box))

        bound_low, bound_high = bounds(origins, size)
        with np.errstate(all="ignore"):
            hidden = (np.maximum(low - bound_low, bound_high - high) - (high - low) / 2) / scale
        suspicion = np.nan_to_num(hidden, nan=0, posinf=1e300).max(axis=0)
        if 2 ** (n * level) < _FIRST_BOXES:
            suspicion[:] = 1
        halves = np.array([*itertools.product(*((0, 0.5)[: 1 + (level < k)] for k in levels))]).T
        chosen = np.argsort(-suspicion, kind="stable")[:_MOST_BOXES]
        chosen = chosen[suspicion[chosen] > _FAINT]
        if not len(chosen):
            break
        origins = (origins[:, chosen, None] + (halves * size[:, None])[:, None]).reshape(n, -1)
        seen_low, seen_high = (np.repeat(a[:, chosen], halves.shape[1], 1) for a in (low, high))
        size = np.where(level < levels, size / 2, size)

    columns = [np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)]
    strength = columns[3] / scale[columns[1], 0]
    order = np.argsort(-strength, kind="stable")[: (strength > _FAINT).sum()]
    return tuple(column[..., order] for column in columns)
