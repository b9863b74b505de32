"""The mesh's pull does not move ⟨m⟩ in a weak motion."""

import numpy as np
import pytest
from helpers import history, magnet
from hypothesis import given, settings
from hypothesis import strategies as st

from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh
from llgpipe.motion.means import see_range
from llgpipe.motion.state import MotionState
from llgpipe.stepping.control import Step

GAMMA = 2.211e5 / (4e-7 * np.pi)
# The default accuracy of the least range.
ALLOWED = 1e-4


def expected_range(curve, until):
    space, state = Space(Forest.plant(box_mesh([(0, 1), (0, 1)], [1, 1])), 1), MotionState()
    along_x, tau = np.outer([1, 0, 0], np.ones(space.size)), until / 400
    for t in tau * np.arange(1, 401):
        before, after = curve(t - tau) * along_x, curve(t) * along_x
        see_range(state, space, before, after, Step(t=t, tau=tau, order=4), 1)
    return state.expected_range


@pytest.mark.parametrize(
    "curve", [lambda t: 0.3 * t, lambda t: 0.3 * t**2, lambda t: 0.15 * np.sin(2000 * t)]
)
def test_a_tenth_of_a_stage_tells_the_range_of_the_mean(curve):
    assert expected_range(curve, 0.1) == pytest.approx(0.3, rel=0.03)


@settings(max_examples=3)
@given(st.floats(-3e-9, 3e-9))
def test_a_millitesla_moves_a_wall_in_a_hard_magnet_at_walkers_speed(position):
    material, width = {"Ms": 1.28e6, "A": 7.7e-12, "alpha": 0.5, "Ku": 4.3e6}, 1.338e-9
    start, drive = {"wall": {"position": position}}, {"duration": 1e-10, "B": [0, 0, 1e-3]}
    rows = history(magnet([40, 10], material, start, {"run": drive}))
    way = GAMMA * 1e-3 * width * 0.5 / 1.25 * 1e-10
    assert rows.mz.iloc[-1] - rows.mz[0] == pytest.approx(2 * way / 40e-9, abs=ALLOWED)


def test_a_free_wall_rests_after_a_pulse():
    material = {"Ms": 1.1e6, "A": 1.6e-11, "alpha": 0.015, "Ku": 9.5e5}
    stages = {"run": {"duration": 1.3e-10, "B": [0, 0, -0.34]}}, {"run": {"duration": 1.3e-10}}
    rows = history(magnet([110, 55], material, {"wall": {"position": 9.2e-9}}, *stages))
    means = rows[rows.t > 1.29999e-10][["mx", "my", "mz"]].to_numpy()
    # The edges radiate 2e-5, by finite differences.
    assert np.abs(means - means[0]).max() < ALLOWED + 2e-5


def test_a_relaxation_makes_the_mesh_that_a_weak_motion_after_it_needs():
    """The two walls of each period mirror each other, so the current cannot change ⟨m_z⟩."""
    material = {"Ms": 1.1e6, "A": 1.6e-11, "alpha": 0.02, "Ku": 1.27e6, "D_interface": -2.2e-3}
    phase = "(2*pi*y/(79 nm))"
    across = f"(2.24*(cos{phase} + 0.2))"
    start = [0, f"-sin{phase}/cosh{across}", f"tanh{across}"]
    torque = {"J": "1.9e11*sin(2*pi*t/(52 ps))", "theta_SH": -0.3, "polarization": [-1, 0, 0]}
    pulse = {"duration": 1.05e-10, "spin_orbit": torque | {"field_like": 0.2}}
    stages = "relax", {"run": pulse}, {"run": {"duration": 1.05e-10}}
    problem = magnet([40, 79], material, start, *stages, thickness=0.63, stray_field=True)
    problem["domain"] |= {"box": [[-2e-8, 2e-8], [0, 7.9e-8]], "periodic": ["y"]}
    rows = history(problem)
    assert np.ptp(rows.mz[rows.stage == 2]) < ALLOWED


def test_walls_that_a_current_carries_along_a_periodic_film_keep_their_mean():
    """With β = α they move rigidly, which the first steps and the coarser cells ahead must keep."""
    material = {"Ms": 1.1e6, "A": 1.4e-11, "alpha": 0.015, "Ku": 1e6}
    phase = "(2*pi*x/(99 nm))"
    across = f"(1.72*cos{phase})"
    start = [0, f"-sin{phase}/cosh{across}", f"tanh{across}"]
    drive = {"duration": 1.7e-10, "zhang_li": {"u": [-89, 0, 0], "beta": 0.015}}
    problem = magnet([99, 12], material, start, "relax", {"run": drive}, stray_field=True)
    problem["domain"]["periodic"] = ["x", "y"]
    assert np.abs(history(problem).mx).max() < ALLOWED
