"""Runs in stages: their rows, their checkpoints, and going on from their end."""

import json
import shutil

import meshio
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, history, last_state, mean

import llgpipe
from llgpipe.mesh.mesh import box_mesh
from llgpipe.runner import _Run
from llgpipe.storage.export import export_run

RAMP = {"start": [0, 0, "-50 mT"], "stop": [0, 0, "-1.5 T"], "count": 2}
PROBLEM = {
    "domain": {"box": [[0, "60 nm"], [0, "15 nm"]], "thickness": "2 nm"},
    "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.1, "Ku": "600 kJ/m³"},
    "regions": {"end": {"where": "x > 50 nm", "A": "9 pJ/m"}},
    "initial": [0.3, "1/cosh(x/(6 nm) - 4)", "tanh(x/(6 nm) - 4)"],
    "stages": [
        "relax",
        {"run": {"duration": "1 ps", "B": [0, "0.3 T*t/ps", 0]}},
        {"hysteresis": {"B": RAMP}},
        {"run": {"duration": "2 ps", "B": ["1 T if t < 1 ps else 0", 0, 0]}},
    ],
}
CASE = {
    "problem": PROBLEM,
    "space": {"rtol": 0.05, "degree": 2},
    "time": {"rtol": 0.01},
    "output": {"every": "0.5 ps", "snapshots": [0, "1 ps", "2.5 ps"]},
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return llgpipe.run(CASE, tmp_path_factory.mktemp("whole"))


def test_time_runs_on_through_the_stages(whole):
    rows = whole.history
    assert rows.groupby("stage").t.max().tolist() == [0, 1e-12, 1e-12, 3e-12]
    assert rows.stage.value_counts()[[0, 2]].tolist() == [2, 2]
    assert rows.Bz[rows.stage == 2].tolist() == pytest.approx([-0.05, -1.5])
    assert (rows.max_torque[rows.stage == 2] < 1e-6).all()
    assert rows.Bx[rows.stage == 3].tolist() == pytest.approx(
        (rows.t[rows.stage == 3] <= 2e-12) * 1
    )
    assert whole.summary["warnings"] == []


def test_samples_come_at_equal_times_and_snapshots_after_relaxing(whole):
    samples, rows = whole.samples, whole.history
    assert samples.t.tolist() == [0, 5e-13, 1e-12, 1.5e-12, 2e-12, 2.5e-12, 3e-12]
    assert samples.By[:3].tolist() == pytest.approx([0, 0.15, 0.3])
    assert samples.mz[0] == pytest.approx(rows.mz[1], abs=1e-5)
    assert samples.my[5] == pytest.approx(np.interp(2.5e-12, rows.t, rows.my), abs=1e-4)
    assert whole.snapshot_times == [0, 1e-12, 2.5e-12]
    assert whole.snapshot(1).m[:, 2].max() < -0.99


def test_a_run_resumes_at_any_pause_of_any_stage(tmp_path, whole, monkeypatch):
    save, stops = _Run._save, []

    def save_and_stop(self, memory, finished=False):
        checkpoint = save(self, memory, finished)
        if not finished and (memory.descent.solves or memory.rows < 3):
            stops.append(memory)
            raise KeyboardInterrupt
        return checkpoint

    monkeypatch.setattr(_Run, "_save", save_and_stop)
    while not (tmp_path / "summary.json").exists():
        try:
            llgpipe.run(CASE, tmp_path, checkpoint_seconds=0)
        except KeyboardInterrupt:
            continue
    assert {stop.stage for stop in stops} == {0, 1, 2, 3}
    assert any(stop.descent.is_descending for stop in stops)
    for name in ("history.csv", "samples.csv", "snapshots.csv", "snapshots/m_0001.vtu"):
        assert (tmp_path / name).read_bytes() == (whole.folder / name).read_bytes()


def test_a_longer_last_stage_goes_on_from_the_end(tmp_path, whole):
    folder = shutil.copytree(whole.folder, tmp_path / "run")
    stages = [*PROBLEM["stages"][:3], {"run": PROBLEM["stages"][3]["run"] | {"duration": "4 ps"}}]
    output = CASE["output"] | {"snapshots": [0, "1 ps", "2.5 ps", "5 ps"]}
    case, times = CASE | {"problem": PROBLEM | {"stages": stages}, "output": output}, []
    longer = llgpipe.run(case, folder, progress=lambda state: times.append(state.t))
    assert (min(times) > 3e-12, max(times)) == (True, 5e-12)
    pd.testing.assert_frame_equal(longer.history[: len(whole.history)], whole.history)
    assert (len(longer.samples), len(longer.snapshot_times)) == (11, 4)
    assert longer.summary["mx_final"] == pytest.approx(last_state(**case).record.mx, abs=3e-3)
    with pytest.raises(llgpipe.InputError, match="another case"):
        llgpipe.run(CASE, folder)


@pytest.mark.parametrize("time", [None, {"step": 1e-3}])
def test_a_later_final_time_goes_on_too(tmp_path, time):
    def case(final_time):
        space = {"degree": 5, "cells": [4, 1], "shape": "quad"}
        return {
            "problem": {"base": "rotation", "final_time": final_time},
            "space": space,
            "time": time,
        }

    first, longer = (llgpipe.run(case(t), tmp_path) for t in (0.0205, 0.04))
    assert longer.history.t[: len(first.history)].tolist() == first.history.t.tolist()
    assert longer.history.t.iloc[-1] == 0.04
    assert longer.summary["error_final"] < 1.3 * last_state(**case(0.04)).record.error


@pytest.fixture(scope="module")
def relaxed(tmp_path_factory):
    case = {"problem": PROBLEM | {"stages": "relax"}, "output": {"snapshots": 0}}
    return llgpipe.run(case, tmp_path_factory.mktemp("relaxed"))


@pytest.mark.parametrize("kind", ["run", "vtu", "ovf"])
def test_a_run_starts_from_a_stored_state(tmp_path, relaxed, kind):
    initial = {"run": str(relaxed.folder)}
    if kind != "run":
        export_run(relaxed.folder, tmp_path)
        files = sorted((relaxed.folder if kind == "vtu" else tmp_path).rglob(f"m_*.{kind}"))
        initial = {"file": str(files[0])}
    problem = PROBLEM | {"initial": initial, "stages": [{"run": {"duration": "1 ps"}}]}
    states = list(llgpipe.simulate({"problem": problem}))
    expected = relaxed.history.iloc[-1]
    for state in (states[0], states[-1]):
        assert mean(state) == pytest.approx(expected[["mx", "my", "mz"]].tolist(), abs=1e-3)
        assert state.record.energy == pytest.approx(expected.energy, rel=1e-3, abs=0)
    assert states[-1].warnings == ()
    assert states[-1].record.dofs < 3 * expected.dofs


def test_a_stored_state_joins_the_identity_by_its_content(tmp_path, relaxed, whole):
    def digest(folder, **changes):
        problem = PROBLEM | {"initial": {"run": str(folder)}} | changes
        return llgpipe.load_case({"problem": problem}).digest()

    copy = shutil.copytree(relaxed.folder, tmp_path / "copy")
    assert digest(copy) == digest(relaxed.folder) != digest(whole.folder)
    with pytest.raises(llgpipe.InputError, match=r"covers \[0, 6e-08\]"):
        digest(copy, domain={"box": [[0, 1e-7], [0, 1e-8]], "thickness": 1e-9})


def test_physical_groups_and_formulas_give_the_material_of_where(tmp_path):
    mesh = box_mesh([(0, 60), (0, 15)], [6, 2])
    tags = [1 + (mesh.points[mesh.cells, 0].mean(axis=1) > 50)]
    grouped = meshio.Mesh(
        np.pad(mesh.points, ((0, 0), (0, 1))),
        {"triangle": mesh.cells},
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"the end": np.array([2, 2])},
    )
    meshio.gmsh.write(tmp_path / "strip.msh", grouped, "2.2", binary=False)
    domain = {"mesh": str(tmp_path / "strip.msh"), "unit": "nm", "thickness": "2 nm"}
    twist = ["cos(x/(10 nm))", "sin(x/(10 nm))", 0]
    base = PROBLEM | {
        "initial": twist,
        "stages": [{"run": {"duration": "1 fs"}}],
        "stray_field": False,
    }
    for changes in (
        {},
        {"domain": domain, "regions": {"the end": {"A": "9 pJ/m"}}},
        {"domain": domain, "regions": {"end": {"group": 2, "material": {"A": "9 pJ/m"}}}},
        {
            "regions": None,
            "material": PROBLEM["material"] | {"A": "9e-12 if x > 50 nm else 13e-12"},
        },
    ):
        energy = history(base | changes).energy_exchange[0]
        assert energy == pytest.approx(1e16 * (13 * 50 + 9 * 10) * 1e-21 * 30e-18, rel=1e-3, abs=0)


