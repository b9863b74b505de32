"""The figure of a barrier: the energy along its path, and some of the states on it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.text import Tex
from llgpipe.plots.panels import Curve, Figure, Panel, Plot, in_even_rows, no_figure
from llgpipe.plots.sections import section
from llgpipe.plots.snapshots import field_picture, needs_wheel
from llgpipe.storage.barriers import images_file
from llgpipe.storage.results import Run
from llgpipe.storage.snapshots import as_snapshot
from llgpipe.storage.stagefiles import read_fields


def path_plot(run: Run) -> Plot:
    """That of the last `barrier` stage."""
    rows = _last_path(run)
    curves = [Curve(rows["distance"], rows["energy_kT"], "", 0)]
    ylabel = Tex(r"energy ($k_\mathrm{B} \times 300$ K)")
    return Plot("distance along the path (rad)", ylabel, curves, xlog=False, ylog=False)


def path_figure(study: StudyResults) -> Figure:
    """Of the last run."""
    if not study.finished:
        return no_figure(f"{study.name}: the path.")
    row = study.finished[-1]
    run, name = study.runs[row], ", ".join(filter(None, [study.name, study.describe(row)]))
    if run.path is None:
        return no_figure(f"{name}: the path.")
    rows = _last_path(run)
    shown = _shown_images(rows["energy"].to_numpy())
    m, images = read_fields(images_file(run.folder, int(rows["stage"].iloc[0])))
    cuts = [
        section(as_snapshot(0, replace(m, values=images[i].astype(float))), title=title)
        for i, title in shown.items()
    ]
    wheel = needs_wheel(cuts)
    pictures: list[Panel] = [field_picture(cut, True, pixels=100_000, wheel=wheel) for cut in cuts]
    plot, marked = path_plot(run), rows.iloc[list(shown)]
    marks = Curve(marked["distance"], marked["energy_kT"], "the states shown", None, "published")
    caption = (
        f"{name}: the path of least energy, and states on it. The distance is the root mean square "
        "turn of m."
    )
    plot = replace(plot, curves=[*plot.curves, marks])
    return Figure(caption, [[plot], *in_even_rows(pictures, m.bounds)])


def _last_path(run: Run) -> pd.DataFrame:
    table = run.path
    assert table is not None
    return table[table["stage"] == table["stage"].iloc[-1]]


def _shown_images(energies: np.ndarray) -> dict[int, str]:
    """Six with their titles, in order: the ends, the saddle, and three that halve the gaps."""
    titles = {0: "start", len(energies) - 1: "end", int(energies.argmax()): "saddle"}
    while len(titles) < min(6, len(energies)):
        numbers = np.sort(list(titles))
        widest = np.diff(numbers).argmax()
        middle = int(numbers[widest] + numbers[widest + 1]) // 2
        titles[middle] = f"image {middle}"
    return dict(sorted(titles.items()))
