"""Eigenmodes against closed forms, at default settings."""

import itertools

import numpy as np
import pytest
from helpers import magnet
from scipy.special import jnp_zeros

import llgpipe

MU0 = 4e-7 * np.pi
HZ_PER_TESLA = 2.211e5 / MU0 / (2 * np.pi)
# Its anisotropy field is 0.5 T, and a wave feels 2e-17 T m² times k² more.
HARD = {"Ms": 1e6, "A": 1e-11, "Ku": 2.5e5, "Ku_axis": [0, 0, 1]}
UP = [0, 0, 1]


def solve(problem, **more):
    return llgpipe.run({"problem": problem, **more}, progress=lambda state: None)


def standing_waves(sides, count, field=0.5):
    numbers = np.array(list(itertools.product(range(12), repeat=len(sides))))
    squares = ((np.pi * numbers / (1e-9 * np.array(sides))) ** 2).sum(axis=1)
    return HZ_PER_TESLA * (field + 2e-17 * np.sort(squares)[:count])


def assert_within_errors(run, exact):
    modes = run.modes
    assert (abs(modes.frequency - exact) <= modes.frequency_error).all()
    assert (modes.frequency_error <= 0.01 * np.array(exact)).all()
    assert run.summary["warnings"] == []


@pytest.mark.parametrize(("sides", "count"), [([100, 100], 14), ([20, 20, 20], 5)])
def test_a_uniform_state_has_each_standing_wave_once(sides, count):
    run = solve(magnet(sides, HARD, UP, {"modes": {"count": count, "B": [0, 0, 0.1]}}))
    assert_within_errors(run, standing_waves(sides, count, 0.6))
    assert run.modes.weight_x.tolist() == pytest.approx([1] + [0] * (count - 1), abs=1e-3)
    assert run.spectrum is None


def test_a_disk_has_its_pairs():
    domain = {"disk": {"radius": 2e-8}, "thickness": 1e-9}
    run = solve(magnet([1, 1], HARD, UP, {"modes": {"count": 5}}, domain=domain))
    wave_numbers = np.array([0, *(jnp_zeros(n, 1)[0] for n in (1, 1, 2, 2))]) / 2e-8
    assert_within_errors(run, HZ_PER_TESLA * (0.5 + 2e-17 * wave_numbers**2))


def test_modes_that_lie_within_the_accuracy_are_told_apart():
    exact = standing_waves([500, 300], 3)
    assert np.ptp(exact) < 0.01 * exact[0]
    run = solve(magnet([500, 300], HARD, UP, {"modes": {"count": 3}}))
    assert np.diff(run.modes.frequency) == pytest.approx(np.diff(exact), rel=0.02)


def test_the_modes_near_a_frequency():
    exact = standing_waves([60, 10], 7)
    run = solve(magnet([60, 10], HARD, UP, {"modes": {"count": 2, "near": exact[4:6].mean()}}))
    assert_within_errors(run, exact[4:6])
    x = np.linspace(-30e-9, 30e-9, 21)
    wave = run.mode(0)(np.column_stack([x, 0 * x]))
    assert wave[:, 0] / wave[0, 0] == pytest.approx(np.cos(4 * np.pi * x / 60e-9), abs=0.02)
    # m precesses counterclockwise about its field.
    assert wave[0, 1] / wave[0, 0] == pytest.approx(-1j, abs=1e-3)


@pytest.mark.parametrize("alpha", [0.01, 0.6])
def test_one_spin_has_its_linewidth_and_its_absorption(alpha):
    run = solve(magnet([4, 4], HARD | {"alpha": alpha}, UP, {"modes": {"count": 1}}))
    frequency = 0.5 * HZ_PER_TESLA / (1 + alpha**2)
    assert_within_errors(run, [frequency])
    assert run.modes.linewidth[0] == pytest.approx(2 * alpha * frequency, rel=1e-4)
    drive = run.spectrum.frequency.to_numpy() / HZ_PER_TESLA
    field = 0.5 + 1j * alpha * drive
    polder = MU0 * 1e6 * field / (field**2 - drive**2)
    assert run.spectrum.absorption_x.tolist() == pytest.approx(-polder.imag, rel=1e-3)
    assert run.spectrum.absorption_z.max() < 1e-9


def test_a_free_wall_has_one_zero_mode_and_waves_along_it():
    run = solve(magnet([120, 40], HARD, "wall", {"modes": {"count": 2}}))
    modes = run.modes
    assert modes.frequency[0] < modes.frequency_error[0] < 1e7
    along = HZ_PER_TESLA * 2e-17 * (np.pi / 40e-9) ** 2
    assert modes.frequency[1] == pytest.approx(along, abs=modes.frequency_error[1])
    assert run.summary["warnings"] == []


def test_a_mode_that_is_bound_to_a_small_defect_is_found():
    # A well of Pöschl and Teller, whose one bound state lies at half of the gap.
    well = HARD | {"Ku": "4 MJ/m^3*tanh((x - 7 nm)/(sqrt(5)*1 nm))^2"}
    run = solve(magnet([200, 4], well, UP, {"modes": {"count": 1}}))
    assert_within_errors(run, [HZ_PER_TESLA * 4])


def test_an_unstable_state_is_left_with_a_warning_or_refused():
    against = {"count": 1, "B": [0, 0, -0.6]}
    run = solve(magnet([10, 10], HARD, UP, {"modes": against}))
    assert "unstable" in run.summary["warnings"][0]
    assert run.summary["frequencies"] == pytest.approx([1.1 * HZ_PER_TESLA])
    with pytest.raises(llgpipe.RunError, match=r"unstable, so it has no modes.* 100 mT"):
        solve(magnet([10, 10], HARD, UP, {"modes": against | {"saddle": "keep"}}))


def test_a_fixed_mesh_that_is_too_coarse_says_so():
    problem = magnet([100, 100], HARD, UP, {"modes": {"count": 8}})
    run = solve(problem, space={"cells": 8, "degree": 1})
    assert "as the mesh is fixed" in run.summary["warnings"][0]
    with pytest.raises(llgpipe.RunError, match="too coarse for 8 modes"):
        solve(problem, space={"cells": 2, "degree": 1})


def test_the_spectrum_is_that_of_a_ring_down():
    material = {"Ms": 8e5, "A": 13e-12, "alpha": 0.15}
    stages = [
        {"modes": {"count": 3, "B": [0.2, 0, 0]}},
        {"relax": {"B": [0.2, 0.002, 0]}},
        {"run": {"duration": 4e-10, "B": [0.2, 0, 0]}},
    ]
    problem = magnet([40, 20], material, [1, 0, 0], *stages, thickness=3, stray_field=True)
    run = solve(problem, output={"every": 1e-12})
    t, my = run.samples.t.to_numpy(), run.samples.my.to_numpy()
    spectrum = run.spectrum[run.spectrum.frequency < 30e9]
    omega = 2 * np.pi * spectrum.frequency.to_numpy()
    # The answer to a step gives χ″ by its cosine transform.
    transform = np.trapezoid(my * np.cos(np.outer(omega, t)), t)
    absorption = omega * transform * MU0 * 8e5 / 0.002
    assert spectrum.absorption_y.tolist() == pytest.approx(absorption, abs=0.02 * absorption.max())
