"""The judge, on made-up references and results."""

from dataclasses import replace

import numpy as np
import pytest

from survey.case import (
    Body,
    Case,
    Layer,
    Material,
    Modulation,
    Relax,
    Run,
    SpinOrbit,
    Sweep,
    ZhangLi,
)
from survey.expectation import expect
from survey.extrapolation import extrapolate
from survey.judge import judge
from survey.reference.solve import Row, Solution
from survey.references import Reference
from survey.trial import Trial

BODY = Body("film", (1e-7, 1e-7, 1e-9), Material(Ms=8e5, A=1e-11, alpha=0.1), stray_field=False)
RUN = Case(BODY, ("1", "0", "0"), (Run(4e-12, 4),), (4, 4, 1))
SWEEP = replace(RUN, stages=(Sweep((0, 0, 0), (3, 0, 0), 4),))
# Its range is 0.4, so its bound is 0.004.
MX = np.array([0.0, 0.1, 0.2, 0.3, 0.4])
ENERGY = 1e-18


def only(row, size):
    return size * (np.arange(5) == row)


def solution(mx=MX, seconds=1.0, stages=(-1, 0, 0, 0, 0)):
    rows = [
        Row(stage, [x, 0, 0], [ENERGY, 0, 0, 0, -ENERGY], [x, 0, 0], 0.1)
        for stage, x in zip(stages, mx, strict=True)
    ]
    return Solution(rows, seconds)


def reference(grids=(MX, MX, MX), twin=None):
    solutions = [solution(mx, seconds) for mx, seconds in zip(grids, (1, 5, 16), strict=True)]
    return Reference(solutions, [solution(grids[0] if twin is None else twin)])


def trial(mx=MX, **columns):
    columns = {
        "t": np.arange(5) * 1e-12,
        "mx": mx,
        "probe_mx": mx,
        "Bx": [0, 0, 1, 2, 3],
        **dict.fromkeys(["stage", "energy", "my", "mz", "By", "Bz", "probe_my", "probe_mz"], 0),
        "normalization_error": 0,
    } | columns
    rows = [{key: np.broadcast_to(v, 5)[k] for key, v in columns.items()} for k in range(5)]
    return Trial(rows, rows)


def verdict(result, solutions=None, case=RUN, twin=None):
    return judge(case, expect(case, solutions or reference()), result, twin)


@pytest.mark.parametrize(
    ("result", "outcome", "quantity"),
    [
        (trial(MX + only(2, 0.0039)), "right", "mx"),
        (trial(MX + only(2, 0.0041)), "silently wrong", "mx"),
        (trial(mz=only(4, -0.0041)), "silently wrong", "mz"),
        (trial(energy=-0.019 * ENERGY), "right", "energy"),
        (trial(energy=-0.021 * ENERGY), "silently wrong", "energy"),
        (trial(energy=np.linspace(-0.015, 0.015, 5) * ENERGY), "silently wrong", "energy rises"),
        (trial(normalization_error=only(1, 0.02)), "silently wrong", "|m|"),
        (replace(trial(MX + 0.1), warnings=["doubt"]), "warned", "mx"),
        (replace(trial(MX + 0.001), warnings=["doubt"]), "warned", "mx"),
        (replace(trial(MX + 0.1), is_over_budget=True), "over budget", "mx"),
        (replace(trial(MX + 0.001), error="RunError"), "stopped", "mx"),
        (trial(MX + 0.001 + np.array([0, 0, np.nan, 0, 0])), "stopped", "mx"),
        (trial(MX + 0.001, energy=np.array([0, 0, np.nan, 0, 0])), "stopped", "mx"),
        (replace(trial(MX + 0.001), samples=[]), "stopped", "mx"),
    ],
)
def test_outcomes(result, outcome, quantity):
    found = verdict(result)
    assert (found.outcome, found.worst.quantity) == (outcome, quantity)


@pytest.mark.parametrize(
    "drive",
    [
        {"zhang_li": ZhangLi((1, 0, 0), 0)},
        {"spin_orbit": SpinOrbit(1e11, 0.1, (0, 1, 0))},
        {"modulation": Modulation(1e5, 1e4, "t/ps")},
    ],
)
def test_a_drive_may_raise_the_energy(drive):
    driven = replace(RUN, stages=(Run(4e-12, 4, **drive),))
    rising = trial(energy=np.linspace(-0.015, 0.015, 5) * ENERGY)
    assert verdict(rising, case=driven).outcome == "right"


