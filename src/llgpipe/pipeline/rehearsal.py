"""What a server does once, so that none of its jobs has to load or compile it."""

from pathlib import Path

from llgpipe.pipeline.plan import PLAN, read_plan
from llgpipe.storage import provenance
from llgpipe.storage.files import read_json

_CASES = (
    {"problem": "bump", "space": {"tol": 0.2}, "time": {"step": 0.025, "controller": "paper"}},
    {"problem": "rotation", "space": {"cells": 2, "shape": "quad"}, "time": {"rtol": 0.1}},
)
_MAGNET = {
    "domain": {"box": [[0, "12 nm"], [0, "8 nm"]], "thickness": "2 nm"},
    "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.5},
    "initial": [1, 0.1, 0],
    "stages": [{"relax": {"torque": "10 mT"}}, {"run": {"duration": "0.1 ps"}}],
}


def solver(results: Path) -> None:
    from llgpipe.loading.cases import load_case
    from llgpipe.simulation.run import Simulation

    provenance.versions()
    problems = [case["problem"] for case in read_json(results / PLAN)["runs"].values()]
    magnets = [problem for problem in problems if problem.get("material")]
    magnet = _MAGNET | {"stray_field": any(problem["stray_field"] for problem in magnets)}
    for case in (*_CASES, {"problem": magnet, "space": {"cells": 2}}) if magnets else _CASES:
        list(Simulation(load_case(case)))


def analysis(results: Path) -> None:
    from llgpipe.analysis.text import Tex
    from llgpipe.plots.layout import lay_out
    from llgpipe.plots.panels import Curve, Figure, Plot
    from llgpipe.plots.render import render

    read_plan(results)
    plot = Plot(Tex("$t$"), "y", [Curve([1, 9], [1, 9], "a")])
    render(lay_out(Figure("", [[plot]])), "pdf", "png")
