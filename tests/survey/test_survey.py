"""The survey from end to end, on small cases."""

import json
from dataclasses import replace

import pytest
import yaml

import llgpipe
from survey import bars, cli, examine, references
from survey.case import Body, Case, Material, Pulse, Region, Relax, Run, Sweep, ZhangLi
from survey.expectation import expect
from survey.judge import judge
from survey.modes import judge_modes
from survey.reference.constants import GAMMA
from survey.translation import to_mapping
from survey.trial import attempt

NM = 1e-9
PY = Material(Ms=8e5, A=13e-12, alpha=0.02)
HARD = Material(Ms=580e3, A=15e-12, alpha=0.3, Ku=0.6e6)
SOFTER = Region((0, -5 * NM, -NM), (10 * NM, 5 * NM, NM), replace(HARD, Ku=0.3e6))
PULSE = Case(
    Body("film", (24 * NM, 12 * NM, 3 * NM), PY, stray_field=True),
    ("1", "0", "0"),
    (Relax(), Run(2e-11, 10, pulse=Pulse((0.0, 0.05, 0.0), "sin(2*pi*30*GHz*t)"))),
    (4, 2, 1),
)
WALL = Case(
    Body("film", (10 * NM, 80 * NM, NM), HARD, stray_field=False),
    ("1/cosh(y/(5*nm))", "0", "-tanh(y/(5*nm))"),
    (Run(2e-11, 10, zhang_li=ZhangLi((0.0, 200.0, 0.0), 0.1)),),
    (1, 16, 1),
)
SWEEP = Case(
    Body("film", (20 * NM, 10 * NM, NM), HARD, stray_field=False, region=SOFTER),
    ("0", "0", "1"),
    (Sweep((0.0, 0.0, 0.0), (1.2, 0.0, -1.2), 4),),
    (6, 2, 1),
)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def survey(cases, tmp_path, monkeypatch):
    monkeypatch.setattr(examine, "draw", lambda seed, number: cases[number])
    status = cli.main(["--count", str(len(cases)), "--out", str(tmp_path)])
    return status, json.loads((tmp_path / "seed-1.json").read_text())


def test_small_cases_are_right(tmp_path, monkeypatch):
    status, results = survey([PULSE, WALL, SWEEP], tmp_path, monkeypatch)
    assert [result["outcome"] for result in results] == ["right"] * 3
    assert status == 0


def test_a_drawn_case_is_right(tmp_path, monkeypatch):
    # Its reference keeps the coarsest grids that the draw allows.
    monkeypatch.setattr("survey.cost._FINER_SPACINGS", ())
    assert examine.examine(seed=1, number=14, folder=tmp_path).outcome == "right"


def test_a_solver_with_a_slip_is_silently_wrong(tmp_path, monkeypatch, capsys):
    faster = replace(WALL.stages[0], zhang_li=ZhangLi((0.0, 206.0, 0.0), 0.1))
    slipped = attempt(replace(WALL, stages=(faster,)), 30)
    monkeypatch.setattr(examine, "attempt", lambda *_: slipped)
    monkeypatch.setattr(examine, "_CASES_PER_TWIN", 2)
    monkeypatch.setattr(examine, "draw", lambda seed, number: WALL)
    assert cli.main(["--cases", "1", "--out", str(tmp_path)]) == 1
    case_file = (tmp_path / "seed-1-case-1.yaml").read_text()
    assert case_file.startswith("# Case 1: silently wrong")
    assert case_file in capsys.readouterr().out
    assert yaml.safe_load(case_file)["problem"]["stages"][0]["run"]["zhang_li"]["u"][1] == 200


def test_the_bars_are_held_against_the_errors_of_their_own_rows(monkeypatch):
    monkeypatch.setattr(bars, "draw", lambda seed, number: WALL)
    measured = bars.measure(1, 0)
    samples = llgpipe.run(to_mapping(WALL) | {"verify": True}).samples[1:]
    exact = expect(WALL, references.reference(WALL)).quantities["m"].value[1:]
    # Each row has three means and the energy.
    assert measured.errors[2::4] == pytest.approx(abs(samples.mz - exact[:, 2]).tolist())
    # The last row is that of the history, whose bars are smoothed over other neighbours.
    assert measured.sizes[2:-4:4] == pytest.approx(samples.mz_error[:-1].tolist())


def test_a_run_ends_at_its_budget():
    trial = attempt(replace(PULSE, stages=(Run(1e-6, 10, B=(0.0, 1.0, 0.0)),)), budget=0.3)
    assert trial.is_over_budget
    assert trial.seconds == pytest.approx(0.3, abs=0.2)


def test_a_refused_case_is_stopped():
    trial = attempt(replace(WALL, initial=("nonsense", "0", "1")), budget=30)
    verdict = judge(WALL, expect(WALL, references.reference(WALL)), trial)
    assert verdict.outcome == "stopped"
    assert verdict.message.startswith("InputError")


def test_a_reference_is_computed_once(monkeypatch):
    first = references.reference(WALL)
    monkeypatch.delattr(references, "solve")
    assert references.reference(replace(WALL, description="renamed")) == first


def test_modes_are_judged_against_finite_differences(monkeypatch):
    # Both judgements are of the same run.
    run, runs = llgpipe.run, []

    def run_once(*arguments, **keywords):
        runs[:] = runs or [run(*arguments, **keywords)]
        return runs[0]

    monkeypatch.setattr(llgpipe, "run", run_once)
    assert judge_modes(SWEEP, count=2).outcome == "right"
    monkeypatch.setattr("survey.resonance.GAMMA", 1.03 * GAMMA)
    assert judge_modes(SWEEP, count=2).outcome == "silently wrong"
