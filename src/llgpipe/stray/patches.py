"""Cut the sources into patches, each of which takes charges to one level."""

import numpy as np

from llgpipe.stray import rules
from llgpipe.stray.charges import Charges
from llgpipe.stray.points import OWN, Patches
from llgpipe.stray.tiles import STAGES

# Gauss points per width of a Gaussian, at an accuracy of 1e-2.
_SPARSE, _DENSE = 0.8, 1.2
# Per width of a Gaussian, the thickness from which a film's two terms of m_z nearly cancel.
_TALL = 5


class Cutter:
    """`width` is that of level 0's narrowest Gaussian."""

    def __init__(
        self, charges: Charges, width: float, thickness: float | None, accuracy: float
    ) -> None:
        self._element, count = charges.space.element, charges.space.cell_count
        self._thickness = (thickness or 0) / width
        self._density = np.sqrt(np.log(0.3 / accuracy) / np.log(30))
        corners = charges.corners / width
        whole = np.tile(np.arange(corners.shape[2]), (count, 1))
        cells = rules.directions(self._element, corners[:count], whole)
        sides = rules.sides(self._element)[charges.sides]
        facets = rules.directions(self._element, corners[count:], sides)
        # Facets lack the last direction, and have zeros there.
        self._vertices, self._lengths = (
            np.concatenate([a, np.column_stack([b, np.zeros(len(b), b.dtype)])])
            for a, b in zip(cells, facets, strict=True)
        )

    def most_points(self, depths: np.ndarray) -> float:
        """A bound on the number of points. `depths` is indexed by (source, vertex)."""
        return float(np.maximum(self._levels(depths)[-1], 1).prod(axis=1, dtype=float).sum())

    def cut(self, depths: np.ndarray) -> tuple[Patches, rules.Rule]:
        """The patches, and all their rules in one."""
        source, level, stage, counts = self._levels(depths)
        columns = np.column_stack([self._vertices[source], counts])
        keys = np.ravel_multi_index(tuple(columns.T), tuple(columns.max(axis=0) + 1))
        _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
        distinct = []
        for row in columns[examples].tolist():
            used = tuple(n for n in row[-self._element.dimension :] if n)
            distinct.append(rules.rule(self._element, tuple(row[: len(used) + 1]), used))
        sizes = np.array([len(rule.weights) for rule in distinct])
        starts = np.append(0, np.cumsum(sizes[which]))
        patches = Patches(source, level, stage, (np.cumsum(sizes) - sizes)[which], starts)
        return patches, rules.Rule(*map(np.concatenate, zip(*distinct, strict=True)))

    def _levels(self, depths: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each source on the finest level whose share is 1, and on all finer ones.

        If its vertices have one depth, its shares are constants, and its last level stands for all.
        """
        least, last = depths.min(axis=1), depths.max(axis=1)
        first_stage = np.where(least == last, STAGES - 1, 0)
        first = least - (STAGES - 1) + first_stage
        number = last - first + 1
        source = np.repeat(np.arange(len(depths)), number)
        step = np.arange(len(source)) - (np.cumsum(number) - number)[source]
        level = first[source] + step
        spans = np.ldexp(self._lengths[source], level[:, None])
        is_tall = (np.ldexp(self._thickness, last) > _TALL)[source, None]
        is_facet = spans[:, -1:] == 0
        density = self._density * np.where(is_tall | is_facet, _DENSE, _SPARSE)
        counts = np.ceil(density * spans + 0.45).astype(np.int64)
        counts = np.maximum(counts, rules.least_count(self._element) + is_tall)
        stage = np.where(step == 0, first_stage[source], OWN)
        return source, level, stage, np.where(spans > 0, counts, 0)
