"""Work out how far a run has come, and how long the rest will take."""

import collections
import itertools
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from llgpipe.analysis.units import unit_for
from llgpipe.case.schema import Case
from llgpipe.cost.estimate import steps_by_stage
from llgpipe.cost.words import time_span

if TYPE_CHECKING:
    from llgpipe.equilibrium.stage import Descending

# Before this, the pace is that of the first mesh and of the tiny first steps.
_LEAST_SECONDS = 2
# In tesla: the torque on a state that is far from relaxed. Measured are 0.03 to 2.5.
_FIRST_TORQUE = 1.0
# While walls and vortices move, the torque stays high and tells nothing of the end. A relaxation
# then counts as half done after this many steps, which an ordinary one takes in all, and stays so.
_USUAL_STEPS = 20
# The share of a stage that goes on from its relaxation to modes or a barrier.
_FIRST_RELAXATION = 0.15


class Progress:
    """The stages count by their estimated steps. The pace is measured.

    One thread may read it while another one advances it.
    """

    def __init__(self, case: Case, clock: Callable[[], float] = time.monotonic) -> None:
        self._problem, self._clock = case.problem, clock
        self._sums = [0, *itertools.accumulate(steps_by_stage(case))]
        self._fields = [
            s.hysteresis.fields() if s.hysteresis else None for s in case.problem.stages
        ]
        self._stage = self._rows = self._step = self._dofs = 0
        self._t = 0.0
        self._descending: Descending | None = None
        self._marks: collections.deque[tuple[float, float]] = collections.deque()
        """Shares with the times at which they were reached, over the later half of the way."""
        self._first = 0.0
        self.share = 0.0
        """Of the whole run, from 0 to 1. It never falls."""

    def see(self, stage: int, rows: int, step: int, t: float, dofs: int) -> None:
        """Take a new state, which is the last of these `rows` of its stage."""
        self._stage, self._rows, self._step, self._t, self._dofs = stage, rows, step, t, dofs
        self._descending = None
        self._advance()

    def see_descent(self, descending: "Descending") -> None:
        """Take a step of the relaxation that follows the last state."""
        if self._share_of_stage() == 1:
            self._stage, self._rows = self._stage + 1, 0
        self._descending, self._dofs = descending, descending.dofs
        self._advance()

    def seconds_left(self) -> float | None:
        """None while it is too early to tell."""
        if not self._marks:
            return None
        (before, then), share = self._marks[0], self.share
        seconds = self._clock() - then
        if seconds < _LEAST_SECONDS or share in (before, 1):
            return None
        return seconds * (1 - share) / (share - before)

    def text(self) -> str:
        """Where the run is, and the time left."""
        if not self._dofs:
            return "making the first mesh"
        stages, left = self._problem.stages, self.seconds_left()
        parts = [f"stage {self._stage + 1} of {len(stages)}"] if len(stages) > 1 else []
        parts += [self._place(), f"{self._dofs:,} DOFs"]
        if left is not None:
            parts.append(f"about {time_span(max(round(left), 2))} left")
        return ", ".join(parts)

    def _place(self) -> str:
        stages, number, descending = self._problem.stages, self._stage, self._descending
        if not stages:
            return f"step {self._step}, t = {self._t:.4g}"
        if stages[number].run:
            return f"step {self._step}, t = {unit_for('s', [self._t]).text(self._t)}"
        if (fields := self._fields[number]) is not None:
            row = min(self._rows, len(fields) - 1)
            unit = unit_for("T", [*fields[0], *fields[len(fields) // 2], *fields[-1]])
            vector = unit.text(str(fields[row].round(12).tolist()))
            return f"field {row + 1} of {len(fields)}, B = {vector}"
        if not descending:
            return "relaxed" if self._rows else "relaxing"
        if descending.task:
            return descending.task
        torque = unit_for("T", [descending.torque]).text(descending.torque, 2)
        return f"relaxing, step {descending.steps}, torque {torque}"

    def _share_of_stage(self) -> float:
        stages = self._problem.stages
        if not stages or stages[self._stage].run:
            start, end = self._problem.stage_starts[self._stage : self._stage + 2]
            return round((self._t - start) / (end - start), 9)
        if (fields := self._fields[self._stage]) is not None:
            return self._rows / len(fields)
        if not self._descending:
            return self._rows
        first = 1 if stages[self._stage].relax else _FIRST_RELAXATION
        if self._descending.task:
            return first + (1 - first) * self._descending.share
        return first * _share_of_relaxation(self._descending)

    def _advance(self) -> None:
        before, after = self._sums[self._stage : self._stage + 2]
        left = (1 - self._share_of_stage()) * (after - before)
        share = (after - left) / self._sums[-1]
        if not self._marks:
            # A resumed run starts anywhere.
            self._first = share
        elif share <= self.share:
            return
        self.share = share
        self._marks.append((share, self._clock()))
        while len(self._marks) > 1 and self._marks[1][0] <= (self._first + share) / 2:
            self._marks.popleft()


def _share_of_relaxation(descending: "Descending") -> float:
    """That of the decades by which the torque has to fall. A test of stability follows them."""
    limit = min(descending.limit, _FIRST_TORQUE / 10)
    decades = math.log(_FIRST_TORQUE / max(descending.torque, limit), _FIRST_TORQUE / limit)
    return max(0.9 * decades, min(descending.steps / _USUAL_STEPS, 1) / 2)
