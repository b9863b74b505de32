"""The filtered BDF(4) on the test equation dm/dt = z m."""

import numpy as np
import pytest

from llgpipe.stepping.filtered import filtered_step
from llgpipe.stepping.past import Past


def multipliers(z):
    """The factors by which a step of length 1 multiplies its modes."""

    def solve(t, base, theta, predictor, guess, shift):
        base = base + shift(z * base / (1 - theta * z))
        m = base / (1 - theta * z)
        return m, z * m

    states = tuple(np.eye(4))
    weights, _ = filtered_step(solve, Past(0, states, states, (1, 1, 1)), 1, 1, None, None)
    return np.roots([1, *-weights[::-1]])


@pytest.mark.parametrize(("damping", "most"), [(0, 3e-5), (1e-3, 0), (0.1, 0)])
def test_no_precession_grows_at_any_step(damping, most):
    rates = np.geomspace(0.01, 1e4, 600) * (1j - damping)
    assert max(np.abs(multipliers(z)).max() for z in rates) < 1 + most


def test_the_stiffest_modes_die_out():
    assert np.abs(multipliers(1e8j)).max() < 0.05


@pytest.mark.parametrize("angle", [0.02, 0.04, 0.08])
def test_a_precession_errs_in_fourth_order(angle):
    error = np.abs(multipliers(1j * angle) - np.exp(1j * angle)).min()
    assert error / angle == pytest.approx(0.27 * angle**4, rel=0.1)
