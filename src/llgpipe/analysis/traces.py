"""A run as curves: its history with derived columns, a stage of it, a line through its end."""

import numpy as np
import pandas as pd

from llgpipe.analysis.columns import LINE, LOOP
from llgpipe.case.stages import Hysteresis
from llgpipe.storage.results import Run

_LINE_POINTS = 4001


def history(run: Run, stage: int | None = None, sampled: bool = False) -> pd.DataFrame:
    """With `sampled`, samples.csv if there is one. A stage in time includes its start."""
    samples = run.samples if sampled else None
    rows = run.history if samples is None else samples
    if loops := hysteresis_stages(run):
        direction = field_direction(run.case.problem.stages[loops[0]].hysteresis)
        rows = rows.assign(
            B_parallel=rows[["Bx", "By", "Bz"]].to_numpy() @ direction,
            m_parallel=rows[["mx", "my", "mz"]].to_numpy() @ direction,
        )
        if "mx_error" in rows:
            errors = rows[["mx_error", "my_error", "mz_error"]].to_numpy()
            rows = rows.assign(m_parallel_error=errors @ np.abs(direction))
    if stage is None:
        return rows
    own = (run.history["stage"] == stage).to_numpy(copy=True)
    # The first row is the initial state, which no stage has computed.
    own[0] = False
    first, last = np.flatnonzero(own)[[0, -1]]
    start, end = run.history["t"].iloc[[first - 1, last]]
    if samples is not None:
        return rows[rows["t"].between(start * (1 - 1e-12), end * (1 + 1e-12))]
    return rows.iloc[first - (end > start) : last + 1]


def in_time(run: Run) -> pd.DataFrame:
    rows = moving(history(run))
    # In a sweep over the stages, only some runs may have a hysteresis.
    return rows.assign(**{name: np.nan for name in LOOP if name not in rows})


def moving(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows at which a step in time begins or ends, which leaves out relaxations."""
    steps = np.diff(rows["t"]) > 0
    return rows[np.append(steps, False) | np.append(False, steps)] if steps.any() else rows


def loop(run: Run) -> pd.DataFrame:
    """The rows of all hysteresis stages."""
    if not (stages := hysteresis_stages(run)):
        return run.history[:0].assign(**dict.fromkeys(LOOP, np.nan))
    rows = history(run)[1:]
    return rows[rows["stage"].isin(stages)]


def hysteresis_stages(run: Run) -> list[int]:
    return [i for i, stage in enumerate(run.case.problem.stages) if stage.hysteresis]


def field_direction(stage: Hysteresis | None) -> np.ndarray:
    """The direction in which the field changes, turned so that its largest part is positive."""
    assert stage is not None
    change = np.subtract(*stage.fields()[[1, 0]])
    if not change.any():
        return np.array([1.0, 0.0, 0.0])
    return change / np.linalg.norm(change) * np.sign(change[np.abs(change).argmax()])


def profile(run: Run, start: tuple[float, ...], end: tuple[float, ...]) -> pd.DataFrame:
    """The final state on a straight line. m is NaN outside the magnet."""
    from llgpipe.storage.final import read_final

    points = np.linspace(start, end, _LINE_POINTS)
    final = read_final(run.folder)
    m = np.full((len(points), 3), np.nan) if final is None else final(points.T, outside=np.nan).T
    s = np.linalg.norm(points - points[0], axis=1)
    padded = np.pad(points, ((0, 0), (0, 3 - len(start))))
    return pd.DataFrame(np.column_stack([s, padded, m]), columns=list(LINE))
