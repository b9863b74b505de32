"""One state of a run, with all that its fields depend on."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.case.stages import Stage
from llgpipe.errors import InputError
from llgpipe.mesh.location import ROUNDING
from llgpipe.mesh.mesh import nearest_layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.records import Snapshot, State
from llgpipe.storage import snapshots
from llgpipe.storage.final import read_timed_final

if TYPE_CHECKING:
    from llgpipe.storage.results import Run


@dataclass(frozen=True, eq=False)
class Instant:
    case: Case
    snapshot: Snapshot
    stage_number: int
    applied: np.ndarray
    """The mean applied field in T. It tells where a sweep is."""
    is_start: bool
    """Whether this is the initial state, which no stage has computed."""
    title: str = ""
    """What a state is called that is no row of the history."""

    @classmethod
    def of_state(cls, case: Case, state: State) -> Self:
        record = state.record
        applied = np.array([record.Bx, record.By, record.Bz], dtype=float)
        return cls(case, state.solution(), record.stage or 0, applied, state.step == 0)

    @classmethod
    def of_run(cls, run: "Run", index: int | None = None) -> Self:
        """A snapshot, or else the last state that the folder holds."""
        if index is None and run.summary and (final := read_timed_final(run.folder)):
            snapshot = snapshots.as_snapshot(*final)
        elif index is None and not run.snapshot_times:
            raise InputError(
                "holds no last state and no snapshot; let the run finish, or set output.snapshots",
                file=str(run.folder),
            )
        else:
            snapshot = run.snapshot(-1 if index is None else index)
        if snapshot.stage is not None:
            return cls(run.case, snapshot, snapshot.stage, np.array(snapshot.B), is_start=False)
        # Of the rows that share a time, a snapshot shows the last. Else the next step holds it.
        times = run.history["t"].to_numpy()
        number = int(np.searchsorted(times, snapshot.t, side="right")) - 1
        if not np.isclose(times[number], snapshot.t, rtol=1e-12, atol=0):
            number = min(number + 1, len(times) - 1)
        row = run.history.iloc[number].fillna({"stage": 0})
        applied = row[["Bx", "By", "Bz"]].to_numpy(float)
        return cls(run.case, snapshot, int(row["stage"]), applied, number == 0)

    @classmethod
    def of_stage(cls, case: Case, number: int, m: Piecewise, title: str = "") -> Self:
        """A state that a stage has found beside its rows. It is no part of a sweep."""
        snapshot = snapshots.as_snapshot(case.problem.stage_starts[number], m)
        return cls(case, snapshot, number, np.zeros(3), False, title)

    @functools.cached_property
    def m(self) -> Piecewise:
        return snapshots.as_piecewise(self.snapshot)

    @property
    def is_si(self) -> bool:
        return self.case.problem.material is not None

    @property
    def stage(self) -> Stage | None:
        """None in a case without stages."""
        stages = self.case.problem.stages
        return stages[self.stage_number] if stages else None

    @property
    def stage_time(self) -> float:
        """The t of the stage's formulas."""
        return self.snapshot.t - self.case.problem.stage_starts[self.stage_number]

    @property
    def bounds(self) -> np.ndarray:
        """The box around the magnet, of shape (3, 2). A film lies on z = 0."""
        vertices = self.snapshot.vertices
        box = np.column_stack([vertices.min(axis=0), vertices.max(axis=0)])
        return np.vstack([box, [0, self.case.problem.domain.height or 0]])[:3]

    @property
    def halfway_up(self) -> float:
        """That z, or in a stack the middle of the nearest film."""
        z, layers = self.bounds[2].mean(keepdims=True), self.snapshot.layers
        return float(np.mean(layers[nearest_layers(layers, z)[0][0]] if layers else z))

    def wrapped(self, points: np.ndarray) -> np.ndarray:
        """For points (3, n) anywhere in a periodic magnet, their images in its box."""
        periodicity = self.case.problem.domain.periodicity
        return periodicity.wrapped(points) if periodicity else points

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points (3, n) lies in the magnet or on its surface."""
        low, high = self.bounds.T[..., None]
        margin = ROUNDING * (high - low)
        inside = ((low - margin <= points) & (points <= high + margin)).all(axis=0)
        inside[inside] = self.m.locator(points[:, inside], nearest=False)[2] <= ROUNDING
        return inside
