"""Our numbers for an entry of `expect`, each beside its reference."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from llgpipe.analysis import columns, signals, traces
from llgpipe.analysis.planned import Check
from llgpipe.analysis.study import StudyResults, groups
from llgpipe.storage.results import Run
from llgpipe.study.expect import Expectation, Interval


@dataclass(frozen=True)
class Finding:
    name: str
    """The column, and the runs that it comes from."""
    ours: float
    """NaN where the runs give no such number."""
    reference: float | None = None
    x: float | None = None
    """Its place on a curve."""
    error: float = np.nan
    """The error of `ours` that `verify` has measured."""


def measure(check: Check, study: StudyResults) -> list[Finding]:
    """What the finished runs give. Numbers that need several runs need all of them."""
    spec, finished = check.spec, set(study.finished)
    rows = [row for row in check.rows if row in finished]
    if spec.curve:
        found = [f for row in rows for f in _against_file(check, study, row)]
    elif len(rows) < len(check.rows) and (spec.rate or spec.meet or spec.agree):
        return []
    elif spec.rate:
        found = _rates(check, study, spec.rate)
    elif spec.meet:
        found = _meetings(check, study)
    elif spec.agree:
        found = _agreement(check, study, spec.agree)
    else:
        found = [f for row in check.rows for f in _of_run(check, study, row, row in finished)]
    if spec.value:
        found = [replace(f, reference=spec.value[i % len(spec.value)]) for i, f in enumerate(found)]
    return [
        replace(f, ours=f.ours * spec.scale, error=f.error * abs(spec.scale))
        for f in found
        if f.name
    ]


def bounds(interval: Interval | None) -> tuple[float, float]:
    low, high = interval or (None, None)
    return -np.inf if low is None else low, np.inf if high is None else high


def abscissa(check: Check) -> str:
    return check.x or ("s" if check.spec.line else "t")


def trace(check: Check, run: Run) -> pd.DataFrame:
    """The part of a run's history, or of its final state, that the entry reads."""
    spec = check.spec
    if spec.line:
        rows = traces.profile(run, *spec.line)
    else:
        rows = traces.history(run, spec.stage, sampled=bool(spec.peaks))
    if spec.between and not check.x:
        return rows[rows[abscissa(check)].between(*bounds(spec.between))]
    return rows


def run_table(
    check: Check, study: StudyResults, names: list[str], table: pd.DataFrame
) -> pd.DataFrame:
    """The entry's rows of `table`, with its number for each of `names` as `ours <name>`."""
    part = table.loc[check.rows]
    numbers = [_numbers(check, study, part, row, names) for row in check.rows]
    ours = pd.DataFrame(numbers, part.index, [f"ours {name}" for name in names], dtype=float)
    return pd.concat([part, ours], axis=1)


def _numbers(
    check: Check, study: StudyResults, table: pd.DataFrame, row: int, names: list[str]
) -> list[float]:
    """One number for each name, or its peaks."""
    spec = check.spec
    if not spec.picks_a_moment and spec.stage is None:
        cells = (table.at[row, name] for name in names)
        return [np.nan if pd.isna(cell) else float(cell) for cell in cells]
    rows = trace(check, study.runs[row])
    if spec.peaks:
        spectra = (signals.spectrum(rows["t"], rows[name]) for name in names)
        return [
            f for found in spectra for f in signals.peaks(*found, spec.peaks, *bounds(spec.band))
        ]
    if spec.at is not None:
        return [float(signals.values_at(rows[abscissa(check)], rows[n], spec.at)) for n in names]
    index = len(rows) - 1.0
    for column, level in (spec.when or {}).items():
        index = signals.first_crossing(rows[column], level)
    return [signals.at_index(rows[name], index) if index >= 0 else np.nan for name in names]


def _errors(check: Check, study: StudyResults, row: int) -> list[float]:
    """The bar of each of the entry's numbers for a run; NaN where none was measured."""
    spec, table = check.spec, study.table
    if not spec.picks_a_moment and spec.stage is None:
        return [float(table.loc[row].get(f"{name}_error", np.nan)) for name in spec.of]
    if spec.peaks or not study.runs[row].summary.get("errors"):
        return [np.nan] * len(_names(spec))
    rows = trace(check, study.runs[row])
    if spec.at is not None:
        x = rows[abscissa(check)]
        return [float(signals.values_at(x, _bars(rows, name), spec.at)) for name in spec.of]
    if spec.when:
        ((column, level),) = spec.when.items()
        return [_error_at_crossing(rows, name, column, level) for name in spec.of]
    return [float(_bars(rows, name)[-1]) if len(rows) else np.nan for name in spec.of]


def _bars(rows: pd.DataFrame, name: str) -> np.ndarray:
    return np.asarray(rows.get(f"{name}_error", np.full(len(rows), np.nan)), dtype=float)


