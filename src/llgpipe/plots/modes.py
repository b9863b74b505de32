"""The figures of eigenmodes: spectrum, dispersion, shapes, and frequencies along a sweep."""

from dataclasses import replace

import numpy as np
import pandas as pd

from llgpipe.analysis.found import of_mode
from llgpipe.analysis.study import StudyResults, groups
from llgpipe.analysis.text import Tex, joined
from llgpipe.analysis.units import Unit, unit_for
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.plots.labels import axis_label
from llgpipe.plots.panels import (
    Curve,
    Figure,
    Panel,
    Picture,
    Plot,
    in_even_rows,
    in_rows,
    largest,
    no_figure,
)
from llgpipe.plots.sections import section
from llgpipe.plots.snapshots import field_picture
from llgpipe.plots.studies import legend_entry, shown_rows
from llgpipe.storage.modes import shapes_file
from llgpipe.storage.results import Run
from llgpipe.storage.snapshots import as_snapshot
from llgpipe.storage.stagefiles import read_fields

_MOST_SHAPES = 15
_MOST_SPECTRA = 4
_MOST_LABELS = 8
# Above this mean of m_z², δm_z shows little but the edges.
_ALONG_Z = 0.9


def spectrum_plot(run: Run, stage: int | None = None) -> Plot:
    """The absorption for a drive along each axis. Without damping, the weights as lines."""
    table, spectrum = run.modes, run.spectrum
    assert table is not None
    stage = table["stage"].iloc[-1] if stage is None else stage
    modes = table[table["stage"] == stage]
    frequencies = modes["frequency"].to_numpy()
    curves = []
    if spectrum is not None and len(rows := spectrum[spectrum["stage"] == stage]):
        ylabel: str = Tex(r"absorption $\chi''$")
        for i, axis in enumerate("xyz"):
            label = Tex(f"drive along ${axis}$")
            curves.append(Curve(rows["frequency"], rows[f"absorption_{axis}"], label, i, "line"))
    else:
        ylabel = "weight"
        for i, axis in enumerate("xyz"):
            heights = np.outer(modes[f"weight_{axis}"].fillna(0), [0, 1, 0]).ravel()
            label = Tex(f"drive along ${axis}$")
            curves.append(Curve(frequencies.repeat(3), heights, label, i, "marked"))
    curves.append(Curve(frequencies, 0 * frequencies, "modes", None, "published"))
    plot = Plot("frequency", ylabel, curves, xlog=False, ylog=False, least_span=0.01)
    return plot.in_units(unit_for("Hz", [largest(curves, "x")]), Unit())


def spectrum_figure(study: StudyResults) -> Figure:
    """Of each `modes` stage of the last run, up to four."""
    if not (last := _last_with_modes(study)):
        return no_figure(f"{study.name}: the spectrum.")
    name, run, table = last
    stages = table["stage"].unique().tolist()[-_MOST_SPECTRA:]
    caption = (
        f"{name}: the answer to a uniform drive, in stage {', '.join(map(str, stages))}. Circles "
        "mark all modes, also those that such a drive misses."
    )
    return Figure(caption, in_rows([spectrum_plot(run, stage) for stage in stages]))


def dispersion_plot(table: pd.DataFrame) -> Plot:
    """The frequencies of a periodic magnet against their wave numbers, for each stage."""
    curves = []
    for color, (stage, rows) in enumerate(table.groupby("stage")):
        k = np.linalg.norm(rows.filter(["kx", "ky"]), axis=1)
        label = f"stage {stage}" if table["stage"].nunique() > 1 else ""
        curves.append(Curve(k, rows["frequency"].to_numpy(), label, color, "published"))
    plot = Plot(Tex("wave number $|k|$"), "frequency", curves, xlog=False, ylog=False)
    return plot.in_units(Unit("rad/µm", 1e6), unit_for("Hz", [largest(curves, "y")]))


def dispersion_figure(study: StudyResults) -> Figure:
    if not (last := _last_with_modes(study)) or not last[1].case.problem.domain.periodic:
        return no_figure(f"{study.name}: the dispersion.")
    name, _, table = last
    caption = f"{name}: each mode at the wave number of the strongest plane wave in it."
    return Figure(caption, in_rows([dispersion_plot(table)]))


def shapes_figure(study: StudyResults) -> Figure:
    """The first modes of the last run."""
    if not (last := _last_with_modes(study)):
        return no_figure(f"{study.name}: the modes.")
    name, run, table = last
    stage = int(table["stage"].iloc[-1])
    m, shapes = read_fields(shapes_file(run.folder, stage))
    frequencies = table[table["stage"] == stage]["frequency"].tolist()[:_MOST_SHAPES]
    pictures: list[Panel] = [
        mode_picture(m, shapes[number], number, frequency, pixels=60_000)
        for number, frequency in enumerate(frequencies)
    ]
    caption = (
        f"{name}: {len(pictures)} of {len(shapes)} modes. Brightness is the amplitude of the "
        "component of δm that the title names, and colour is its phase."
    )
    return Figure(caption, in_even_rows(pictures, m.bounds))


