import pandas as pd
import pytest
from helpers import ROOT, write_yaml

import llgpipe
from llgpipe.cli import main
from llgpipe.cost.estimate import estimate
from llgpipe.cost.forecast import forecast
from llgpipe.cost.pace import Pace
from llgpipe.pipeline.plan import make_plan

RUN = {"run": {"duration": "1 ns"}}
LOOP = {"hysteresis": {"B": {"start": [0, 0, 0], "stop": [1, 0, 0], "count": 1000}}}


def film(length="200 nm", width="100 nm", stage=RUN, regions=None, **material):
    problem = {
        "domain": {"box": [[0, length], [0, width]], "thickness": "3 nm"},
        "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.02} | material,
        "regions": regions,
        "initial": [1, 0.2, 0],
        "stages": [stage],
    }
    return {"problem": problem}


@pytest.mark.parametrize("space", [{}, {"rtol": 0.03}])
def test_estimates_for_relative_tolerances_are_of_the_right_size(space):
    problem = {
        "domain": {"box": [[0, 1], [0, 1]]},
        "damping": 0.1,
        "exchange": 0.01,
        "final_time": 1,
        "initial": ["cos(pi*x)", "cos(pi*y)", 1],
        "field": [0, 0, 6],
    }
    case = llgpipe.load_case({"problem": problem, "space": space})
    dofs = [state.record.dofs for state in llgpipe.simulate(case)]
    assert 1 < estimate(case).steps.number / len(dofs) < 5
    assert 1 <= estimate(case).dofs.number / max(dofs) < 5


def test_estimates_are_near_the_recorded_standards_and_say_nothing_of_them():
    plan = make_plan([ROOT / "config/standards.yaml"])
    for name, study in plan.studies.items():
        recorded = pd.read_csv(ROOT / f"results/recorded/standards/tables/{name}.csv")
        for run, seconds in zip(study.runs, recorded.wall_seconds, strict=True):
            assert forecast(plan.runs[run]) is None
            assert seconds / 10 < estimate(plan.runs[run]).seconds < 100 * (seconds + 1)


def test_the_paper_and_large_ordinary_magnets_get_no_forecast():
    skyrmions = film("1 um", "1 um", Ms="580 kA/m", Ku="0.8 MJ/m^3", D_interface="3 mJ/m^2")
    cases = [*map(llgpipe.load_case, [skyrmions, film("3 um", "3 um")])]
    cases += make_plan([ROOT / "config/config.yaml"]).runs.values()
    assert {forecast(case) for case in cases} == {None}


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (film("1 mm", "1 mm"), "180,000 × 180,000 material lengths"),
        (film(200), "stop at space.max_dofs = 5,000,000 (the default)"),
        (film(gamma0=1.76e11), "a gyromagnetic ratio of 1.76e+11"),
        (film(D_interface=3), "above the critical DMI"),
        (film("10 um", "10 um", D_bulk="6 mJ/m^2"), "above the critical DMI"),
        (film(regions={"hard": {"where": "x < 20 nm", "Ku": 1e12}}), "from the anisotropy"),
        (film(stage={"run": {"duration": 1}}), "stop at the limit of 10,000,000 steps"),
        (film(stage={"run": {"duration": "1 ns", "B": [0, "8e4*t/ns", 0]}}), "the applied field"),
        (film(stage={"run": {"duration": "1 ns", "zhang_li": {"u": [1e12, 0, 0]}}}), "the current"),
        (film("5 um", "5 um", LOOP), "relaxing in 1,000 fields"),
        (film() | {"time": {"max_step": 1e-15}}, "time.max_step = 1e-15."),
        ({"problem": "bump", "space": {"tol": 1e-8}}, "the tolerance in space"),
    ],
)
def test_hopeless_input_is_told_why(case, reason):
    assert reason in forecast(llgpipe.load_case(case))


def test_the_forecast_is_logged_before_the_work_and_is_no_warning(tmp_path, caplog, monkeypatch):
    at_rest = film(stage={"run": {"duration": "0.1 ms"}}, Ku=1e5)
    at_rest["problem"] |= {"stray_field": False, "initial": [0, 0, 1]}
    run = llgpipe.run(at_rest, tmp_path / "run")
    assert caplog.messages[0].startswith("cost: This run may need about")
    assert run.summary["warnings"] == []

    caplog.clear()
    llgpipe.simulate(at_rest)
    assert caplog.messages[0].startswith("cost: This run may need about")

    monkeypatch.chdir(tmp_path)
    study = {"case": film(), "sweep": {"problem.material.gamma0": [2.2e5, 1e10, 1e11]}}
    assert main(["list", str(write_yaml(tmp_path / "s.yaml", {"studies": {"s": study}}))]) == 0
    assert "gamma0 = 100000000000.0 (and 1 more of its runs): This run may" in caplog.messages[-1]


def followed(stage, steps):
    """Show a Pace steps of these seconds and advances, where a minute was foreseen."""
    now, t = [0.0], 0.0
    pace = Pace(llgpipe.load_case(film(stage=stage)), 60, lambda: now[0])
    for row, (seconds, advance) in enumerate(steps):
        now[0] += seconds
        t += advance
        pace.check()
        pace.see(0, t, row, 1000)


def test_a_slow_run_says_so_once_and_early(caplog):
    followed(RUN, [(0.1, 1e-15)] * 120)
    assert "needs 28 hours more, where 60 seconds were foreseen" in caplog.text
    followed(RUN, [(0.1, 1e-15)] * 5000)
    assert len(caplog.messages) == 2
    followed(LOOP, [(5, 0)] * 25)
    assert "980 more fields" in caplog.messages[2]
    followed("relax", [(700, 0)])
    assert "has taken 12 minutes" in caplog.messages[3]


def test_compiling_and_tiny_first_steps_are_no_slow_pace(caplog):
    start = [(0.05, 1e-19 * 2**i) for i in range(22)]
    start[2] = (50, start[2][1])
    followed(RUN, [*start, *[(0.05, 5e-13)] * 1900])
    assert caplog.messages == []
