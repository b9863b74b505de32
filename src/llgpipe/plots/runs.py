"""One run on Matplotlib axes, for `Run.plot`."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from llgpipe.analysis import traces
from llgpipe.analysis.text import Tex
from llgpipe.analysis.units import Unit, si_unit, unit_for
from llgpipe.errors import InputError, unknown
from llgpipe.plots.histories import MEANS, is_of_m, least_span, run_curve
from llgpipe.plots.labels import axis_label
from llgpipe.plots.panels import Plot, largest
from llgpipe.plots.render import draw_alone, new_axes
from llgpipe.storage.results import Run


def has_curves(run: Run) -> bool:
    """Whether it has done more than relax."""
    return _has_moved(run) or run.modes is not None or run.path is not None


def _has_moved(run: Run) -> bool:
    """Whether it has moved in time or swept a field."""
    return bool(run.history["t"].iloc[-1] > 0 or len(traces.loop(run)) > 1)


def draw_run(axes: Axes | None, run: Run, names: Sequence[str], x: str | None) -> Axes:
    """These columns against `t` or `B`. By default a sweep's loop, and else ⟨m⟩ in time."""
    if not (names or x or _has_moved(run)):
        from llgpipe.plots.modes import dispersion_plot, spectrum_plot
        from llgpipe.plots.path import path_plot

        axes = axes or new_axes(3.4)
        if run.path is not None:
            draw_alone(axes, path_plot(run))
        elif run.modes is not None and run.case.problem.domain.periodic:
            draw_alone(axes, dispersion_plot(run.modes))
        else:
            draw_alone(axes, spectrum_plot(run))
        return axes
    has_loop, has_time = len(traces.loop(run)) > 0, run.history["t"].iloc[-1] > 0
    x = x or ("B" if has_loop else "t")
    if x not in ("t", "B"):
        raise InputError(unknown("abscissa", x, ("t", "B")), "x")
    if not (has_time if x == "t" else has_loop):
        stage = "run" if x == "t" else "hysteresis"
        raise InputError(f"there is no curve against {x} without a {stage} stage")
    x, names = ("t", names or MEANS) if x == "t" else ("B_parallel", names or ["m_parallel"])
    rows = traces.history(run)
    for name in names:
        if name not in list(rows):
            raise InputError(unknown("column", str(name), list(rows)))
        if rows[name].isna().all():
            raise InputError(f"the column {name} is empty in this run")
    is_si = bool(run.case.problem.material)
    if is_si and len({si_unit(name) for name in names}) > 1:
        raise InputError(f"{', '.join(names)} differ in their units; plot them one by one")

    curves = [
        replace(run_curve(run, x, y), label=axis_label(y) if len(names) > 1 else "", color=i)
        for i, y in enumerate(names)
    ]
    ylabel = axis_label(names[0]) if len(names) == 1 else _common_name(names)
    span = max(least_span(run, x, y) for y in names)
    plot = Plot(axis_label(x), ylabel, curves, xlog=False, ylog=False, least_span=span)
    xunit, yunit = (
        unit_for(si_unit(name), [largest(curves, axis)]) if is_si else Unit()
        for axis, name in (("x", x), ("y", names[0]))
    )
    axes = axes or new_axes(3.4)
    draw_alone(axes, plot.in_units(xunit, yunit))
    return axes


def _common_name(names: Sequence[str]) -> str:
    if all(map(is_of_m, names)):
        return Tex(r"$\langle m \rangle$")
    return "energy" if all(name.startswith("energy") for name in names) else ""
