import json
import shutil
from xml.etree import ElementTree

import filelock
import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, wave

import llgpipe

CASE = {
    "problem": "bump",
    "space": {"tol": 0.1, "coarsen_every": 3},
    "time": {"order": "auto", "tol": 1e-4},
    "output": {"snapshots": [0, 0.02, 0.05]},
}


class Stop(Exception):
    pass


def run_until(step, folder, case=CASE):
    def stop(state):
        if state.step == step:
            raise Stop

    with pytest.raises(Stop):
        llgpipe.run(case, folder, checkpoint_seconds=0, progress=stop)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_folder_holds_the_history_and_its_summary(tmp_path):
    run = llgpipe.run(CASE, tmp_path)
    expected = pd.DataFrame([state.record for state in llgpipe.simulate(CASE)])
    pd.testing.assert_frame_equal(
        run.history, expected.astype(run.history.dtypes), check_exact=True
    )
    assert ",".join(run.history.columns[:12]) == (
        "t,tau,order,dofs,energy,max_gradient,mx,my,mz,normalization_error,estimator,error"
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["steps"]) == (5, len(expected) - 1)
    assert summary["total_dofs"] == expected.dofs[1:].sum()
    assert summary["error_max"] == expected.error.max()
    assert summary["error_final"] == expected.error.iloc[-1]
    assert llgpipe.load_case(summary["case"]) == run.case
    assert summary["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(("d", "shape"), [(2, "simplex"), (2, "quad"), (3, "simplex")])
def test_snapshots_read_back_through_their_index(tmp_path, d, shape):
    case = {
        "problem": wave(d),
        "space": {"degree": 3, "cells": 3, "shape": shape},
        "output": {"snapshots": {"start": 0, "stop": 0.01, "count": 3}},
    }
    run = llgpipe.run(case, tmp_path)
    entries = list(ElementTree.parse(tmp_path / "snapshots.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.005, 0.01]
    grid = meshio.read(tmp_path / entries[1].get("file"))
    angle = 0.4 + 0.5 * np.cos(np.pi * grid.points).prod(axis=1)
    np.testing.assert_allclose(grid.point_data["m"][:, 1], np.sin(angle) * np.sin(0.025), atol=3e-3)
    corners = grid.points[grid.cells[0].data][:, :, :d]
    volumes = np.linalg.det(corners[:, 1 : d + 1] - corners[:, :1])
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx({"quad": 1}.get(shape, 2 if d == 2 else 6))
    assert np.array_equal(run.snapshot(1).m, grid.point_data["m"])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"space": {"tol": 0.1, "loop": "paper"}, "time": {"order": 4, "step": 2.5e-3}},
        {"space": {"cells": 3}, "solver": "direct"},
        {
            "problem": {
                "base": "domain_wall",
                "field": ["9 if t > 0.01 else 0", 0, 0],
                "final_time": 0.05,
            },
            "space": {"rtol": 0.05, "coarsen_every": 3},
            "time": {"rtol": 0.03},
        },
    ],
)
def test_a_run_resumed_at_every_step_equals_an_uninterrupted_one(tmp_path, changes):
    case = CASE | changes
    whole = llgpipe.run(case, tmp_path / "whole")
    for step in range(whole.summary["steps"] + 1):
        run_until(step, tmp_path / "parts", case)
    with pytest.raises(llgpipe.InputError, match="not finished"):
        llgpipe.load_run(tmp_path / "parts")
    parts = llgpipe.run(case, tmp_path / "parts")
    pd.testing.assert_frame_equal(parts.history, whole.history, check_exact=True)
    assert np.array_equal(parts.snapshot(1).m, whole.snapshot(1).m)


def test_a_lost_summary_is_restored_without_computing(tmp_path):
    first = llgpipe.run(CASE, tmp_path)
    (tmp_path / "summary.json").unlink()
    steps = []
    assert llgpipe.run(CASE, tmp_path, progress=steps.append).summary == first.summary
    assert not steps


def test_a_damaged_checkpoint_is_named_and_nothing_changes(tmp_path):
    run_until(5, tmp_path)
    file = tmp_path / "checkpoint.npz"
    good = file.read_bytes()
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1
    for damaged in (b"", good[:-100], bytes(flipped)):
        file.write_bytes(damaged)
        before = contents(tmp_path)
        with pytest.raises(
            llgpipe.InputError, match=r"checkpoint\.npz: this checkpoint is damaged"
        ):
            llgpipe.run(CASE, tmp_path)
        assert contents(tmp_path) == before