def test_a_stored_run_of_format_2_opens_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format-2", tmp_path / "run")
    stored = llgpipe.load_run(folder, partial=True)
    assert (stored.snapshot(0).m.shape[1], len(stored.samples)) == (3, 3)
    resumed = llgpipe.run(stored.case, folder)
    rows = len(stored.history)
    pd.testing.assert_frame_equal(resumed.history[:rows], stored.history, check_exact=True)
    fresh = list(llgpipe.simulate(stored.case))[-1]
    last = resumed.history[["mx", "my", "mz"]].iloc[-1]
    assert mean(fresh) == pytest.approx(last.tolist(), abs=5e-3)


@pytest.mark.parametrize("name", ["format-2-sweep", "format-3"])
def test_the_same_input_resumes_a_stored_run_within_a_relaxation(tmp_path, name):
    folder = shutil.copytree(ROOT / "tests" / name, tmp_path / "run")
    stored = llgpipe.load_run(folder, partial=True)
    resumed = llgpipe.run(folder / "input.yaml", folder)
    rows = len(stored.history)
    pd.testing.assert_frame_equal(resumed.history[:rows], stored.history, check_exact=True)
    assert "skyrmion_x" not in pd.read_csv(folder / "history.csv", nrows=0)
    fresh = llgpipe.run(folder / "input.yaml", tmp_path / "fresh")
    for run in (resumed, fresh):
        assert run.history.mz[run.history.stage == 0].round().tolist() == [0, -1, -1, 1]
    assert resumed.summary["mx_final"] == pytest.approx(fresh.summary["mx_final"], abs=1e-3)
    assert resumed.summary["warnings"] == []


