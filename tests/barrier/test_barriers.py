"""Energy barriers against closed forms, at default settings."""

import numpy as np
import pytest
from helpers import magnet
from scipy.optimize import minimize_scalar

import llgpipe

# Its walls are 5 nm wide and cost 8 mJ/m², and its anisotropy field is 0.8 T.
HARD = {"Ms": 1e6, "A": 1e-11, "Ku": 4e5, "Ku_axis": [0, 0, 1]}
UP, DOWN = [0, 0, 1], [0, 0, -1]
WALL = 8e-3 * 2e-18


def solve(problem, **more):
    return llgpipe.run({"problem": problem, **more}, progress=lambda state: None)


def wire(length, h=0, **more):
    return magnet([length, 2], HARD, UP, {"barrier": {"to": DOWN, "B": [0, 0, -0.8 * h]}}, **more)


def assert_within_error(run, exact, key="barrier"):
    summary = run.summary
    assert abs(summary[key] - exact) <= summary[f"{key}_error"] <= 0.01 * exact
    assert summary["warnings"] == []


@pytest.mark.parametrize("h", [0.3, 0.97])
def test_a_small_particle_turns_as_one_spin(h):
    run = solve(wire(5, h))
    assert_within_error(run, 4e-21 * (1 - h) ** 2)
    assert_within_error(run, 4e-21 * (1 + h) ** 2, "barrier_back")
    assert run.image().mean()[2] == pytest.approx(h, abs=0.003)
    mz = run.path.mz.to_numpy()
    assert run.path.energy.tolist() == pytest.approx(4e-21 * (1 - mz**2 + 2 * h * mz), abs=4e-23)
    assert run.summary["mz_final"] == pytest.approx(1)


def test_a_symmetric_guess_does_not_pass_for_the_saddle(monkeypatch):
    monkeypatch.setattr("llgpipe.barrier.guess._LEAD", 0)
    # Turning all spins together is stationary too, and costs 1.25 walls.
    assert_within_error(solve(wire(25)), 0.971622 * WALL)


def test_a_body_reverses_by_a_wall():
    run = solve(magnet([30, 4, 4], HARD, UP, {"barrier": {"to": DOWN}}))
    assert_within_error(run, 0.989852 * 8 * WALL)


@pytest.mark.parametrize("harder", ["x < -17 nm", "x > 17 nm"])
def test_the_reversal_starts_at_the_softer_end(harder):
    run = solve(wire(50, 0.6, regions={"hard": {"where": harder, "Ku": 5e5}}))
    root = np.sqrt(0.4)
    assert_within_error(run, WALL * (root - 0.6 * np.arctanh(root)))


def test_the_reversal_starts_at_a_defect_far_from_the_ends():
    defect = {"soft": {"where": "abs(x) < 5 nm", "Ku": 2e5}}
    run, root = solve(wire(50, 0.6, regions=defect)), np.sqrt(0.4)
    assert run.summary["barrier"] < WALL * (root - 0.6 * np.arctanh(root))
    left, middle, right = run.image()([[-24e-9, 0], [0, 0], [24e-9, 0]])[:, 2]
    assert middle < 0.9 < min(left, right)


def test_the_higher_of_two_summits_counts():
    # The way leads through the minimum along x, and the field tilts the two summits.
    stage = {"barrier": {"to": DOWN, "B": [0.02, 0, -0.002]}}
    run = solve(magnet([4, 4], {"Ms": 1e6, "A": 1e-11, "Kc": 4e5}, UP, stage))

    def energy(a):
        return 16e-27 * (1e5 * np.sin(2 * a) ** 2 - 2e4 * np.sin(a) + 2e3 * np.cos(a))

    start = minimize_scalar(energy, bounds=(-0.3, 0.3)).fun
    top = -minimize_scalar(lambda a: -energy(a), bounds=(0.3, 1.2)).fun
    assert_within_error(run, top - start)


def test_the_stray_field_holds_a_stiff_prism():
    stiff, turned = {"Ms": 8e5, "A": 1e-9}, {"relax": {"B": [0, 5, 0]}}
    stages = {"barrier": {"to": [-1, 0, 0]}}, turned
    run = solve(magnet([10, 5], stiff, [1, 0, 0], *stages, thickness=2, stray_field=True))
    along, across = run.history.energy_stray[1:]
    assert_within_error(run, across - along)


def test_the_collapse_of_a_skyrmion_depends_on_the_lattice():
    material = {"Ms": 580e3, "A": 15e-12, "Ku": 6e5, "D_interface": 3e-3, "lattice": "1 nm"}
    run = solve(magnet([40, 40], material, "skyrmion", {"barrier": {"to": UP}}, thickness=0.4))
    (warning,) = run.summary["warnings"]
    assert "the barrier depends on problem.material.lattice" in warning
    # In the continuum, a skyrmion shrinks to a point that has the energy 8πAd.
    assert 0.6 < run.summary["barrier_back"] / (8 * np.pi * 15e-12 * 0.4e-9) < 1


def test_states_with_nothing_between_them_say_so():
    with pytest.raises(llgpipe.RunError, match="relax into the same minimum"):
        solve(wire(5, 1.2))
    run = solve(magnet([5, 2], HARD | {"Ku": 0}, UP, {"barrier": {"to": [1, 0, 0]}}))
    assert "next to nothing holds" in run.summary["warnings"][0]


def test_a_fixed_mesh_that_is_too_coarse_says_so():
    run = solve(wire(40), space={"cells": [5, 1], "degree": 1})
    assert any("as the mesh is fixed" in warning for warning in run.summary["warnings"])
