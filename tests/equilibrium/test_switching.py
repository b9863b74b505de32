"""Switching fields from ten fields a sweep, against closed forms."""

import numpy as np
import pytest
from helpers import last_state, magnet
from scipy.optimize import brentq

import llgpipe
from llgpipe.analysis import traces

HARD = {"Ms": 1 / (4e-7 * np.pi), "A": 1e-11, "Ku": 1e6}
ANISOTROPY_FIELD = 2 * HARD["Ku"] / HARD["Ms"]


def sweep(start, stop, count=10, **more):
    ramp = {"start": list(map(float, start)), "stop": list(map(float, stop)), "count": count}
    return {"hysteresis": {"B": ramp, **more}}


@pytest.mark.parametrize(("degrees", "count"), [(0, 10), (20, 10), (45, 10), (70, 10), (30, 2)])
def test_the_loop_of_stoner_and_wohlfarth(tmp_path, degrees, count):
    angle = np.radians(degrees)
    switching = ANISOTROPY_FIELD * (np.cos(angle) ** (2 / 3) + np.sin(angle) ** (2 / 3)) ** -1.5
    coercive = switching if degrees <= 45 else ANISOTROPY_FIELD * np.sin(2 * angle) / 2
    top = 1.3 * ANISOTROPY_FIELD * np.array([np.sin(angle), 0, np.cos(angle)])
    problem = magnet((4, 4), HARD, [0, 0, 1], sweep(top, -top, count, loop=True))
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert run.summary["switching_fields"] == pytest.approx([switching, -switching], rel=3e-3)
    assert run.summary["coercive_field"] == pytest.approx(coercive, rel=3e-3)
    assert len(run.history) == 2 * count
    assert run.history.Bz.iloc[-1] == pytest.approx(top[2])
    assert traces.loop(run).B_parallel.min() == pytest.approx(-1.3 * ANISOTROPY_FIELD)
    assert run.summary["warnings"] == []


def test_a_hard_axis_has_no_jump(tmp_path):
    top = np.array([1.5 * ANISOTROPY_FIELD, 0, 0])
    run = llgpipe.run({"problem": magnet((4, 4), HARD, [1, 0, 0], sweep(top, -top, 4))}, tmp_path)
    assert run.summary["switching_fields"] == []
    assert run.history.mx[1:].tolist() == pytest.approx([1, 0.5, -0.5, -1], abs=1e-5)


@pytest.mark.parametrize("soft", [{"A": 0.25, "Ku": 0.1, "Ms": 0.25}, {"A": 0.25}, {"Ku": 0.1}])
def test_the_pinning_fields(tmp_path, soft):
    a, k, j = (soft.get(key, 1) for key in ("A", "Ku", "Ms"))
    expected = ANISOTROPY_FIELD * (1 - k * a) / (1 + (j * a) ** 0.5) ** 2
    regions = {"soft": {"where": "x < 0"} | {key: HARD[key] * soft[key] for key in soft}}
    initial = ["-tanh(x/(3 nm) + 1)", "sech(x/(3 nm) + 1)", 0]
    stage = sweep([0.2, 0, 0], [2, 0, 0])
    problem = magnet((80, 1), HARD | {"Ku_axis": [1, 0, 0]}, initial, stage, regions=regions)
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert run.summary["switching_fields"] == pytest.approx([expected], rel=3e-3)
    assert run.summary["warnings"] == []


def test_the_nucleation_field_of_a_soft_layer(tmp_path):
    moment, exchange, anisotropy, half_width = 1.28e6, 8e-12, 4.5e6, 1e-9

    def mismatch(b):
        k = (moment * b / 2 / exchange) ** 0.5
        return k * np.tan(k * half_width) - ((anisotropy - moment * b / 2) / exchange) ** 0.5

    material = {"Ms": moment, "A": exchange, "Ku": anisotropy}
    regions = {"boundary": {"where": "abs(x) < 1 nm", "Ku": 0}}
    problem = magnet((60, 8), material, [0, 0, 1], sweep([0, 0, 0], [0, 0, -6.5]), regions=regions)
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert run.summary["switching_fields"] == pytest.approx([brentq(mismatch, 1, 7)], rel=3e-3)
    assert run.summary["coercive_field"] == run.summary["switching_fields"][0]
    assert run.summary["mz_final"] == pytest.approx(-1)
    assert run.summary["warnings"] == []


def test_a_sweep_coarsens_once_its_wall_has_left(tmp_path):
    initial = [0, "sech(x/(3.16 nm))", "-tanh(x/(3.16 nm))"]
    problem = magnet((60, 15), HARD, initial, sweep([0, 0, 0], [0, 0, 0.1], 2))
    rows = llgpipe.run({"problem": problem}, tmp_path).history
    assert rows.mz[1:].tolist() == pytest.approx([0, 1], abs=0.01)
    assert rows.dofs[2] < rows.dofs[1] / 4


def test_a_coarse_sweep_takes_the_branch_of_the_mode_that_goes_soft_first():
    # A sweep in steps of 10 mT, and finite differences, bend this film into a C and not an S.
    iron = {"Ms": 1.71e6, "A": 2.1e-11, "Kc": 4.8e4}
    sweep = {"hysteresis": {"B": {"start": [0, 0, 0], "stop": [-0.08, 0, 0], "count": 2}}}
    problem = magnet((68, 34), iron, [1, 0, 0], sweep, thickness=6.9, stray_field=True)
    record = last_state(problem).record
    assert (record.mx, record.my) == pytest.approx((0.936, 0), abs=0.005)
