"""The estimated error in space, and whether it meets the tolerance."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from llgpipe.adaptivity.importance import Importance
from llgpipe.mesh.forest import Forest, overlap
from llgpipe.mesh.marking import mark_for_refinement

Array = np.ndarray


@dataclass(frozen=True)
class Estimate:
    squares: Array
    """ρ_K²."""
    tolerance: float
    importance: Importance | None = None
    """How much each cell's error counts in a magnet. Without it, all count in full."""
    length_errors: Array | None = None
    """Those of |m| on each cell, over what is allowed."""

    def counted(self) -> Array:
        """ρ_K², as far as it counts against the tolerance."""
        return self.importance.weighted(self.squares) if self.importance else self.squares

    def locally_too_large(self, margin: float = 1) -> Array:
        """The cells whose error is too large by itself, whatever the others have."""
        too_large = np.zeros(len(self.squares), dtype=bool)
        if self.importance is not None:
            too_large |= self.counted() > margin**2 * self.importance.limits()
        if self.length_errors is not None:
            too_large |= self.length_errors > margin
        return too_large

    @property
    def is_met(self) -> bool:
        """Whether ρ ≤ tol_s. Indicators that are not finite are left to the divergence check."""
        error = math.sqrt(self.counted().sum())
        if not math.isfinite(error):
            return True
        return error <= self.tolerance and not self.locally_too_large().any()

    def marked(self, theta: float, margin: float = 1) -> Array:
        """The cells to refine; none if the error is within `margin` times what is allowed."""
        counted, marked = self.counted(), self.locally_too_large(margin)
        if counted.sum() > (margin * self.tolerance) ** 2:
            marked |= mark_for_refinement(counted, theta)
        return marked

    def if_coarsened(self, rate: float) -> Array:
        """What each cell would count after undoing two bisections; infinite if that is too much."""
        importance = self.importance.coarsened() if self.importance else None
        coarse = Estimate(self.squares * 4**rate, self.tolerance, importance)
        # Four cells become one, whose error is twice theirs.
        too_large = coarse.locally_too_large(0.5)
        if self.length_errors is not None:
            too_large |= self.length_errors * 2**rate > 1
        return np.where(too_large, np.inf, coarse.counted())

    def predicted(self, new: Forest, old: Forest, rate: float) -> Self:
        """On the mesh `new`, if each bisection divides the squared error of a region by 2^rate."""
        first, _ = overlap(new, old)
        gain = np.minimum(old.level[first] - new.level, 0)
        # Where one old leaf covers several new ones, reduceat returns that leaf's value for each.
        density = np.add.reduceat(self.squares * 2.0 ** (rate * old.level), first)
        importance, lengths = self.importance, self.length_errors
        bisections = new.level - old.level[first]
        if importance:
            importance = importance.on_cells(first, bisections)
        if lengths is not None:
            lengths = np.maximum.reduceat(lengths, first) * 2.0 ** (-rate / 2 * bisections)
        squares = density * 2.0 ** (gain - rate * new.level)
        return replace(self, squares=squares, importance=importance, length_errors=lengths)
