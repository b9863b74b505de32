"""The curves of one run: against time, or as a loop against the field."""

import re

import numpy as np
import pandas as pd

from llgpipe.analysis import columns, traces
from llgpipe.case.schema import Case
from llgpipe.plots.panels import Curve
from llgpipe.storage.results import Run

MEANS = ("mx", "my", "mz")
# An axis spans this many errors at least, so that an error takes up a small part of it.
_ERRORS_PER_AXIS = 10
# A relaxed state is at rest to about this, so a smaller motion is none.
_LEAST_MOTION = 1e-4


def run_curve(run: Run, x: str, y: str) -> Curve:
    """A column against `t` or `B_parallel`, with its error if the run was verified."""
    if x != "t":
        rows = _with_jumps(run, traces.loop(run))
        return Curve(rows[x], rows[y], style="line", error=errors_of(rows, y), is_directed=True)
    rows = traces.in_time(run)
    if run.case.problem.material and y.startswith(("energy", "B", "max_torque")):
        # The row at which a stage starts has the field of the stage before.
        rows = rows[rows["tau"].notna()]
    return Curve(rows[x], rows[y], style="line", error=errors_of(rows, y))


def errors_of(table: pd.DataFrame, column: str) -> np.ndarray | None:
    """The measured errors of a column, if the table has any."""
    name = f"{column}_error"
    if name in table and table[name].notna().any():
        return table[name].to_numpy(float, na_value=np.nan)
    return None


def least_span(run: Run, x: str, y: str) -> float:
    """The shortest axis for a column of a magnet's history that does not magnify its error."""
    if not run.case.problem.material or y.endswith("_error"):
        return 0
    rows = traces.in_time(run) if x == "t" else traces.loop(run)
    if is_of_m(y):
        means = [f"probe_{name}" for name in MEANS] if y.startswith("probe_") else list(MEANS)
        return span_for(run.case, min(max(_largest_range(rows[means]), _LEAST_MOTION), 1))
    if y.startswith("energy"):
        return span_for(run.case, _largest_range(rows[["energy", *columns.ENERGIES]]))
    return span_for(run.case, 1) if y == "topological_charge" else 0


def is_of_m(column: str) -> bool:
    """Whether it is a mean of m, over the magnet or a region, or m at the probe."""
    return bool(re.fullmatch(r"(probe_)?m[xyz](_.+)?|m_parallel", column))


def span_for(case: Case, scale: float) -> float:
    """The shortest axis for a result that is right to the accuracy times `scale`."""
    return _ERRORS_PER_AXIS * (case.accuracy or case.effective_accuracy) * scale


def _largest_range(table: pd.DataFrame) -> float:
    return float(np.nan_to_num((table.max() - table.min()).max()))


def _with_jumps(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """A sweep's rows, and two more at each switching field, so that the jump is drawn there.

    Each branch is extended straight to that field.
    """
    fields = run.summary.get("switching_fields")
    if not fields or len(rows) < 2:
        return rows
    stages, values = rows["stage"].to_numpy(int), rows.to_numpy(float)
    # A switching field counts along the sweep of its own stage.
    directions = {}
    for number in set(stages):
        sweep = run.case.problem.stages[number].hysteresis
        assert sweep
        step = np.subtract(*sweep.fields()[[1, 0]])
        directions[number] = step / (np.linalg.norm(step) or 1)
    along = (rows[["Bx", "By", "Bz"]].to_numpy() * [directions[n] for n in stages]).sum(axis=1)
    steps = np.where(np.diff(stages) == 0, np.diff(along), np.nan)
    changes = np.linalg.norm(np.diff(rows[list(MEANS)], axis=0), axis=1)

    jumps: dict[int, float] = {}
    for field in fields:
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (field - along[:-1]) / steps
        passes = (shares >= 0) & (shares <= 1) & (np.arange(len(steps)) >= max(jumps, default=0))
        if passes.any():
            # A loop passes each field twice, and m changes far more where it jumps.
            i = int(np.argmax(passes & (changes >= changes[passes].max() / 2)))
            jumps.setdefault(i, shares[i])

    def slope(i: int, beside: int) -> np.ndarray:
        """The change over step i, if the step `beside` it goes on smoothly."""
        is_smooth = (
            0 <= beside < len(steps) and beside not in jumps and steps[beside] * steps[i] > 0
        )
        return values[beside + 1] - values[beside] if is_smooth else 0 * values[i]

    added, is_field = [], rows.columns.str.startswith("B")
    for i, share in jumps.items():
        before, after = values[i], values[i + 1]
        for end in (before + share * slope(i, i - 1), after - (1 - share) * slope(i, i + 1)):
            end = end.clip(np.minimum(before, after), np.maximum(before, after))
            added.append(np.where(is_field, before + share * (after - before), end))
    places = np.repeat([i + 1 for i in jumps], 2).astype(int)
    extended = np.insert(values, places, np.reshape(added, (-1, values.shape[1])), axis=0)
    return pd.DataFrame(extended, columns=rows.columns)
