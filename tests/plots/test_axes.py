"""Axes say what the data are, in Matplotlib and in TikZ."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from analysis.made_up import AWKWARD
from helpers import needs_tex
from hypothesis import given, settings
from hypothesis import strategies as st

from llgpipe.analysis.text import to_tex
from llgpipe.plots.layout import lay_out
from llgpipe.plots.panels import Curve, Figure, Picture, Plot, no_figure
from llgpipe.plots.pdflatex import compile_tex
from llgpipe.plots.render import render
from llgpipe.plots.scales import data_scale
from llgpipe.plots.tikz import write_tikz

DATA = {
    "constant": [1e-3, 1e-3 + 1e-19, 1e-3],
    "zero": [0, 0, 0],
    "hundred": [100, 100, 100],
    "tiny": [1e-30, 2e-30, 7e-30],
    "huge": [-3e25, 1e25, 8e25],
    "shifted": [5000, 5000.4, 5001],
    "barely changing": [-1803.97, -1803.975, -1803.98],
    "tiny and shifted": [4.0001e-19, 4.0002e-19, 4.0004e-19],
    "many decades": [1e-17, 1e-3, 1e6],
}


def read(label):
    """The number that a reader takes a label for, from TeX or from Unicode."""
    text = label.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", "${},"))
    if "^" in text or re.search("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]", label):
        sign, factor, power = re.fullmatch(r"(-?)(?:(.*)(?:×|\\times))?10\^?(.*)", text).groups()
        return float(f"{sign}{factor or 1}e{power}")
    return float(text)


def exported_axes(code):
    """For each axis its origin, ticks and labels, and the numbers of its first curve."""
    for part in code.split(r"\end{axis}")[:-1]:
        assert "scaled ticks=false" in part
        rows = re.search(r"table \{%\n(?:x y u v\n)?(.*?)\};", part, re.DOTALL)[1]
        for i, name in enumerate("xy"):
            origin = re.search(rf"count {name} from (\S+)\.\n", part)
            ticks, labels = re.search(rf"{name}tick=\{{(.*?)\}}, .*?=\{{(.*)\}}", part).groups()
            values = [float(row.split()[i]) for row in rows.splitlines()]
            ticks = np.array(ticks.split(","), float)
            yield float(origin[1]) if origin else 0, ticks, labels.split("},{"), np.array(values)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("name", DATA)
def test_each_exported_label_equals_its_tick(tmp_path, name, log):
    data = np.abs(DATA[name]) if log and name != "zero" else np.array(DATA[name], float)
    log = log and name != "zero"
    rows = [[Plot("x", "y", [Curve(data, data)], log, log)]]
    if np.ptp(data) > 1e-9 * np.abs(data).max():
        arrows = np.column_stack([data, data, 0 * data, 0 * data])
        extent = (data.min(), data.max()) * 2
        rows.append([Picture("", "x", "y", extent, np.zeros((2, 2, 3), np.uint8), arrows)])
    write_tikz(lay_out(Figure("", rows)), tmp_path / "f.tex")
    axes = list(exported_axes((tmp_path / "f.tex").read_text()))
    assert len(axes) == 2 * len(rows)
    slack = max(1e-4 * np.ptp(data), 1e-12 * np.abs(data).max())
    for origin, ticks, labels, values in axes:
        assert list(map(read, labels)) == pytest.approx(origin + ticks, rel=1e-9, abs=0)
        assert origin + values == pytest.approx(data, rel=0, abs=slack)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(-10, 10), st.integers(-30, 30), st.floats(-9, 3), st.booleans())
def test_ticks_lie_on_the_axis_and_say_their_value(start, exponent, spread, log):
    low = (abs(start) + 0.01 if log else round(start, 9)) * 10.0**exponent
    high = low + 10.0 ** (exponent + spread)
    scale = data_scale(low, high, log, room=5)
    assert scale.low < low <= high < scale.high
    assert 1 + (high - low > 2e-6 * max(abs(low), abs(high))) <= len(scale.ticks) <= 12
    for tick, label in scale.ticks.items():
        assert scale.low <= tick + 1e-5 * (high - low) and tick - 1e-5 * (high - low) <= scale.high
        assert read(label) == pytest.approx(tick, rel=1e-12, abs=0)


def test_a_constant_has_one_tick_and_like_panels_one_legend():
    curves = [Curve([0, 1], [1803.97] * 2, name, i, "marked") for i, name in enumerate("ab")]
    plot = Plot("x", "y", curves, False, False)
    frames = [frame for row in lay_out(Figure("", [[plot, plot]] * 3)).rows for frame in row]
    assert list(frames[0].y.ticks.values()) == ["1803.97"]
    assert sum(frame.legend is not None for frame in frames) == 1


@needs_tex
def test_awkward_text_and_data_compile(tmp_path):
    t = np.linspace(0, 1, 200_000)
    long = Curve(t, np.where(np.arange(len(t)) == 77_777, 9.5, np.sin(50 * t)), AWKWARD, 0, "line")
    named = Plot("x", "y", [Curve([0, 1], [1.0, 1.01], "x")], False, names=[AWKWARD, "b, c"])
    rows = [[Plot(AWKWARD, AWKWARD, [long], False, False), named], *no_figure("").rows]
    loop = Curve([1, -1, 1], [1, 0, 2], error=np.full(3, 0.1), is_directed=True)
    wheel = Picture("", "x", "y", (0, 1, 0, 1), np.zeros((2, 2, 3), np.uint8), [], has_wheel=True)
    rows += [[Plot("x", "y", [loop], False, False)], [wheel]]
    rows += [[Plot("x", "y", [Curve(data, data)], False, False)] for data in DATA.values()]
    rows += [[Plot("x", "y", [Curve([1, 2], [np.nan, 0])]), Plot("x", "y", [Curve([1e-9], [1])])]]
    write_tikz(lay_out(Figure("", rows)), tmp_path / "figure.tex")
    code = (tmp_path / "figure.tex").read_text()
    assert code.count(to_tex(AWKWARD)) == 4
    assert " 9.5\n" in code
    compile_tex(tmp_path / "figure.tex", tmp_path / "figure.pdf")
    if shutil.which("pdftotext"):
        printed = subprocess.check_output(["pdftotext", tmp_path / "figure.pdf", "-"], text=True)
        assert {"0.001", "100", "5000.4", "5001.0"} <= set(printed.split())
    assert render(lay_out(Figure("", rows[:2])), "png")[0].startswith(b"\x89PNG")
