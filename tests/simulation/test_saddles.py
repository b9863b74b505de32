"""A motion that passes close to an unstable equilibrium is right, or warns."""

import math

import numpy as np
import pytest
from helpers import spin_path
from hypothesis import given
from hypothesis import strategies as st

import llgpipe
from llgpipe.motion.passage import Move, Passage

MU0, GAMMA0 = 4e-7 * np.pi, 2.211e5
ANISOTROPY_FIELD, DURATION = 0.1, 1.2e-9


def errors_along(times, speeds, damping=0):
    """Of a motion whose first step errs by 1e-6, in a steady drive."""
    passage = Passage().driven(Move(times[0], 0, speeds[0], 0, 1e-6), 1e-6)
    errors = []
    for t, tau, speed in zip(times[1:], np.diff(times), speeds[1:], strict=True):
        passage = passage.after(Move(t, tau, speed, 1, 0), damping, 1, lambda: 0)
        errors.append(passage.error)
    return np.array(errors)


@given(st.floats(1, 1000), st.floats(0.05, 0.3))
def test_the_turning_points_of_an_ellipse_magnify_nothing(flatness, step):
    times = np.arange(0, 10, step)
    assert not errors_along(times, np.hypot(np.cos(times), np.sin(times) / flatness)).any()


def test_the_error_grows_with_the_inverse_square_of_the_speed_at_a_saddle():
    def final_error(slowest, damping=0):
        times = np.linspace(-1, 1, 4001) * math.acosh(1 / slowest)
        return errors_along(times, slowest * np.cosh(times), damping)[-1]

    # 2 δE/(G v₀²) times the final speed, with the margin of 5.
    assert final_error(0.01) == pytest.approx(5 * 2e-6 / 0.01**2, rel=0.15)
    assert final_error(0.02) / final_error(0.01) == pytest.approx(1 / 4, rel=0.1)
    assert final_error(0.01, damping=0.3) < final_error(0.01) / 10


def switching(excess):
    """Without damping, half the anisotropy field at right angles just carries m to the saddle."""
    b = (1 + excess) * ANISOTROPY_FIELD / 2
    material = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0, "Ku": ANISOTROPY_FIELD * 8e5 / 2}
    problem = {
        "domain": {"box": [[0, "20 nm"], [0, "20 nm"]], "thickness": "2 nm"},
        "material": material | {"Ku_axis": [1, 0, 0]},
        "stray_field": False,
        "initial": [1, 0, 0],
        "stages": [{"run": {"duration": DURATION, "B": [0, b, 0]}}],
    }

    def field(t, m):
        return GAMMA0 / MU0 * np.array([ANISOTROPY_FIELD * m[0], b, 0])

    exact = spin_path([1, 0, 0], 0, field, np.linspace(0, DURATION, 21))
    return {"problem": problem, "output": {"every": DURATION / 20}}, exact


@pytest.mark.parametrize(
    ("excess", "warns"), [(-0.1, False), (-1e-4, True), (1e-4, True), (0.1, False)]
)
def test_a_spin_near_its_switching_field_is_right_or_warns(excess, warns):
    case, exact = switching(excess)
    states = list(llgpipe.simulate(case))
    means = [[row.mx, row.my, row.mz] for state in states for row in state.samples]
    assert (np.abs(means - exact).max() > 0.01) == warns
    assert ["unstable equilibrium" in text for text in states[-1].warnings] == [True] * warns


def test_a_spin_valve_warns_where_a_saddle_magnifies_the_error_of_the_stray_field():
    fixed = {"thickness": "3.7 nm", "Ms": 4.2e5, "fixed": True}
    torque = {"J": 4.9e11, "P": 0.7, "Lambda": 1.5, "direction": [0, -1, 0], "field_like": 0.3}
    starts = zip([0, -1, 0], [-0.147, 0.961, -0.233], strict=True)
    problem = {
        "domain": {
            "box": [["-5 nm", "5 nm"], ["-26.5 nm", "26.5 nm"]],
            "layers": [fixed, {"gap": "1 nm", "J_rkky": 0}, {"thickness": "2.2 nm"}],
        },
        "material": {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.02},
        "initial": [f"where(z < 3.7*nm, {below}, {above})" for below, above in starts],
        "stages": [{"run": {"duration": "130 ps", "slonczewski": torque}}],
    }
    *_, last = llgpipe.simulate({"problem": problem})
    assert ["unstable equilibrium" in text for text in last.warnings] == [True]
