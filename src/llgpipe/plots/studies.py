"""The figures of a user's study: sweeps, histories, loops and snapshots."""

from dataclasses import replace

import numpy as np
import pandas as pd

from llgpipe.analysis import columns
from llgpipe.analysis.study import StudyResults, groups
from llgpipe.analysis.text import Tex, joined
from llgpipe.fields.instant import Instant
from llgpipe.plots.histories import MEANS, errors_of, is_of_m, least_span, run_curve, span_for
from llgpipe.plots.labels import axis_label, legend_symbol, state_title
from llgpipe.plots.panels import (
    Curve,
    Figure,
    Panel,
    Plot,
    guide,
    in_even_rows,
    in_rows,
    largest,
    no_figure,
    text_cm,
)
from llgpipe.plots.sections import Section, section
from llgpipe.plots.snapshots import field_picture, mesh_picture, needs_wheel
from llgpipe.storage.results import Run
from llgpipe.study.schema import Figure as Spec

_HISTORIES = 12
_LEGEND_CM = 11


def study_figure(studies: list[StudyResults], spec: Spec) -> Figure:
    """The figure that `spec` declares for the first study."""
    plots = [_plot(studies, spec, y) for y in spec.y]
    caption = f"{', '.join(s.name for s in studies)}: {', '.join(spec.y)} against {spec.x}."
    if any(curve.error is not None for plot in plots for curve in plot.curves):
        caption += " Bands show the measured errors."
    if spec.x in columns.ABSCISSAE and any(len(study.finished) > _HISTORIES for study in studies):
        caption += f" Shown are {_HISTORIES} runs of a study at most, spread over its sweep."
    if set(spec.y) & set(columns.DISTANCES) and spec.x in columns.RESOLUTION:
        caption += (
            " On the curve that ends in the finest run, the rate allows for that run's error."
        )
    return Figure(caption, in_rows(plots))


def in_units(
    study: StudyResults, x: str, y: str, curves: list[Curve], xlog: bool = False, ylog: bool = False
) -> Plot:
    """A plot of two columns, with their names and with units that suit the curves."""
    xunit, yunit = study.unit(x, [largest(curves, "x")]), study.unit(y, [largest(curves, "y")])
    plot = Plot(axis_label(x), axis_label(y), curves, xlog, ylog, noise=1e-9 * is_of_m(y))
    return replace(plot, least_span=_least_span(study, x, y, curves)).in_units(xunit, yunit)


def _least_span(study: StudyResults, x: str, y: str, curves: list[Curve]) -> float:
    """The shortest y axis that does not magnify errors. A convergence study shows them."""
    if not (study.si and study.finished) or y.endswith("_error"):
        return 0
    runs = [study.runs[row] for row in shown_rows(study.finished)]
    if x in columns.ABSCISSAE:
        return max(least_span(run, x, y) for run in runs)
    if x and not x.startswith("problem") and x not in columns.LINE:
        return 0
    if y.removesuffix("_final") in (*MEANS, "topological_charge"):
        return max(span_for(run.case, 1) for run in runs)
    is_relative = y.startswith(("energy", "barrier")) or y == "coercive_field"
    return max(span_for(run.case, largest(curves, "y")) for run in runs) if is_relative else 0


def legend_entry(study: StudyResults, row: int, keys: list[str] | None = None) -> str:
    """The swept values, or else the row, if they would not fit on a line."""
    parts = []
    for key in study.varied if keys is None else keys:
        value = study.swept_text(key, study.table[key].tolist()[row])
        parts += [", ", legend_symbol(key, study.keys), f" = {value or 'none'}"]
    text = joined(*parts[1:])
    return text if text_cm(text) < _LEGEND_CM else f"as in row {row + 1} of the table"


def _plot(studies: list[StudyResults], spec: Spec, y: str) -> Plot:
    x, names = columns.RESOLUTION.get(spec.x, spec.x), list[str]()
    is_history = spec.x in columns.ABSCISSAE
    numeric = is_history or all(_is_numeric(study.table[x]) for study in studies)
    xlog, ylog = numeric and _is_log(x, spec.xscale), _is_log(y, spec.yscale)
    curves: list[Curve] = []
    for study in studies:
        own = spec.group if study is studies[0] else None
        keys = list(own) if own is not None else _other_keys(study, x)
        if is_history:
            found = _histories(study, keys, x, y)
        else:
            found = _sweeps(study, keys, x, y, None if numeric else names, xlog and ylog)
        offset = max((curve.color or 0 for curve in curves), default=-1) + 1
        for curve in found:
            label = curve.label
            if len(studies) > 1 and (label or not is_history or len(found) == 1):
                label = _listed(study.name, label)
            curves.append(replace(curve, label=label, color=offset + (curve.color or 0)))
    if len(curves) == 1:
        curves = [replace(curves[0], style="line" if is_history else "points")]
    guides = []
    for i, rate in enumerate(spec.rates if xlog and ylog and curves else ()):
        # With a rate for each curve, each line goes with its curve.
        color = i if len(spec.rates) == len(curves) else None
        guides += guide(curves[color or 0], rate, color=color)
    plot = in_units(studies[0], x if numeric else "", y, curves + guides, xlog, ylog)
    if numeric:
        return plot
    if text_cm("".join(names)) + 0.3 * len(names) > 5.5:
        numbers = [str(i + 1) for i in range(len(names))]
        return replace(plot, xlabel=joined(axis_label(x), ", by number"), names=numbers)
    return replace(plot, xlabel=studies[0].unit(x).label(axis_label(x)), names=names)