def test_a_checkpoint_of_another_case_or_format_is_named(tmp_path):
    run_until(3, tmp_path / "mine")
    run_until(3, tmp_path / "other", CASE | {"solver": "direct"})
    file = tmp_path / "mine/checkpoint.npz"
    arrays = dict(np.load(file, allow_pickle=False))
    shutil.copy(tmp_path / "other/checkpoint.npz", file)
    with pytest.raises(llgpipe.InputError, match="belongs to another case"):
        llgpipe.run(CASE, tmp_path / "mine")
    np.savez(file, **arrays | {"format_version": 6})
    with pytest.raises(llgpipe.InputError, match="format version 6"):
        llgpipe.run(CASE, tmp_path / "mine")


def test_other_results_are_never_overwritten(tmp_path):
    llgpipe.run(CASE, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(llgpipe.InputError, match=r"another case, which differs in time\.tol"):
        llgpipe.run(CASE | {"time": {"order": "auto", "tol": 2e-4}}, tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "case.json").unlink()
    with pytest.raises(llgpipe.InputError, match="unknown case"):
        llgpipe.run(CASE, tmp_path)


def test_a_busy_folder_is_refused(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(llgpipe.InputError, match="another"):
        llgpipe.run(CASE, tmp_path)


@pytest.mark.parametrize(
    ("field", "space", "time", "cause"),
    [
        ("3e4*t*sin(20*x)", {"tol": 0.05, "max_dofs": 4000}, {"step": 1e-3}, "space.max_dofs"),
        ("300 if t > 0.01 else 0", {}, {"min_step": 1e-3, "max_step": 2e-3}, "time.min_step"),
        ("1e5 if t > 0.01 else 0", {}, {"step": 5e-3}, "diverged"),
        ("sqrt(-1 - x) if 0.01 < t < 0.02 else 0", {}, {"step": 5e-3}, "field is not finite"),
    ],
)
def test_a_run_that_stops_names_the_cause_and_keeps_its_history(
    tmp_path, field, space, time, cause
):
    problem = {"base": "domain_wall", "initial": [0, 0, 1], "field": [field, 0, 0]}
    with pytest.raises(llgpipe.RunError, match=cause):
        llgpipe.run({"problem": problem, "space": space, "time": time}, tmp_path)
    run = llgpipe.load_run(tmp_path, partial=True)
    assert len(run.history) > 1
    assert run.summary == {}
    assert cause in json.loads((tmp_path / "failure.json").read_text())["cause"]


def test_a_stored_run_of_format_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format-1", tmp_path / "run")
    stored = llgpipe.load_run(folder, partial=True)
    assert stored.snapshot(0).m.shape[1] == 3
    resumed = llgpipe.run(stored.case, folder)
    rows = len(stored.history)
    pd.testing.assert_frame_equal(resumed.history[:rows], stored.history, check_exact=True)
    fresh = [state.record.error for state in llgpipe.simulate(stored.case)]
    assert resumed.history.error.tolist() == pytest.approx(fresh, rel=1e-4)


def test_the_same_input_resumes_format_1_though_its_defaults_have_changed(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format-1", tmp_path / "run")
    space = {"cells": 2, "tol": 1}
    case = {"problem": "bump", "space": space, "time": {"step": 0.005}}
    case["output"] = {"snapshots": [0, 0.05]}
    run_until(6, folder, case)
    run = llgpipe.run(case, folder)
    assert (run.case.time.controller, run.summary["steps"]) == ("paper", 10)
    assert "length of m is off" in run.summary["warnings"][0]
    with pytest.raises(llgpipe.InputError, match=r"differs in time\.controller"):
        llgpipe.run(case | {"time": {"step": 0.005, "controller": "checked"}}, folder)


def test_an_input_without_a_time_section_keeps_the_old_tolerance_in_an_old_folder(tmp_path):
    stored = json.loads((ROOT / "tests/format-1/case.json").read_text())
    stored["case"]["time"] |= {"step": None, "tol": 1e-5}
    (tmp_path / "case.json").write_text(json.dumps(stored))
    case = {key: stored["case"][key] for key in ("problem", "space", "output")}
    time = llgpipe.run(case, tmp_path).case.time
    assert (time.tol, time.rtol, time.predictor.extra_state) == (1e-5, None, False)
