"""Read a run folder."""

import io
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from llgpipe.case.schema import Case
from llgpipe.errors import InputError, shown
from llgpipe.records import COLUMNS, Snapshot
from llgpipe.storage import snapshots
from llgpipe.storage.barriers import PATH
from llgpipe.storage.final import read_timed_final
from llgpipe.storage.folder import HISTORY, SAMPLES, SUMMARY, read_summary, stored_case
from llgpipe.storage.modes import MODES, SPECTRUM

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from llgpipe.fields.field import Field
    from llgpipe.fields.mode import Mode


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A stored run. Its fields and plots load their code when they are first used."""

    folder: Path
    case: Case
    history: pd.DataFrame
    summary: dict[str, Any]
    """The content of summary.json; empty if the run has not finished."""

    @property
    def samples(self) -> pd.DataFrame | None:
        """The rows at equal times, if the case has `output.every`."""
        return self._table_if_any(SAMPLES) if self.case.output.every else None

    def _table_if_any(self, name: str) -> pd.DataFrame | None:
        path = self.folder / name
        return _table(path) if path.exists() else None

    @property
    def modes(self) -> pd.DataFrame | None:
        """A row for each mode of each `modes` stage; None if there are none."""
        return self._table_if_any(MODES)

    @property
    def spectrum(self) -> pd.DataFrame | None:
        """The absorption of a uniform drive in each `modes` stage that has damping."""
        return self._table_if_any(SPECTRUM)

    def mode(self, number: int, stage: int | None = None) -> "Mode":
        """A mode of this stage, by default of the last that has any."""
        from llgpipe.fields.mode import Mode

        return Mode(self, number, stage)

    @property
    def path(self) -> pd.DataFrame | None:
        """A row for each state on the path of each `barrier` stage; None if there are none."""
        return self._table_if_any(PATH)

    def image(self, number: int | None = None, stage: int | None = None) -> "Field":
        """m in a row of `path`. By default that is the saddle of the last `barrier` stage."""
        from llgpipe.fields.images import image_of

        return image_of(self, number, stage)

    @property
    def snapshots(self) -> pd.DataFrame:
        """A row for each: its `t`, and for one of a sweep its `stage`, field and side of a jump."""
        table = pd.DataFrame(snapshots.read_index(self.folder), columns=list(snapshots.COLUMNS))
        return table.astype(dict.fromkeys(("t", "stage", "Bx", "By", "Bz"), float))

    @property
    def snapshot_times(self) -> list[float]:
        return snapshots.snapshot_times(self.folder)

    def snapshot(self, index: int) -> Snapshot:
        """The snapshot at `snapshot_times[index]`. Without any, -1 gives the last state."""
        count = len(self.snapshot_times)
        if not count and index == -1 and (final := read_timed_final(self.folder)):
            return snapshots.as_snapshot(*final)
        if not -count <= index < count:
            raise IndexError(
                f"there is no snapshot {index}: this run has {count}; "
                "ask for them in output.snapshots or hysteresis.snapshots"
            )
        return snapshots.read_snapshot(self.folder, index)

    def field(self, name: str = "m", snapshot: int | None = None) -> "Field":
        """`m`, `B_eff`, `B_stray` or `energy_density`, in the last state or in a snapshot."""
        from llgpipe.fields.field import Field
        from llgpipe.fields.instant import Instant

        if not isinstance(snapshot, numbers.Integral | None):
            cause = f"must be the number of a row of run.snapshots, not {shown(snapshot)}"
            raise InputError(cause, "snapshot")
        return Field(Instant.of_run(self, snapshot), name)

    def plot(self, *columns: str, x: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw columns of the history against `x`, which is "t" or "B", and return the axes.

        By default that is the loop of a sweep, ⟨m⟩ in time, a spectrum or a path; and else m.
        """
        from llgpipe.plots.runs import draw_run, has_curves

        if columns or x or has_curves(self):
            return draw_run(ax, self, columns, x)
        return self.field("m").plot(ax=ax)

    def __repr__(self) -> str:
        state = "finished" if self.summary else "not finished"
        return f"<Run in {self.folder}: {len(self.history) - 1:,} steps, {state}>"

    def _repr_html_(self) -> str:
        from llgpipe.notebook import run_html

        return run_html(self)


def load_run(folder: str | os.PathLike[str], *, partial: bool = False) -> Run:
    """The finished run in `folder`; with `partial`, also one that failed or is under way."""
    folder = Path(folder)
    case = stored_case(folder)
    finished = (folder / SUMMARY).exists()
    if not finished and not partial:
        raise InputError(
            "this run has not finished; pass partial=True for its history so far", file=str(folder)
        )
    summary = read_summary(folder) if finished else {}
    path = folder / HISTORY
    try:
        stored = _table(path)
        # An older format lacks columns, and a case may add some.
        history = stored.reindex(columns=list(dict.fromkeys([*COLUMNS, *stored])))
    except (OSError, ValueError):
        history = None
    if history is None or (finished and len(history) != summary["steps"] + 1):
        raise InputError(
            f"is missing or damaged; delete {SUMMARY} and run again to restore it", file=str(path)
        )
    return Run(folder, case, history, summary)


def _table(path: Path) -> pd.DataFrame:
    # A run that is under way may have written half a row.
    whole_rows = path.read_text().rpartition("\n")[0]
    return pd.read_csv(io.StringIO(whole_rows))