def _sweeps(
    study: StudyResults, keys: list[str], x: str, y: str, names: list[str] | None, rated: bool
) -> list[Curve]:
    """A curve through the runs of each group. Values of x that are not numbers go into `names`."""
    curves = []
    for color, (_, part) in enumerate(groups(study.along(x), keys)):
        label = legend_entry(study, part.index[0], keys)
        if names is None:
            part = part.sort_values(x)
            abscissa = part[x]
            if rated and x in columns.RESOLUTION.values():
                rate, _ = study.rate(part, x, y)
                label = _listed(label, f"rate {rate:z.2f}") if np.isfinite(rate) else label
        else:
            texts = [study.swept_text(x, v, with_unit=False) or "none" for v in part[x].tolist()]
            names += [text for text in dict.fromkeys(texts) if text not in names]
            abscissa = [names.index(text) for text in texts]
        curves.append(Curve(abscissa, part[y], label, color, "open", errors_of(part, y)))
    return curves


def shown_rows(rows: list[int]) -> list[int]:
    """As many as a plot can tell apart, spread over `rows`."""
    places = np.linspace(0, len(rows) - 1, min(len(rows), _HISTORIES))
    return [rows[place] for place in places.round().astype(int)]


def _histories(study: StudyResults, keys: list[str], x: str, y: str) -> list[Curve]:
    curves = []
    for color, (_, part) in enumerate(groups(study.table.loc[shown_rows(study.finished)], keys)):
        for row in part.index:
            label = legend_entry(study, row, keys) if row == part.index[0] else ""
            if y == "m_parallel" and len(part) == 1:
                label = _listed(label, _coercivity(study, row))
            curve = run_curve(study.runs[row], x, y)
            curves.append(replace(curve, label=label, color=color, style="marked"))
    return curves


def _coercivity(study: StudyResults, row: int) -> str:
    field = float(study.table.at[row, "coercive_field"])
    if np.isnan(field):
        return "no reversal"
    return joined(
        Tex(r"$B_\mathrm{c}$"),
        f" = {study.unit('coercive_field').text(field, min(study.digits, 4))}",
    )


def _listed(first: str, second: str) -> str:
    return joined(first, ", ", second) if first and second else first or second


def _other_keys(study: StudyResults, x: str) -> list[str]:
    """The keys that vary, less the one that runs along the x axis."""
    varied = study.varied
    if x in columns.ABSCISSAE:
        return varied
    along = [key for key in varied if columns.RESOLUTION.get(key, key) == x]
    # A curve runs along a key with more than two values, if there is one.
    ranked = sorted(varied, key=lambda key: study.table[key].nunique(dropna=False) > 2)
    along = along or [key for key in ranked if key in columns.RESOLUTION][-1:] or ranked[-1:]
    return [key for key in varied if key not in along]


def snapshot_figure(study: StudyResults) -> Figure:
    """The last finished run: a film at up to three times, or layers or slices at the last."""
    if not study.finished or not (run := study.runs[study.finished[-1]]).snapshot_times:
        return no_figure(f"{study.name}: the snapshots.")
    name = _listed(study.name, study.describe(study.finished[-1]))
    last = Instant.of_run(run, -1)
    if layers := last.snapshot.layers:
        shown = sorted({0, len(layers) // 2, len(layers) - 1})
        cuts = [section(last.snapshot, title=state_title(last), layer=i) for i in shown]
        wheel = needs_wheel(cuts)
        fields: list[Panel] = [field_picture(cut, study.si, wheel=wheel) for cut in cuts]
        rows = in_even_rows([*fields, mesh_picture(cuts[0], study.si, 1600, 2)], last.bounds[:2])
        caption = (
            f"{name}: m in {len(shown)} of {len(layers)} layers, and the mesh that they share."
        )
    elif last.snapshot.vertices.shape[1] == 2:
        count = len(run.snapshot_times)
        cuts = [stored_section(run, i) for i in sorted({0, count // 2, count - 1})]
        wheel = needs_wheel(cuts)
        rows = _film_rows(cuts, study.si, wheel)
        caption = f"{name}: m and the mesh."
    else:
        cuts = [section(last.snapshot, normal, state_title(last)) for normal in (2, 1, 0)]
        wheel = needs_wheel(cuts)
        rows = [
            [mesh_picture(cut, study.si, 1600, 2), field_picture(cut, study.si, wheel=wheel)]
            for cut in cuts
        ]
        caption = f"{name}: slices through the middle of the mesh and of the last snapshot."
    colors = "the part across"
    if wheel:
        colors = "its direction, with white for m towards the third axis and black against it"
    return Figure(f"{caption} Arrows are the part of m in the plane, and colour is {colors}.", rows)


def stored_section(run: Run, index: int) -> Section:
    """A snapshot under its title."""
    instant = Instant.of_run(run, index)
    return section(instant.snapshot, title=state_title(instant))


def _film_rows(cuts: list[Section], si: bool, wheel: bool) -> list[list[Panel]]:
    left, right, bottom, top = cuts[0].extent
    fields: list[Panel] = [field_picture(cut, si, wheel=wheel) for cut in cuts]
    is_wide = right - left > 2 * (top - bottom)
    meshes: list[Panel] = [mesh_picture(cut, si, 1600, 2 if is_wide else 3) for cut in cuts]
    if is_wide or len(cuts) == 1:
        return [[mesh, field] for mesh, field in zip(meshes, fields, strict=True)]
    return [fields, meshes]


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and column.dtype != bool


def _is_log(column: str, scale: str | None) -> bool:
    return scale == "log" if scale else column in columns.LOGARITHMIC
