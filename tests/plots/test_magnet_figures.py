"""What the figures of a magnet show, for histories that are made up."""

import numpy as np
import pytest
from analysis.made_up import planned, results

from llgpipe.plots.labels import axis_label
from llgpipe.plots.layout import arrowheads, band, lay_out

STUDY = """
studies:
  s:
    case:
      problem:
        domain: {box: [[0, 40 nm], [0, 20 nm]], thickness: 3 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02}
        initial: [1, 0, 0]
        stages: [%s]
    sweep: {%s}
"""
LOOP = "hysteresis: {B: {start: [40 mT, 0, 0], stop: [-40 mT, 0, 0], count: 5}, loop: true}"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames(jobs, stem):
    return [f for row in lay_out(jobs._figure(stem, {"s": jobs._study("s")})).rows for f in row]


def test_a_loop_jumps_at_its_switching_fields_and_shows_its_direction_and_errors():
    fields = np.array([40, 40, 20, 0, -20, -40, -20, 0, 20, 40]) * 1e-3
    branch = np.array([1, 1, 1, 1, 1, -1, -1, -1, -1, 1])
    columns = {"t": 0, "stage": 0, "tau": np.nan, "Bx": fields, "mx": 0.9 * branch + fields}
    columns |= dict.fromkeys(("By", "Bz", "my", "mz", "mz_error"), 0)
    columns |= {"mx_error": 0.01, "my_error": 0.5}
    jobs = results(STUDY % (LOOP, ""), lambda _: columns, switching_fields=[0.025, -0.025])
    (frame,) = frames(jobs, "s-loop")
    (loop,) = frame.panel.curves
    assert loop.x == pytest.approx([40, 20, 0, -20, -25, -25, -40, -20, 0, 20, 25, 25, 40])
    assert loop.y[[4, 11]] == pytest.approx([0.875, 0.94])
    assert band(loop, is_log=False)[1][:13] == pytest.approx(loop.y + 0.01)
    _, y, right, _ = arrowheads(frame.panel, 0).T
    assert len(y) == 4
    assert (right * y <= 0).all()
    assert right.min() < 0 < right.max()


def test_an_axis_shows_a_weak_motion_but_no_noise():
    t = np.linspace(0, 1e-9, 50)
    columns = {"t": t, "stage": 0, "mx": 1, "my": 1e-3 * np.sin(2e10 * t)}
    columns["mz"] = 1e-7 * np.cos(5e10 * t)
    jobs = results(STUDY % ("run: {duration: 1 ns}", ""), lambda _: columns)
    _, weak, noise, *_ = (frame.y.high - frame.y.low for frame in frames(jobs, "s-history"))
    assert weak < 2.5e-3
    assert noise > 1e-4


@pytest.mark.parametrize(
    ("sweep", "abscissae"),
    [
        ("problem.material.Ms: [1e5, 2e5]", []),
        ("space.rtol: [0.01, 0.02]", []),
        ("problem.material.Ms: [1e5, 2e5, 3e5], space.rtol: [0.01, 0.02]", ["problem.material.Ms"]),
    ],
)
def test_two_values_make_no_plot(sweep, abscissae):
    chosen = planned(STUDY % ("relax", sweep)).figures.values()
    assert [choice.figure.x for choice in chosen] == abscissae


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("problem.parameters.theta_0", r"$\theta_\mathrm{0}$"),
        ("problem.parameters.d_over_lex", "$d$/lex"),
        ("problem.material.D_interface", "interfacial $D$"),
        ("problem.stages.1.run.B.2", "$B_z$"),
        ("mz_error", r"error of $\langle m_z \rangle$"),
        ("mz_top", r"$\langle m_z \rangle$ in top"),
    ],
)
def test_keys_get_a_physicists_names(key, label):
    assert axis_label(key) == label
