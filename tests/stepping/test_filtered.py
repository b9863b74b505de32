"""The filtered BDF(4) on the test equation dm/dt = z m."""

import numpy as np
import pytest

from llgpipe.physics.model import local_share
from llgpipe.stepping.filtered import explicit_limit, filtered_step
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


def growth_over_cycle(steps):
    """The largest multiplier of a weakly damped precession, if these steps repeat."""
    z = np.geomspace(0.02, 200, 300)[:, None] * (1j - 0.008)

    def solve(t, base, theta, predictor, guess, shift):
        base = base + shift(z * base / (1 - theta * z))
        return base / (1 - theta * z), None

    states = tuple(row + 0 * z for row in np.eye(4))
    for i, tau in enumerate(steps):
        past = Past(0, states, states, tuple(np.roll(steps, -i)[-3:]))
        states = (*states[1:], filtered_step(solve, past, tau, tau, None, None)[0])
    return np.abs(np.linalg.eigvals(np.stack(states, axis=1))).max()


@pytest.mark.parametrize("rises", [4, 5, 7])
def test_ramps_that_end_in_a_cut_are_stable_if_they_rise_in_every_other_step(rises):
    ramp = np.sqrt(2) ** np.arange(rises + 1)
    assert growth_over_cycle(ramp) > 1.1
    assert growth_over_cycle(np.repeat(ramp, 2)) < 1


def growth(implicit, explicit, damping, tau):
    """The largest multiplier of α v + m × v = −implicit · u − explicit · û, for a small tilt u."""
    inertia = np.array([[damping, -1], [1, damping]])

    def solve(t, base, theta, predictor, guess, shift):
        def velocity(base):
            force = -implicit @ base - explicit @ predictor
            return np.linalg.solve(inertia + theta * implicit, force)

        base = base + shift(velocity(base)).reshape(2, 8)
        return base + theta * velocity(base), None

    states = tuple(np.eye(8).reshape(4, 2, 8))
    past = Past(0, states, states, (tau, tau, tau))
    new, _ = filtered_step(solve, past, tau, tau, past.m_at(tau, 4), None)
    return np.abs(np.linalg.eigvals(np.vstack([*states[1:], new]))).max()


def growth_in_film(thickness, damping, share):
    """Among Kalinikos and Slavin's waves, at the longest step. Lengths are in exchange lengths."""
    tau, largest = explicit_limit(1, damping, implicit_share=share), 0
    for k in np.geomspace(0.01, 30, 60):
        across = -np.expm1(-k * thickness) / (k * thickness)
        for along in (0, 1 - across):
            implicit, explicit = np.diag([k**2, k**2 + share]), np.diag([along, across - share])
            largest = max(largest, growth(implicit, explicit, damping, tau))
    return largest


@pytest.mark.parametrize("thickness", [0.1, 0.4, 0.5, 0.7, 1, 2, 5, 20])
@pytest.mark.parametrize("damping", [0, 0.01, 0.1, 0.3, 1])
def test_no_wave_of_a_film_grows_in_the_longer_steps_of_a_local_share(thickness, damping):
    assert growth_in_film(thickness, damping, local_share(thickness)) < 1 + 1e-4


@pytest.mark.parametrize(("thickness", "share"), [(0.4, 0.75), (2, 0.5)])
def test_a_larger_share_is_unstable(thickness, share):
    assert growth_in_film(thickness, 0.01, share) > 1.005
