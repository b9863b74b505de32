"""Rates and the paper's verdicts, on made-up runs whose right answers are known."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import llgpipe
from llgpipe.analysis.paper.claims import energy_bound_ratio
from llgpipe.analysis.paper.examples import published
from llgpipe.analysis.paper.verdicts import judge
from llgpipe.analysis.study import StudyResults
from llgpipe.pipeline.plan import make_plan
from llgpipe.study.paper import Paper


def test_all_published_points_are_there():
    files = (ROOT / "src/llgpipe/analysis/paper/data").glob("*.csv")
    assert sum(len(published(file.stem)) for file in files) == 867


@pytest.fixture(scope="module")
def rotation():
    """A study of Example 1 that hits the published numbers exactly."""
    plan = make_plan([ROOT / "config/config.yaml"])
    study = plan.studies["example1"]
    table = pd.DataFrame(study.rows).assign(
        error_max=published("ex1_error_vs_tol_t").error,
        error_final=np.nan,
        normalization_error=published("ex1_normalization_vs_tol_t").normalization_error,
        energy_final=np.nan,
    )
    runs = [llgpipe.Run(Path(), plan.runs[run], pd.DataFrame(), {}) for run in study.runs]
    return StudyResults("example1", study.keys, table, runs, study.fit_above)


def verdicts(study, **paper):
    return pd.DataFrame(judge({"rotation": study}, Paper.parse(paper))).set_index("claim")


def test_rates_of_the_published_points(rotation):
    rates = rotation.rates().query("y == 'error_max'")
    assert rates.rate.tolist() == pytest.approx([0.50, 0.67, 0.73, 0.92], abs=0.006)
    assert rates.points.tolist() == [13, 13, 13, 10]


def test_energy_differences_have_the_order_of_each_resolution():
    keys = ["time.step", "space.tol"]
    table = pd.DataFrame(itertools.product([0.1, 0.4, 0.2], [0.09, 0.03, 0.01]), columns=keys)
    table["energy_final"] = 7 + 3 * table["time.step"] - 5 * table["space.tol"] ** 2
    table[["error_max", "error_final", "normalization_error", "energy_difference"]] = np.nan
    rates = StudyResults("made up", keys, table, []).rates()
    assert rates.x.tolist() == ["time.step"] * 3 + ["space.tol"] * 3
    assert rates.rate.tolist() == pytest.approx([1, 1, 1, 2, 2, 2])


def test_matching_numbers_are_reproduced_in_any_order(rotation):
    table = rotation.table[::-1].reset_index(drop=True)
    result = verdicts(replace(rotation, table=table, runs=rotation.runs[::-1]))
    assert result.verdict.tolist() == ["reproduced"] * 3 + ["not run"] * 10


def test_one_point_off_differs_by_the_configured_criterion(rotation):
    table = rotation.table.copy()
    table.loc[20, "error_max"] *= 1.06
    study = replace(rotation, table=table)
    row = verdicts(study, reasons={"rotation_errors": "Because."}).loc["rotation_errors"]
    assert (row.verdict, row.reason) == ("differs", "Because.")
    assert "51 of 52" in row.measured
    assert "6.0%" in row.measured
    assert verdicts(study, criteria={"rotation_error": 0.07}).verdict.iloc[0] == "reproduced"


def test_a_missing_run_or_another_problem_gets_no_verdict(rotation):
    fewer = replace(rotation, table=rotation.table[:51], runs=rotation.runs[:51])
    case = rotation.runs[0].case.model_dump()
    case["problem"]["damping"] = 0.3
    changed = replace(rotation.runs[0], case=llgpipe.load_case(case))
    for study in (fewer, replace(rotation, runs=[changed, *rotation.runs[1:]])):
        assert set(verdicts(study).verdict) == {"not run"}


def test_a_part_of_the_runs_is_compared_but_not_judged(rotation):
    part = rotation.only([14, 17, 40])
    part.table.loc[1, "error_max"] *= 1.5
    row = verdicts(part).loc["rotation_errors"]
    assert row.verdict == "not run"
    assert "2 of 3 are within; the largest deviation is 50.0%" in row.measured


@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
@pytest.mark.parametrize(("key", "power"), [("time.step", 1), ("space.tol", 2)])
def test_a_rate_allows_for_the_error_of_the_finest_run(order, key, power):
    x = np.array([0.8, 0.4, 0.2, 0.1])
    gaps = (x[:-1] ** (order * power) - 0.1 ** (order * power)) ** (1 / power)
    table = pd.DataFrame({key: x, "distance_h1": [*(3 * gaps), np.nan]})
    study = StudyResults("made up", [key], table, [], finest=frozenset({3}))
    assert study.rate(table, key, "distance_h1") == (pytest.approx(order), 3)


def test_the_energy_bound_by_hand():
    history = pd.DataFrame(
        {
            "tau": [np.nan, 0.5, 0.5],
            "gradient_squared": [4.0, 3.0, 30.0],
            "velocity_squared": [99.0, 2.0, 6.0],
            "field_squared": [99.0, 1.0, 1.0],
        }
    )
    case = llgpipe.load_case({"problem": "domain_wall", "time": {"order": 1}})
    expected = (30 + 0.5 * 0.5 * 8) / (10 * (0.1 * 4 + 1))
    assert energy_bound_ratio(llgpipe.Run(Path(), case, history, {})) == pytest.approx(expected)