def _error_at_crossing(rows: pd.DataFrame, name: str, column: str, level: float) -> float:
    """The bar of `column` moves the crossing, which adds to the bar of `name` there."""
    index = signals.first_crossing(rows[column], level)
    if np.isnan(index):
        return np.nan
    around = rows[[name, column]].iloc[int(np.ceil(index)) - 1 :][:2]
    rise, run = np.diff(around.to_numpy(float), axis=0)[0]
    own, shift = (signals.at_index(_bars(rows, key), index) for key in (name, column))
    parts = np.array([own, shift * abs(rise / run)])
    return np.nan if np.isnan(parts).all() else float(np.nansum(parts))


def _names(spec: Expectation) -> list[str]:
    if spec.peaks:
        return [f"peak {i + 1} of {name}" for name in spec.of for i in range(spec.peaks)]
    return list(spec.of)


def distinguishing(check: Check, study: StudyResults, *across: str) -> list[str]:
    """The swept keys that tell the entry's runs apart, but for those that it reads across."""
    part = study.table.loc[check.rows]
    return [key for key in study.keys if key not in across and part[key].nunique(dropna=False) > 1]


def _named(name: str, study: StudyResults, row: int, keys: list[str]) -> str:
    return f"{name} ({study.describe(row, keys)})" if keys else name


def _of_run(check: Check, study: StudyResults, row: int, is_finished: bool) -> list[Finding]:
    """A missing run gives nameless findings, which keep the others beside their values."""
    names, keys = _names(check.spec), distinguishing(check, study)
    if not is_finished:
        return [Finding("", np.nan)] * len(names)
    numbers = _numbers(check, study, study.table, row, list(check.spec.of))
    return [
        Finding(_named(name, study, row, keys), number, error=error)
        for name, number, error in zip(names, numbers, _errors(check, study, row), strict=True)
    ]


def _against_file(check: Check, study: StudyResults, row: int) -> list[Finding]:
    spec, points = check.spec, check.points[check.rows.index(row)]
    if not check.x:
        found = zip(spec.of, _of_run(check, study, row, True), strict=True)
        return [replace(f, reference=y) for n, f in found for y in points[n] if y is not None]
    rows, (low, high) = trace(check, study.runs[row]), bounds(spec.between)
    steps = np.diff(rows[check.x])
    rows = rows[::-1] if (steps < 0).any() else rows
    # A curve that turns back has no single value at an x.
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    findings = []
    for name in spec.of:
        ours = signals.values_at(rows[check.x], rows[name], points[check.x])
        errors = signals.values_at(rows[check.x], _bars(rows, name), points[check.x])
        title = _named(name, study, row, distinguishing(check, study))
        findings += [
            Finding(title, value if is_monotonic else np.nan, y, x, error)
            for x, y, value, error in zip(
                points[check.x], points[name], ours.tolist(), errors.tolist(), strict=True
            )
            if x is not None and y is not None and low <= x <= high
        ]
    return findings


def _rates(check: Check, study: StudyResults, key: str) -> list[Finding]:
    x, names = columns.RESOLUTION.get(key, key), list(check.spec.of)
    table, keys = run_table(check, study, names, study.along(x)), distinguishing(check, study, key)
    found = []
    for _, part in groups(table, keys):
        for name in names:
            # The entry's scale is meant for the quantity, and a slope does not depend on that.
            rate, _ = study.rate(part.assign(**{name: part[f"ours {name}"].abs()}), x, name)
            title = _named(f"rate of {name}", study, part.index[0], keys)
            found.append(Finding(title, rate / check.spec.scale))
    return found


def _meetings(check: Check, study: StudyResults) -> list[Finding]:
    spec, meet = check.spec, check.spec.meet
    assert meet is not None
    names = [name for name in dict.fromkeys((meet.column, *spec.of)) if name != meet.along]
    keys = distinguishing(check, study, meet.along, meet.curves)
    found = []
    for _, part in groups(run_table(check, study, names, study.table), keys):
        pair = [curve.sort_values(meet.along) for _, curve in groups(part, [meet.curves])]
        x = np.unique(part[meet.along].to_numpy(float))

        def on_x(curve: pd.DataFrame, name: str, x: np.ndarray = x) -> np.ndarray:
            return signals.values_at(curve[meet.along], curve[f"ours {name}"], x)

        gaps = on_x(pair[0], meet.column) - on_x(pair[-1], meet.column)
        index = signals.first_crossing(gaps, 0)
        for side, curve in enumerate((pair[0], pair[-1])):
            for name in spec.of:
                if name != meet.along:
                    title = _named(name, study, curve.index[0], [*keys, meet.curves])
                    found.append(Finding(title, signals.at_index(on_x(curve, name), index)))
                elif not side:
                    title = _named(name, study, curve.index[0], keys)
                    found.append(Finding(title, signals.at_index(x, index)))
    return found


def _agreement(check: Check, study: StudyResults, key: str) -> list[Finding]:
    found = []
    for _, part in groups(study.table.loc[check.rows], distinguishing(check, study, key)):
        first, *others = (_of_run(check, study, row, True) for row in part.index)
        # A run without a partner agrees with nothing.
        others = others or [[replace(f, ours=np.nan) for f in first]]
        found += [
            replace(f, reference=reference.ours * check.spec.scale, error=f.error + reference.error)
            for other in others
            for f, reference in zip(other, first, strict=True)
        ]
    return found
