"""Error bars, against exact solutions."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import magnet, spin_path, wave, write_yaml

import llgpipe
from llgpipe.commands import execute
from llgpipe.simulation.run import Simulation
from llgpipe.verification import stored
from llgpipe.verification.bars import field_errors, row_errors
from llgpipe.verification.companion import companion_of

MEANS = ["mx", "my", "mz"]
BARS = ["mx_error", "my_error", "mz_error"]
MATERIAL = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.05, "gamma0": 2.211e5}
SPIN = {
    "problem": magnet((8, 8), MATERIAL, [1, 0, 1], {"run": {"duration": 1e-10, "B": [0, 0, 0.5]}}),
    "space": {"cells": 1, "degree": 2},
    "output": {"every": 5e-12},
}


def test_the_bars_of_a_precession_cover_its_error_in_time(tmp_path):
    run = llgpipe.run(SPIN | {"verify": True}, tmp_path)
    frequency = MATERIAL["gamma0"] * 0.5 / (4e-7 * np.pi)
    for rows in (run.samples, run.history):
        exact = spin_path([1, 0, 1], 0.05, lambda t, m: [0, 0, 1], rows.t * frequency)
        errors, bars = np.abs(rows[MEANS] - exact).to_numpy(), rows[BARS].to_numpy()
        assert (errors <= bars).mean() > 0.95
        assert bars.max() < max(10 * errors.max(), 1e-3)
    assert run.summary["errors"]["mz_final"] == run.history.mz_error.iloc[-1]
    assert llgpipe.load_run(tmp_path / "companion").summary["steps"] < run.summary["steps"]


@pytest.mark.parametrize("space", [{"degree": 1, "cells": 6}, {"degree": 2, "cells": 3}])
def test_the_bars_see_the_error_of_a_fixed_mesh(tmp_path, space):
    case = {"problem": wave(2), "space": space, "time": {"step": 2e-3}, "verify": True}
    summary = llgpipe.run(case, tmp_path).summary
    cosines = np.cos(np.pi * (np.arange(50) + 0.5) / 50)
    exact = np.cos(0.4 + 0.5 * np.outer(cosines, cosines)).mean()
    assert abs(summary["mz_final"] - exact) < summary["errors"]["mz_final"] < 0.02


def test_the_bar_of_a_switching_field_covers_that_of_stoner_and_wohlfarth(tmp_path):
    material = MATERIAL | {"Ku": 4e4, "Ku_axis": [1, 1, 0]}
    ramp = {"start": [0.1, 0, 0], "stop": [-0.1, 0, 0], "count": 4}
    sweep = {"B": ramp, "snapshots": ["jumps", [0.01, 0, 0]]}
    problem = magnet((8, 8), material, [1, 1, 0], {"hysteresis": sweep})
    case = {"problem": problem, "output": {"columns": {"twice": "2*my"}}, "verify": True}
    run = llgpipe.run(case, tmp_path)
    summary, last = run.summary, run.history.iloc[-1]
    assert 0 < last.my_error < last.twice_error < 0.01
    (field,), (bar,) = summary["switching_fields"], summary["errors"]["switching_fields"]
    assert abs(field - 0.05) < bar < 0.05 * 0.02


def test_a_bar_does_not_vanish_where_two_curves_cross():
    t = np.linspace(0, 4 * np.pi, 201)
    rows, others = (
        pd.DataFrame({"t": times, "stage": 0, "mx": np.sin(times + lag)})
        for times, lag in ((t, 0.01), (t[::4], 0.03))
    )
    bars = row_errors(rows, others, 3, 0).mx
    assert 0.01 < bars.min() < bars.max() < 0.05


def test_a_jump_that_the_companion_lacks_has_no_small_bar():
    near, far = field_errors([0.1, 0.2], [0.1001], 3, 0.01)
    assert near < 1e-3 < 0.1 < far
    assert field_errors([0.1], [], 3, 0.01) == [None]


@pytest.mark.parametrize(
    ("given", "is_looser"),
    [({}, True), ({"space": {"rtol": 0.004}}, True), ({"accuracy": 0.1}, False)],
)
def test_the_companion_changes_every_tolerance(given, is_looser):
    case = llgpipe.load_case({"problem": SPIN["problem"], **given})
    companion, ratio = companion_of(case, pd.DataFrame({"dofs": [10**5]}))
    assert (ratio > 1) == is_looser
    assert companion.accuracy == pytest.approx(ratio * case.accuracy)
    for ours, theirs in ((case.space, companion.space), (case.time, companion.time)):
        assert theirs.rtol > ours.rtol if is_looser else theirs.rtol < ours.rtol


def test_a_finished_run_gains_bars_however_often_that_is_interrupted(tmp_path, monkeypatch, capsys):
    whole = llgpipe.run(SPIN | {"verify": True}, tmp_path / "whole")
    plain = llgpipe.run(SPIN, tmp_path / "run")
    assert "errors" not in plain.summary
    file = write_yaml(tmp_path / "c.yaml", SPIN)
    command = ["run", str(file), f"--out={plain.folder}", "--verify", "--checkpoint-seconds=0"]
    pauses = Simulation.pauses

    def interrupt(*_):
        raise KeyboardInterrupt

    def three_rows(simulation):
        yield from (state for state, _ in zip(pauses(simulation), range(3), strict=False))
        interrupt()

    for target, name, fault in (
        (Simulation, "pauses", three_rows),
        (stored, "write_json", interrupt),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(target, name, fault)
            assert execute(command) == 130
    assert "resuming from the checkpoint" in capsys.readouterr().err
    assert execute(command) == 0
    assert " ± " in capsys.readouterr().out
    for name in ("history.csv", "samples.csv"):
        assert (plain.folder / name).read_bytes() == (whole.folder / name).read_bytes()
    assert llgpipe.load_run(plain.folder).summary["errors"] == whole.summary["errors"]

    stages = [{"run": {"duration": 1.2e-10, "B": [0, 0, 0.5]}}]
    longer = SPIN | {"problem": SPIN["problem"] | {"stages": stages}, "verify": True}
    samples = llgpipe.run(longer, plain.folder).samples
    assert samples[BARS].notna().all().all() and len(samples) == 25


def test_a_companion_that_fails_leaves_the_run_with_a_warning(tmp_path):
    # Degree 1 has a companion of degree 2, which exceeds this limit.
    space = {"degree": 1, "cells": 4, "tol": 10, "max_dofs": 150}
    case = {"problem": wave(2), "space": space, "time": {"step": 5e-3}, "verify": True}
    llgpipe.run(case, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["errors"] == {}
    assert "companion run failed" in summary["warnings"][-1]