def test_a_stored_stack_of_format_5_keeps_its_layers():
    m = llgpipe.load_run(ROOT / "tests/format-5", partial=True).field("m", 0)
    assert m([[24e-9, 0, 0.5e-9], [48e-9, 0, 3e-9]])[:, 0] == pytest.approx([1, -1], abs=1e-3)


@pytest.mark.parametrize("name", ["format-4", "format-5"])
def test_the_same_input_resumes_a_stored_run_within_its_motion(tmp_path, name):
    folder = shutil.copytree(ROOT / "tests" / name, tmp_path / "run")
    stored = llgpipe.load_run(folder, partial=True)
    resumed = llgpipe.run(folder / "input.yaml", folder)
    rows = len(stored.history)
    assert stored.history.order.iloc[-1] == 4 and rows < len(resumed.history)
    pd.testing.assert_frame_equal(resumed.history[:rows], stored.history, check_exact=True)
    fresh = list(llgpipe.simulate(folder / "input.yaml"))[-1]
    last = resumed.history[["mx", "my", "mz"]].iloc[-1]
    assert mean(fresh) == pytest.approx(last.tolist(), abs=1e-3)


def test_an_old_run_whose_h_was_misread_says_so(tmp_path):
    stage = {"run": {"duration": "0.1 ps", "H": [0, 0, "10 mT*t/ps"]}}
    problem = PROBLEM | {"initial": [1, 0, 0], "stray_field": False, "stages": [stage]}
    assert llgpipe.run({"problem": problem}, tmp_path).summary["warnings"] == []
    content = json.loads((tmp_path / "case.json").read_text()) | {"first_format_version": 2}
    (tmp_path / "case.json").write_text(json.dumps(content))
    assert "too small by μ0" in llgpipe.load_run(tmp_path).summary["warnings"][0]