def mode_picture(
    m: Piecewise, shape: np.ndarray, number: int, frequency: float, component: str | None = None,
    pixels: int = 200_000,
) -> Picture:  # fmt: skip
    """One component of δm, black where it is at rest."""
    if component is None:
        component = "x" if replace(m, values=m.values**2).mean()[2] > _ALONG_Z else "z"
    part = shape["xyz".index(component)]
    peak = part[np.abs(part).argmax()]
    # A component that is mere rounding stays black.
    part = part / (peak if abs(peak) > 1e-4 else 1)
    title = joined(
        f"{number}: {unit_for('Hz', [frequency]).text(frequency)}, ",
        Tex(rf"$\delta m_{component}$"),
    )
    values = np.array([part.real, part.imag, np.abs(part) - 1], dtype=float)
    # The nodes of a stack come layer by layer. The one that moves most is shown.
    layer = np.abs(part).argmax() * len(m.mesh.layers) // len(part)
    cut = section(as_snapshot(0, replace(m, values=values)), title=title, layer=int(layer))
    picture = field_picture(cut, True, pixels=pixels, wheel=True)
    return replace(picture, arrows=np.empty((0, 4)), bar="phase")


def frequencies_figure(study: StudyResults) -> Figure:
    """Each mode along the last swept key of the problem, with a plot for each value of the rest."""
    key = [key for key in study.varied if key.startswith("problem")][-1:] or study.varied[-1:]
    table = study.table.loc[study.finished].dropna(subset="frequency_0")
    if not (key and len(table)):
        return no_figure(f"{study.name}: the frequencies.")
    others = [other for other in study.varied if other not in key]
    parts = [part for _, part in groups(table, others)]
    parts = [parts[i] for i in shown_rows(list(range(len(parts))))]
    caption = f"{study.name}: the frequencies in ascending order, with bands for their errors."
    if others:
        entries = (legend_entry(study, part.index[0], others) for part in parts)
        caption += f" In turn for {'; '.join(entries)}.".replace("$", "")
    return Figure(caption, in_rows([_frequencies_plot(study, part, key[0]) for part in parts]))


def _frequencies_plot(study: StudyResults, part: pd.DataFrame, key: str) -> Plot:
    xlabel, names = axis_label(key), []
    if pd.api.types.is_float_dtype(part[key]) or pd.api.types.is_integer_dtype(part[key]):
        x, xunit = part[key].to_numpy(float), study.unit(key)
    elif key.endswith((".B", ".H")) and (fields := _applied_fields(study, part)) is not None:
        x, xlabel, xunit = fields, axis_label("B_parallel"), unit_for("T", fields.tolist())
    else:
        x, xunit = np.arange(len(part), dtype=float), Unit()
        xlabel, names = "row of the table", [str(row + 1) for row in part.index]
    order = np.argsort(x)
    numbers = [found[1] for name in part if (found := of_mode(name)) and found[0] == "frequency"]
    curves = [
        Curve(
            x[order],
            part[f"frequency_{i}"].to_numpy()[order],
            f"mode {i}" if len(numbers) <= _MOST_LABELS else "",
            i,
            error=part[f"frequency_{i}_error"].to_numpy()[order],
        )
        for i in numbers
    ]
    plot = Plot(xlabel, "frequency", curves, xlog=False, ylog=False, names=names)
    return plot.in_units(xunit, unit_for("Hz", [largest(curves, "y")]))


def _applied_fields(study: StudyResults, part: pd.DataFrame) -> np.ndarray | None:
    """The last mean field of each run along the line that they lie on; None if there is none."""
    fields = np.array([study.runs[row].history[["Bx", "By", "Bz"]].iloc[-1] for row in part.index])
    _, sizes, axes = np.linalg.svd(fields - fields[0])
    if not sizes[0] or sizes[1:].max(initial=0) > 1e-3 * sizes[0]:
        return None
    return fields @ axes[0] * np.sign(axes[0, np.abs(axes[0]).argmax()])


def _last_with_modes(study: StudyResults) -> tuple[str, Run, pd.DataFrame] | None:
    for row in reversed(study.finished):
        if (table := study.runs[row].modes) is not None:
            return (
                ", ".join(filter(None, [study.name, study.describe(row)])),
                study.runs[row],
                table,
            )
    return None
