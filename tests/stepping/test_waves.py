"""The step that the spin waves of a magnet allow."""

import itertools

import numpy as np
import pytest
from helpers import history, magnet

from llgpipe.stepping.waves import spectra

GAMMA = 2.211e5 / (4e-7 * np.pi)


def test_a_spectrum_finds_the_waves_in_a_velocity():
    frequencies, amplitudes = np.array([2.0, 7.0, 90.0]), np.array([0.1, 0.02, 1e-3])
    found = spectra(amplitudes * frequencies, lambda u: u, lambda u: 2 * u / frequencies, 2)
    waves = next(itertools.islice(found, 2, None))
    assert waves.frequencies == pytest.approx(frequencies)
    assert waves.amplitudes == pytest.approx(amplitudes)


def test_a_faint_ripple_does_not_hold_the_steps_of_a_precession():
    k, slow, duration = 8 * np.pi / 20e-9, GAMMA * 2, 1e-11
    initial = [f"0.01 + 2e-5*cos({k}*x)", 0, 1]
    stage = {"run": {"duration": duration, "B": [0, 0, 2]}}
    problem = magnet((20, 2), {"Ms": 8e5, "A": 1.3e-11, "alpha": 0}, initial, stage)
    run = history(problem, output={"probe": [0, 0]})
    exact = 0.01 * np.exp(1j * slow * run.t)
    assert np.abs(run.probe_mx + 1j * run.probe_my - exact).max() < 1e-4
    assert len(run) < 100
