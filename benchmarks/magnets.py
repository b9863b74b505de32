"""The real magnets that several benchmarks time."""

from pathlib import Path
from typing import Any

import yaml

import llgpipe

Case = dict[str, Any]
NM = 1e-9
PERMALLOY = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.02}


def reversal(duration: float = 1e-9) -> Case:
    """µMAG problem 4, field 1."""
    problem = {
        "domain": {"box": [[0, 500 * NM], [0, 125 * NM]], "thickness": 3 * NM},
        "material": PERMALLOY,
        "initial": [1, 0.25, 0.1],
        "stages": [{"relax": {}}, {"run": {"duration": duration, "B": [-0.0246, 0.0043, 0]}}],
    }
    return {"problem": problem}


def loop() -> Case:
    """Half the hysteresis loop of a strip."""
    ramp = {"start": [0.08, 0.04, 0], "stop": [-0.08, -0.04, 0], "count": 41}
    problem = {
        "domain": {"box": [[0, 300 * NM], [0, 100 * NM]], "thickness": 5 * NM},
        "material": PERMALLOY,
        "initial": [1, 0.5, 0],
        "stages": [{"hysteresis": {"B": ramp}}],
    }
    return {"problem": problem}


def gyration() -> Case:
    """A vortex that a field has pushed aside circles back, for about one period."""
    problem = {
        "domain": {"box": [[-100 * NM, 100 * NM]] * 2, "thickness": 10 * NM},
        "material": PERMALLOY | {"alpha": 0.01},
        "initial": ["-y", "x", "20*nm*exp(-(x**2 + y**2)/(10*nm)**2)"],
        "stages": [{"relax": {"B": [0.005, 0, 0]}}, {"run": {"duration": 2e-9}}],
    }
    return {"problem": problem}


def skyrmion(width: float = 1000 * NM, duration: float = 1e-9) -> Case:
    """In cobalt on platinum, driven by a current."""
    drive = {"duration": duration, "zhang_li": {"u": [100, 0, 0], "beta": 0.6}}
    problem = {
        "domain": {"box": [[-width / 2, width / 2]] * 2, "thickness": 0.4 * NM},
        "material": {"Ms": 5.8e5, "A": 1.5e-11, "alpha": 0.3, "Ku": 8e5, "D_interface": 3e-3},
        "initial": ["-x/(5*nm)", "-y/(5*nm)", "(x**2 + y**2)/(10*nm)**2 - 1"],
        "stages": [{"relax": {"torque": 1e-4, "saddle": "keep"}}, {"run": drive}],
    }
    return {"problem": problem}


def tutorial() -> Case:
    """The first case of the tutorial."""
    page = (Path(__file__).parents[1] / "docs/tutorial.md").read_text("utf-8")
    return yaml.safe_load(page.partition("```yaml")[2].partition("```")[0])


def load_kernels() -> None:
    """A process does this once, however long it runs."""
    list(llgpipe.simulate(tutorial()))
