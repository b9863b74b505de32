"""Figures 6.1 to 6.8."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from llgpipe.analysis.columns import label
from llgpipe.analysis.paper.examples import Examples, by_width, flip_time, published, sweep_table
from llgpipe.analysis.text import Tex
from llgpipe.plots.panels import Curve, Figure, Panel, Picture, Plot, guide, no_figure
from llgpipe.plots.sections import section
from llgpipe.plots.snapshots import field_picture, mesh_picture
from llgpipe.storage.results import Run
from llgpipe.study.paper import FIGURES, Criteria


def _family(table: pd.DataFrame, group: str, symbol: str, x: str, y: str) -> dict[int, Curve]:
    """A curve for each order or degree, whose colour follows that number."""
    return {
        n: Curve(part[x], part[y], Tex(f"${symbol} = {n}$"), n - 1)
        for n, part in table.sort_values(x).groupby(group)
    }


def _published(name: str) -> list[Curve]:
    table = published(name)
    if len(table.columns) == 2:
        return [Curve(table.iloc[:, 0], table.iloc[:, 1], "published", None, "published")]
    curves = [
        Curve(part.iloc[:, 1], part.iloc[:, 2], "", n - 1, "published")
        for n, part in table.groupby(table.columns[0])
    ]
    return [replace(curves[0], label="published"), *curves[1:]]


def _time_convergence(examples: Examples, _: Criteria) -> Figure:
    table = sweep_table(examples["rotation"])

    def panel(y: str, rate: Callable[[int], float], data: str) -> Plot:
        curves = _family(table, "order", "k", "tol_t", y)
        guides = [
            line for k, curve in curves.items() for line in guide(curve, rate(k), color=k - 1)
        ]
        return Plot(
            label("time.tol"), label(y), [*curves.values(), *guides], published=_published(data)
        )

    errors = panel("error_max", lambda k: k / (k + 1), "ex1_error_vs_tol_t")
    lengths = panel(
        "normalization_error", lambda k: k / (k + 1) if k % 2 else 1, "ex1_normalization_vs_tol_t"
    )
    caption = (
        "Figure 6.1, Example 1: the error and the normalization error of adaptive BDF(k) against "
        "the tolerance. Dotted lines have the slopes that the paper states."
    )
    return Figure(caption, [[errors, lengths]])


def _bump_panel(examples: Examples, x: str, y: str, data: str, rates: tuple[int, ...]) -> Plot:
    curves = list(_family(sweep_table(examples["bump"]), "degree", "p", x, y).values())
    # Slope 1 goes with the highest degree and slope 2 with the lowest.
    guides = [
        line
        for rate in rates
        for line in (
            guide(curves[-1], 1) if rate == 1 else guide(curves[0], rate, color=curves[0].color)
        )
    ]
    xlabel = label("space.tol" if x == "tol_s" else x)
    return Plot(xlabel, label(y), curves + guides, published=_published(data))


def _space_convergence(examples: Examples, _: Criteria) -> Figure:
    final = _bump_panel(examples, "tol_s", "error_final", "ex2_error_vs_tol_s", (1,))
    worst = _bump_panel(examples, "max_dofs", "error_max", "ex2_error_vs_dofs", ())
    caption = (
        "Figure 6.2, Example 2: the error at the final time against the tolerance, and its "
        "maximum over time against the largest number of DOFs."
    )
    return Figure(caption, [[final, worst]])


def _space_normalization(examples: Examples, _: Criteria) -> Figure:
    panel = _bump_panel(
        examples, "tol_s", "normalization_error", "ex2_normalization_vs_tol_s", (1, 2)
    )
    return Figure(
        "Figure 6.3, Example 2: the normalization error against the tolerance.", [[panel]]
    )


def _blowup_histories(examples: Examples, _: Criteria) -> Figure:
    runs = {Tex(f"$h$ = 1/{n}"): run for n, run in by_width(examples["blowup_uniform"]).items()}
    runs[Tex("adaptive")] = examples["blowup_adaptive"].runs[0]
    first_step = examples["blowup_uniform"].runs[0].history["t"].iloc[1]

    def panel(y: str) -> Plot:
        shown = ((name, run.history[run.history["t"] >= first_step]) for name, run in runs.items())
        curves = [Curve(h["t"], h[y], name, i, "line") for i, (name, h) in enumerate(shown)]
        return Plot(label("t"), label(y), curves, ylog=False)

    caption = (
        "Figure 6.4, Example 3: the energy and the largest gradient. "
        "Both drop when the centre flips."
    )
    return Figure(caption, [[panel("energy"), panel("max_gradient")]])


def _over_time(run: Run, y: str, data: str, xlog: bool) -> Plot:
    curve = Curve(run.history["t"], run.history[y], "", 1, "line")
    return Plot(label("t"), label(y), [curve], xlog=xlog, published=_published(data))


def _blowup_flip(examples: Examples, criteria: Criteria) -> Figure:
    uniform = by_width(examples["blowup_uniform"])
    n = min(uniform, key=lambda n: abs(n - 12))
    run = uniform[n]
    times = np.array(run.snapshot_times)
    flip = flip_time(run, criteria.flip_energy)
    # As in the paper, three steps lie between the last two pictures.
    step = run.history["tau"].iloc[-1]
    wanted = [0, flip - 2 * step, flip + step] if flip else [0, times[-1] / 2, times[-1]]
    shown = [int(np.abs(times - t).argmin()) for t in wanted]
    window = (-0.15, 0.15, -0.15, 0.15)
    pictures: list[Panel] = [field_picture(section(run.snapshot(i)), extent=window) for i in shown]
    steps = _over_time(examples["blowup_adaptive"].runs[0], "tau", "ex3_step_size", xlog=True)
    moments = f"before and after its flip at t = {flip:.3g}" if flip else "with no flip"
    caption = (
        f"Figure 6.5, Example 3: the centre of the domain for h = 1/{n}, {moments}. "
        "Colour is m_z and arrows are (m_x, m_y). Below: the step sizes of the adaptive run."
    )
    return Figure(caption, [pictures, [steps]])


def _wall_pictures(examples: Examples, draw: Callable[..., Picture], caption: str) -> Figure:
    run = examples["domain_wall"].runs[0]
    count = len(run.snapshot_times)
    cuts = (section(run.snapshot(i)) for i in sorted({0, count // 2, count - 1}))
    return Figure(caption, [[draw(cut)] for cut in cuts])


def _wall_fields(examples: Examples, _: Criteria) -> Figure:
    caption = "Figure 6.6, Example 4: the moving wall. Colour is m_z and arrows are (m_x, m_y)."
    return _wall_pictures(examples, field_picture, caption)


def _wall_meshes(examples: Examples, _: Criteria) -> Figure:
    return _wall_pictures(
        examples, mesh_picture, "Figure 6.7, Example 4: the meshes at those times."
    )


def _wall_cost(examples: Examples, _: Criteria) -> Figure:
    run = examples["domain_wall"].runs[0]
    steps, dofs = (
        _over_time(run, "tau", "ex4_step_size", True),
        _over_time(run, "dofs", "ex4_dofs", False),
    )
    return Figure("Figure 6.8, Example 4: the step size and the DOFs over time.", [[steps, dofs]])


_BUILDERS: dict[str, Callable[[Examples, Criteria], Figure]] = {
    "figure-6-1": _time_convergence,
    "figure-6-2": _space_convergence,
    "figure-6-3": _space_normalization,
    "figure-6-4": _blowup_histories,
    "figure-6-5": _blowup_flip,
    "figure-6-6": _wall_fields,
    "figure-6-7": _wall_meshes,
    "figure-6-8": _wall_cost,
}
WITH_PUBLISHED = tuple(f"figure-6-{n}" for n in (1, 2, 3, 5, 8))


def paper_figure(stem: str, examples: Examples, criteria: Criteria) -> Figure:
    """`examples` holds finished runs only."""
    if not all(examples[name].runs for name in FIGURES[stem]):
        return no_figure(f"Figure 6.{stem[-1]}.")
    return _BUILDERS[stem](examples, criteria)
