"""Snapshots at the fields of a sweep, and on both sides of its jumps."""

import numpy as np
import pytest
from helpers import magnet

import llgpipe
from llgpipe.runner import _Run

HARD = {"Ms": 1e6, "A": 1e-11, "Ku": 5e5}
# Stoner and Wohlfarth's at 45°, along each of x and z.
SWITCHING = 0.5 / 2**0.5


def case_of(snapshots, key="B"):
    ramp = {"start": ["0.5 T", 0, "0.5 T"], "stop": ["-0.5 T", 0, "-0.5 T"], "count": 2}
    sweep = {"hysteresis": {key: ramp, "loop": True, "snapshots": snapshots}}
    problem = magnet((4, 4), HARD, [0, 0, 1], sweep)
    return {"problem": problem, "space": {"cells": 1, "degree": 1}, "output": {"snapshots": 0}}


CASE = case_of(["jumps", [0, 0, 0]])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return llgpipe.run(CASE, tmp_path_factory.mktemp("loop"))


def test_snapshots_show_remanence_and_both_sides_of_each_jump(run):
    table = run.snapshots
    assert table.jump.fillna("").tolist() == ["", "before", "after"] * 2 + [""]
    fields = [0, -SWITCHING, -SWITCHING, 0, SWITCHING, SWITCHING]
    assert table.Bz[:6].tolist() == pytest.approx(fields, rel=4e-3, abs=1e-12)
    assert run.history.Bz[1:].tolist() == pytest.approx([0.5, 0, -0.5, 0, 0.5])
    means = np.array([run.field("m", i).mean() for i in range(7)])
    assert np.sign(means[:, 2]).tolist() == [1, 1, -1, -1, -1, 1, 1]
    for i in (1, 2):
        assert np.cross(means[i], run.field("B_eff", i).mean()) == pytest.approx(0, abs=1e-5)
    given = [snapshot.jump for state in llgpipe.simulate(CASE) for snapshot in state.snapshots]
    assert given == [run.snapshot(i).jump for i in range(7)]


def test_a_run_that_stops_within_a_jump_keeps_its_snapshots(tmp_path, run, monkeypatch):
    save = _Run._save

    def save_and_stop(self, memory, finished=False):
        if memory.descent.is_descending and memory.descent.switching_fields:
            monkeypatch.undo()
            save(self, memory)
            raise KeyboardInterrupt

    monkeypatch.setattr(_Run, "_save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        llgpipe.run(CASE, tmp_path, checkpoint_seconds=0)
    assert llgpipe.load_run(tmp_path, partial=True).snapshot(-1).jump == "before"
    llgpipe.run(CASE, tmp_path)
    for name in ("snapshots.csv", "snapshots.pvd", "snapshots/m_0002.vtu"):
        assert (tmp_path / name).read_bytes() == (run.folder / name).read_bytes()


@pytest.mark.parametrize(
    ("snapshots", "key", "asked"),
    [
        ("all", "B", [1, 1, 1]),
        (["-0.5 T", 0, "-0.5 T"], "H", [0, 1, 0]),
        ([[1e5, 0, 1e5], ["500 mT", 0, "500 mT"]], "H", [1, 1, 0, 1, 1]),
    ],
)
def test_the_fields_of_snapshots_take_the_unit_of_their_sweep(snapshots, key, asked):
    case = llgpipe.load_case(llgpipe.load_case(case_of(snapshots, key)))
    assert case.problem.stages[0].hysteresis.has_snapshot().tolist() == asked


@pytest.mark.parametrize(
    ("snapshots", "cause"),
    [([[0.1, 0, 0]], "off the line"), ([[0.6, 0, 0.6]], "off the line"), ("20 mT", "takes all")],
)
def test_a_snapshot_that_the_sweep_would_miss_is_refused(snapshots, cause):
    with pytest.raises(llgpipe.InputError, match=cause) as caught:
        llgpipe.load_case(case_of(snapshots))
    assert caught.value.key == "problem.stages[0].hysteresis.snapshots"
