"""The figures of a user's study."""

from typing import Any

import numpy as np
import pandas as pd

from llgpipe.analysis import columns
from llgpipe.analysis.panels import Curve, Figure, Picture, Plot, guide
from llgpipe.analysis.pictures import field_picture, mesh_picture
from llgpipe.analysis.study import StudyResults, fit_rate, groups
from llgpipe.analysis.text import number_text
from llgpipe.config import studies

_HISTORIES = 12


def study_figure(study: StudyResults, spec: studies.Figure | None) -> Figure:
    """The figure that `spec` declares, or without one the snapshots of the last run."""
    if spec is None:
        return _snapshots(study)
    plots = [(_history_plot if spec.x == "t" else _table_plot)(study, spec, y) for y in spec.y]
    caption = f"{study.name}: {', '.join(spec.y)} against {spec.x}."
    if spec.x == "t" and len(study.runs) > _HISTORIES:
        caption += f" Shown are {_HISTORIES} of the {len(study.runs)} runs, spread over the sweep."
    return Figure(caption, [list(plots[i : i + 2]) for i in range(0, len(plots), 2)])


def _table_plot(study: StudyResults, spec: studies.Figure, y: str) -> Plot:
    x = columns.RESOLUTION.get(spec.x, spec.x)
    numeric = pd.api.types.is_numeric_dtype(study.table[x]) and study.table[x].dtype != bool
    xlog, ylog = numeric and _is_log(x, spec.xscale), _is_log(y, spec.yscale)
    keys = list(spec.group) if spec.group is not None else _other_keys(study, x)
    curves = []
    for color, (values, part) in enumerate(groups(study.table, keys)):
        part = part.sort_values(x) if numeric else part
        name = _legend(values)
        if xlog and ylog:
            fitted = part[~(part["error_max"] <= (study.fit_above or 0))]
            if np.isfinite(rate := fit_rate(fitted[x], fitted[y])):
                name = f"{name} (slope {rate:.2f})" if name else f"fitted slope {rate:.2f}"
        abscissa = part[x] if numeric else [number_text(value) for value in part[x]]
        curves.append(Curve(abscissa, part[y], name, color))
    guides = []
    for i, rate in enumerate(spec.rates if xlog and ylog else ()):
        # With a rate for each curve, each line goes with its curve.
        own = i if len(spec.rates) == len(curves) else None
        guides += guide(curves[own or 0], rate, color=own)
    return Plot(columns.label(x), columns.label(y), curves + guides, xlog, ylog, study.name)


def _other_keys(study: StudyResults, x: str) -> list[str]:
    """The swept keys that do not run along the x axis."""
    along = [key for key in study.keys if columns.RESOLUTION.get(key, key) == x]
    along = (
        along or [key for key in study.keys if key in columns.RESOLUTION][-1:] or study.keys[-1:]
    )
    return [key for key in study.keys if key not in along]


def _history_plot(study: StudyResults, spec: studies.Figure, y: str) -> Plot:
    shown = np.unique(np.linspace(0, len(study.runs) - 1, _HISTORIES).round().astype(int))
    keys = list(spec.group) if spec.group is not None else study.keys
    curves = []
    for color, (values, part) in enumerate(groups(study.table.iloc[shown], keys)):
        for row in part.index:
            history = study.runs[row].history
            name = _legend(values) if row == part.index[0] else ""
            curves.append(Curve(history["t"], history[y], name, color, "line"))
    xlog, ylog = spec.xscale == "log", _is_log(y, spec.yscale)
    return Plot(columns.label("t"), columns.label(y), curves, xlog, ylog, study.name)


def _snapshots(study: StudyResults) -> Figure:
    run = study.runs[-1]
    count = len(run.snapshot_times)
    snapshots = [run.snapshot(i) for i in sorted({0, count // 2, count - 1})]
    fields, meshes = map(field_picture, snapshots), map(mesh_picture, snapshots)
    pictures: list[list[Plot | Picture]] = [list(fields), list(meshes)]
    width, height = np.ptp(snapshots[0].vertices, axis=0)
    if width > 2 * height:
        pictures = [[picture] for row in pictures for picture in row]
    caption = f"{study.name}, last run: m_z as colour with (m_x, m_y) as arrows, and the mesh."
    return Figure(caption, pictures)


def _is_log(column: str, scale: str | None) -> bool:
    return scale == "log" if scale else column in columns.LOGARITHMIC


def _legend(values: dict[str, Any]) -> str:
    """The last part of a key is enough unless two keys share it."""
    ends = [key.rpartition(".")[2] for key in values]
    names = ends if len(set(ends)) == len(ends) else list(values)
    texts = (number_text(value) or "none" for value in values.values())
    return ", ".join(f"{name} = {text}" for name, text in zip(names, texts, strict=True))
