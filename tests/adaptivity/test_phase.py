"""The accuracy of the stray field follows the radians through which a magnet turns."""

import pytest
from helpers import magnet

import llgpipe
from llgpipe.runner import simulation_of


@pytest.mark.parametrize(
    ("where", "runs", "accuracy", "expected"),
    [
        (None, 1, 0.01, 0.01),
        (None, 4, 0.01, 0.01 * 40 / 70.75),
        (None, 1, 0.003, 0.002),
        ("x < 0 or y < 0", 1, 0.03, 0.002),
        (None, 1, 0.03, 0.03),
        ("x < 0 or y < 0", 1, 0.01, 0.002),
    ],
)
def test_the_phase_carries_over_from_run_to_run(where, runs, accuracy, expected):
    stages = [{"run": {"duration": "0.1 ns"}}] * runs
    material = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.001}
    problem = magnet((20, 20), material, [1, 0, 0], *stages, stray_field=True)
    problem["domain"]["where"] = where
    simulation = simulation_of(llgpipe.load_case({"problem": problem, "accuracy": accuracy}))
    discretization = simulation.stage.discretize(simulation.macro)
    assert discretization.stray_accuracy == pytest.approx(expected, rel=1e-3)