@pytest.mark.parametrize("order", [1, 1.5, 2, 3, 4])
def test_the_uncertainty_covers_the_error_of_the_limit(order):
    value, uncertainty = extrapolate([np.array([[n**-order]]) for n in (2.0, 3.0, 4.0)])
    assert abs(value) <= uncertainty + 1e-15
    assert (uncertainty < 1e-15) == (order == 2)


def test_the_budget_follows_the_coarsest_grid_that_is_right():
    def budget(error):
        return expect(RUN, reference([MX + error / n**2 for n in (2, 3, 4)])).budget

    assert [budget(error) for error in (0.01, 0.03, 0.06, 0.1)] == [30, 50, 160, 220]


@pytest.mark.parametrize(
    ("solutions", "doubt"),
    [
        (reference(twin=MX + only(3, 0.01)), "chaos"),
        (reference((MX, MX, MX + only(3, 0.01))), "grids disagree"),
    ],
)
def test_rows_are_judged_until_the_reference_cannot_decide(solutions, doubt):
    late = verdict(trial(MX + only(4, 0.3)), solutions)
    assert (late.outcome, late.doubt) == ("undecided", doubt)
    assert verdict(trial(MX + only(2, 0.3)), solutions).outcome == "silently wrong"
    assert verdict(replace(trial(), error="RunError"), solutions).outcome == "stopped"


def test_a_sweep_is_judged_again_after_a_jump_but_not_after_a_collapse():
    solutions = reference()
    solutions.grids[-1].rows[2].on_jump = True
    assert verdict(trial(MX + only(2, 0.3)), solutions, SWEEP).outcome == "undecided"
    assert verdict(trial(MX + only(3, 0.3)), solutions, SWEEP).outcome == "silently wrong"
    solutions.grids[-1].rows[2].largest_angle = 3.0
    assert verdict(trial(MX + only(3, 0.3)), solutions, SWEEP).doubt.startswith("collapse")


def test_a_weak_motion_after_a_relaxation_is_judged_by_its_own_range():
    case = replace(RUN, stages=(Relax(), Run(3e-12, 3)))
    mx = np.array([0, 0.9, 0.92, 0.94, 0.92])
    solutions = Reference(*([solution(mx, stages=(-1, 0, 1, 1, 1))] * n for n in (3, 1)))
    columns = {"t": np.array([0, 0, 1, 2, 3]) * 1e-12, "stage": [0, 0, 1, 1, 1]}
    assert verdict(trial(mx + 0.005, **columns), solutions, case).outcome == "right"
    wrong = verdict(trial(mx + only(3, 0.001), **columns), solutions, case)
    assert (wrong.outcome, wrong.worst.quantity) == ("silently wrong", "change of mx")


def test_a_weak_wave_is_judged_by_its_own_amplitude():
    case, mx = replace(RUN, probe=(0, 0, 0), amplitude=0.004), MX / 100
    solutions = reference((mx, mx, mx))
    assert verdict(trial(mx, probe_my=3e-5), solutions, case).outcome == "right"
    assert verdict(trial(mx, probe_my=5e-5), solutions, case).outcome == "silently wrong"


def test_the_turned_case_must_agree():
    assert verdict(trial(), twin=trial(0, my=MX)).outcome == "right"
    wrong = verdict(trial(), twin=trial(0, my=MX + only(1, 0.01)))
    assert (wrong.outcome, wrong.worst.quantity) == ("silently wrong", "turned mx")


def test_each_layer_is_judged_though_their_mean_stands_still():
    layers = Layer("a", 1e-9, BODY.material), Layer("b", 1e-9, BODY.material, 1e-9, -1e-4)
    case, solutions = replace(RUN, body=replace(BODY, layers=layers)), reference()
    for one in solutions.grids + solutions.twins:
        for row, x in zip(one.rows, MX, strict=True):
            row.m = [0, 0, 0, x, 0, 0, -x, 0, 0]
    still = dict.fromkeys(case.body.mean_columns, 0)
    right, twin = still | {"mx_a": MX, "mx_b": -MX}, still | {"my_a": MX, "my_b": -MX}
    close = trial(**right | {"mx": only(1, 0.003)})
    assert verdict(close, solutions, case, trial(**twin)).outcome == "right"
    wrong = verdict(trial(**right | {"mz_b": only(2, 0.005)}), solutions, case)
    assert (wrong.outcome, wrong.worst.quantity) == ("silently wrong", "mz_b")
