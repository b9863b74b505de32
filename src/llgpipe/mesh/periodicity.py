"""A box that repeats along some axes. Its opposite sides are one, the *seam*."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

Array = np.ndarray
# As a share of the coordinates. It lies between their rounding and the closest nodes.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Periodicity:
    """Points have the shape (coordinates, n). Those of a stack end with their layer's z."""

    box: tuple[tuple[float, float], ...]
    axes: tuple[int, ...]

    def period(self, axis: int) -> float:
        low, high = self.box[axis]
        return high - low

    @property
    def rounding(self) -> float:
        return _ROUNDING * float(np.abs(self.box).max())

    def wrapped(self, points: Array) -> Array:
        """Their images within the box."""
        points = np.array(points, dtype=float)
        for axis in self.axes:
            low, high = self.box[axis]
            x = points[axis]
            points[axis] = np.where((low <= x) & (x <= high), x, low + (x - low) % (high - low))
        return points

    def shortest(self, offsets: Array) -> Array:
        """The offsets to the nearest images."""
        offsets = np.array(offsets, dtype=float)
        for axis in self.axes:
            offsets[axis] -= self.period(axis) * np.rint(offsets[axis] / self.period(axis))
        return offsets

    def on_side(self, points: Array, axis: int, side: int) -> Array:
        """Whether they lie on the lower (0) or the upper (1) side."""
        return np.abs(points[axis] - self.box[axis][side]) <= self.rounding

    def opposite(self, points: Array, among: Array, axis: int, side: int) -> Array:
        """For points on this side, the number of the point of `among` across the seam, or −1."""
        others = np.flatnonzero(self.on_side(among, axis, 1 - side))
        if not (len(others) and points.shape[1]):
            return np.full(points.shape[1], -1)
        tree = KDTree(np.delete(among[:, others], axis, axis=0).T)
        found = tree.query(np.delete(points, axis, axis=0).T, distance_upper_bound=self.rounding)[1]
        return np.append(others, -1)[found]

    def identified(self, points: Array) -> Array:
        """For each point, the number of one that stands for it and for all its images."""
        numbers = np.arange(points.shape[1])
        pairs = []
        for axis in self.axes:
            upper = np.flatnonzero(self.on_side(points, axis, 1))
            lower = self.opposite(points[:, upper], points, axis, 1)
            pairs.append((upper[lower >= 0], lower[lower >= 0]))
        # The second round joins the corners.
        for upper, lower in 2 * pairs:
            numbers[upper] = numbers[lower] = np.minimum(numbers[upper], numbers[lower])
        return numbers


def periods_of(periodicity: Periodicity | None) -> dict[int, float]:
    """By axis; empty without any."""
    return {axis: periodicity.period(axis) for axis in periodicity.axes} if periodicity else {}
