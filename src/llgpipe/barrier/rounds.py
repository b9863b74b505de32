"""The rounds in which the images of a path move: first all sink, and then the summits climb."""

from dataclasses import dataclass

import numpy as np

from llgpipe.barrier.path import Path
from llgpipe.barrier.saddle import climb

# A step that gains less than this share of the allowed error is the last. A texture that drifts
# gains that much per quarter radian, so it would have to go 25 widths to use up the whole.
SETTLED = 0.01
# The top counts as sinking while a round gains this share of the allowed error. Until then it may
# lie far from a saddle, and its lowest mode would lead it astray.
_SINKING = 0.25
_ROUNDS_BEFORE_CLIMBING = 2
# A climb that takes longer is given up until the path has sunk again. One takes up to five rounds.
_ROUNDS_TO_CLIMB = 10
# On a flat or rough slope the images never come to rest. They get this many rounds after the top.
_ROUNDS_TO_FOLLOW = 10


@dataclass
class Rounds:
    count: int = 0
    lowest: float | None = None
    """The least barrier so far."""
    stalled: int = 0
    """For how many rounds it has hardly sunk."""
    stayed: int = 0
    """For how many rounds the top has been a saddle."""

    @property
    def climbs(self) -> bool:
        return self.stalled >= _ROUNDS_BEFORE_CLIMBING

    def advance(self, path: Path, allowed: float, accuracy: float, waits: bool) -> bool:
        """One round. True if the top is a saddle that stays.

        `allowed` is the error that the barrier may have. If it `waits`, the lower images must have
        followed too, which only their own energies need.
        """
        tolerance, before = SETTLED * allowed, path.barriers
        has_arrived, summits = self.climbs, path.summits() if self.climbs else []
        for i in summits:
            point = path.point(i)
            point, is_saddle = climb(path.landscape, point, path.tangent(i, point), tolerance)
            path.replace(i, point)
            has_arrived &= is_saddle
        path.relax(tolerance, accuracy / 10, held=summits)
        path.space_evenly()

        barrier, self.count = float(path.barriers[0]), self.count + 1
        has_stayed = has_arrived and np.abs(path.barriers - before).max() < tolerance
        self.stayed = self.stayed + 1 if has_stayed else 0
        self.stalled += 1
        is_lost = self.stalled - self.stayed > _ROUNDS_BEFORE_CLIMBING + _ROUNDS_TO_CLIMB
        if self.lowest is None or barrier < self.lowest - _SINKING * allowed or is_lost:
            self.lowest, self.stalled = barrier, 0
        has_followed = all(path.is_resting) or self.stayed >= _ROUNDS_TO_FOLLOW
        return bool(has_stayed and (has_followed or not waits))
