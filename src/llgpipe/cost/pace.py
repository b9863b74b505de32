"""Say early if a run is far slower than its estimate."""

import logging
import statistics
import time
from collections.abc import Callable

from llgpipe.case.schema import Case
from llgpipe.cost.words import amount, time_span

log = logging.getLogger("llgpipe.pace")

# The estimates for the standard problems are never more than 3 times too low.
_FAR_SLOWER = 10
# A shorter wait needs no warning.
_WORTH_SAYING_SECONDS = 600
# The pace is judged over this time at least, and later over half of the time so far.
_WINDOW_SECONDS = 10
# Steps start tiny and may double each time, so this many can span six decades.
_WINDOW_STEPS = 20
# Without that many, wait longer than the minute that the kernels may take to compile.
_PATIENCE_SECONDS = 120


class Pace:
    """Follows a run's position in its stage: the time reached, or the relaxations done."""

    def __init__(
        self, case: Case, foreseen: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._case, self._foreseen, self._clock = case, foreseen, clock
        self._started = self._window_began = self._moved = clock()
        self._stage: int | None = None
        self._position = 0.0
        self._dofs = 0
        self._steps: list[tuple[float, float]] = []
        """The seconds and the advance of each step in the window."""
        self._stepping = 0.0
        """Their seconds, of which no single step supplies more than its share."""

    def see(self, stage: int, t: float, rows: int, dofs: int) -> None:
        """Take a new state: its stage, the run's time, and the steps or fields of that stage."""
        now, position = self._clock(), rows if self._fields(stage) else t
        if self._goes_on_in(stage):
            self._steps.append((now - self._moved, position - self._position))
            self._stepping += min(now - self._moved, _WINDOW_SECONDS / _WINDOW_STEPS)
        else:
            self._open_window(now)
        self._stage, self._position, self._dofs, self._moved = stage, position, dofs, now
        self.check()

    def check(self) -> None:
        """Judge the pace if it is time to. Call this also while a step takes long."""
        now = self._clock()
        elapsed, window = now - self._started, now - self._window_began
        has_enough = self._stepping >= _WINDOW_SECONDS or window >= _PATIENCE_SECONDS
        if not has_enough or window < elapsed / 2:
            return
        if any(advance for _, advance in self._steps):
            self._project(elapsed)
        elif elapsed > _FAR_SLOWER * self._foreseen:
            log.warning(
                "cost: This run has taken %s, where %s were foreseen, and has spent the last %s "
                "on one mesh, step or relaxation.",
                *map(time_span, (elapsed, self._foreseen, now - self._moved)),
            )
        self._open_window(now)

    def _open_window(self, now: float) -> None:
        self._window_began, self._steps, self._stepping = now, [], 0.0

    def _project(self, elapsed: float) -> None:
        # The later half is past the start. The median passes over a step that compiled kernels.
        recent = self._steps[len(self._steps) // 2 :]
        seconds = statistics.median(seconds for seconds, _ in recent)
        advance = statistics.fmean(advance for _, advance in recent)
        fields = self._fields(self._stage or 0)
        left = ((fields or self._case.problem.final_time) - self._position) / advance
        total = elapsed + left * seconds
        if total > max(_WORTH_SAYING_SECONDS, _FAR_SLOWER * self._foreseen):
            what = "fields" if fields else f"steps of Δt = {advance:.2g}"
            log.warning(
                "cost: At its present pace this run needs %s more, where %s were foreseen: "
                "%s more %s, each taking %.2g s on %s DOFs.",
                time_span(left * seconds), time_span(self._foreseen), amount(left), what, seconds,
                f"{self._dofs:,}",
            )  # fmt: skip
            self._foreseen = total

    def _goes_on_in(self, stage: int) -> bool:
        """Time runs on from one stage of motion to the next; relaxations are counted anew."""
        if self._stage is None:
            return False
        return stage == self._stage or not (self._fields(stage) or self._fields(self._stage))

    def _fields(self, stage: int) -> int:
        """How many relaxations the stage has; none if it follows the motion."""
        stages = self._case.problem.stages
        if not stages or stages[stage].run:
            return 0
        hysteresis = stages[stage].hysteresis
        return len(hysteresis.fields()) if hysteresis else 1
