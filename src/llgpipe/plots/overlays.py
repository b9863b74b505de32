"""Our curves under the reference of an entry of `expect`."""

from dataclasses import replace

import numpy as np

from llgpipe.analysis import columns, signals, traces
from llgpipe.analysis.expect.measuring import (
    abscissa,
    bounds,
    distinguishing,
    measure,
    run_table,
    trace,
)
from llgpipe.analysis.planned import Check
from llgpipe.analysis.study import StudyResults, groups
from llgpipe.analysis.text import joined
from llgpipe.plots.panels import Curve, Figure, Plot, in_rows
from llgpipe.plots.studies import in_units, legend_entry, shown_rows

# Relative to the highest peak: a tenth of the default accuracy.
_LEAST_AMPLITUDE = 1e-3


def overlay(name: str, check: Check, study: StudyResults) -> Figure:
    spec = check.spec
    if spec.meet:
        shown = [column for column in spec.of if column != spec.meet.along] or [spec.meet.column]
        plots = [_meeting(check, study, column, spec.meet.along) for column in shown]
    elif spec.peaks:
        plots = [_spectrum(check, study, column) for column in spec.of]
    elif spec.curve and not check.x:
        plots = [_sweep(check, study, column) for column in spec.of]
    else:
        plots = [_along(check, study, column) for column in spec.of]
    source = f" Reference: {spec.source.strip().rstrip('.')}." if spec.source.strip() else ""
    return Figure(f"{study.name}: the expectation {name}.{source}", in_rows(plots))


def _runs(check: Check, study: StudyResults) -> list[tuple[int, int, str]]:
    """The colour, the row and the legend's entry of each run that is drawn."""
    rows = shown_rows([row for row in check.rows if row in set(study.finished)])
    keys = distinguishing(check, study)
    return [(i, row, legend_entry(study, row, keys) or "computed") for i, row in enumerate(rows)]


def _values(check: Check, study: StudyResults, row: int, column: str) -> list[float]:
    """The reference values for a column of a run, in the units of that column."""
    spec, each = check.spec, check.spec.peaks or 1
    first = (check.rows.index(row) * len(spec.of) + spec.of.index(column)) * each
    if spec.value:
        return [spec.value[i % len(spec.value)] / spec.scale for i in range(first, first + each)]
    return [end / spec.scale for end in spec.range or () if end is not None]


def _labelled(references: list[Curve]) -> list[Curve]:
    return [replace(curve, label="" if i else "reference") for i, curve in enumerate(references)]


def _upright(places: list[float], curves: list[Curve]) -> list[Curve]:
    heights = np.concatenate([[np.nan], *(curve.y for curve in curves)])
    ends = [np.fmin.reduce(heights), np.fmax.reduce(heights)]
    return _labelled([Curve([x, x], ends, "", None, "guide") for x in dict.fromkeys(places)])


def _along(check: Check, study: StudyResults, column: str) -> Plot:
    """A history or a line, with the reference curve or the one point that is expected on it."""
    spec, x, y = check.spec, abscissa(check), column
    crossing, level = next(iter((spec.when or {}).items()), ("", 0.0))
    # Times and places go on the abscissa, whether they are asked for or given.
    is_place = bool(crossing) and column in ("t", "s", "x", "y", "z", "B_parallel")
    if crossing:
        x, y = (column, crossing) if is_place else (crossing, column)
    curves, references = list[Curve](), list[Curve]()
    for color, row, label in _runs(check, study):
        rows = trace(check, study.runs[row])
        rows = traces.moving(rows) if x == "t" else rows
        curves.append(Curve(rows[x], rows[y], label, color, "line"))
        if check.x:
            points = check.points[check.rows.index(row)]
            xs, ys = np.array(points[x], float), np.array(points[y], float) / spec.scale
            low, high = bounds(spec.between)
            xs, ys = xs[(low <= xs) & (xs <= high)], ys[(low <= xs) & (xs <= high)]
        else:
            ys = np.array(_values(check, study, row, column))
            xs = np.full(len(ys), level if crossing else spec.at)
            xs, ys = (ys, xs) if is_place else (xs, ys)
        if not any(np.array_equal(xs, c.x) and np.array_equal(ys, c.y) for c in references):
            references.append(Curve(xs, ys, "", None, "published"))
    plot = in_units(study, x, y, curves + _labelled(references))
    if spec.line and y in ("mx", "my", "mz"):
        return replace(plot, ylabel=columns.component(y))
    return plot


def _spectrum(check: Check, study: StudyResults, column: str) -> Plot:
    curves, places = [], []
    ours = [finding.ours / check.spec.scale for finding in measure(check, study)]
    for color, row, label in _runs(check, study):
        rows = trace(check, study.runs[row])
        frequency, amplitude = signals.spectrum(rows["t"], rows[column])
        places += _values(check, study, row, column)
        shown = frequency <= 2 * np.nanmax([*ours, *places, 0])
        # Weaker parts are errors of the run, unless they are among the peaks that are asked for.
        weakest = np.fmin.reduce(np.interp(ours, frequency, amplitude), initial=np.inf)
        floor = min(_LEAST_AMPLITUDE * amplitude.max(initial=0), weakest / 10)
        curves.append(Curve(frequency[shown], amplitude[shown].clip(floor), label, color, "line"))
    plot = in_units(study, "frequency", column, curves + _upright(places, curves), ylog=True)
    return replace(plot, ylabel=joined("amplitude of ", plot.ylabel), noise=0)


def _meeting(check: Check, study: StudyResults, y: str, x: str) -> Plot:
    spec, keys = check.spec, distinguishing(check, study, x)
    table = run_table(_finished(check, study), study, [y], study.table).sort_values(x)
    curves = [
        Curve(part[x], part[f"ours {y}"], legend_entry(study, part.index[0], keys), color, "open")
        for color, (_, part) in enumerate(groups(table, keys))
    ]
    findings = measure(check, study)

    def stated(column: str) -> list[float]:
        values = [f.reference for f in findings if f.name.partition(" ")[0] == column]
        ends = (spec.range or values) if column in spec.of else ()
        return [end / spec.scale for end in dict.fromkeys(ends) if end is not None]

    levels = [Curve([table[x].min(), table[x].max()], [v, v], "", None, "guide") for v in stated(y)]
    return in_units(study, x, y, curves + _labelled(_upright(stated(x), curves) + levels))


def _sweep(check: Check, study: StudyResults, y: str) -> Plot:
    """One value of the file for each run, against the last swept key that is a number."""
    numeric = [key for key in study.keys if study.table[key].dtype.kind in "if"]
    x = [key for key in distinguishing(check, study) if key in numeric][-1]
    table = run_table(_finished(check, study), study, [y], study.table)
    theirs = [points[y][0] for points in check.points]
    table["theirs"] = [theirs[check.rows.index(row)] for row in table.index]
    keys, curves, references = distinguishing(check, study, x), [], []
    for color, (_, part) in enumerate(groups(table.sort_values(x), keys) if len(table) else ()):
        label = legend_entry(study, part.index[0], keys) or "computed"
        curves.append(Curve(part[x], part[f"ours {y}"], label, color))
        values = part["theirs"].astype(float) / check.spec.scale
        references.append(Curve(part[x], values, "", None, "published"))
    logs = x in columns.LOGARITHMIC, y in columns.LOGARITHMIC
    return in_units(study, x, y, curves + _labelled(references), *logs)


def _finished(check: Check, study: StudyResults) -> Check:
    return replace(check, rows=[row for row in check.rows if row in set(study.finished)])
