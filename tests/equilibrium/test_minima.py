"""Relaxations end in true minima, and follow small forces."""

import numpy as np
import pytest
from helpers import last_state, magnet, relaxed
from scipy.optimize import brentq
from scipy.special import ellipk, ellipkinc

from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.stability import soft_modes
from llgpipe.equilibrium.state import DescentState

COBALT = {"Ms": 5.8e5, "A": 1.5e-11, "Ku": 6e5}
NDFEB = {"Ms": 1.28e6, "A": 8e-12, "Ku": 4.5e6}


def wall(material):
    width = (material["A"] / material["Ku"]) ** 0.5
    return [0, f"sech(x/{width})", f"-tanh(x/{width})"]


def test_the_hessian_is_the_second_derivative_of_the_energy_at_unit_length():
    material = COBALT | {"Kc": 2e5, "D_interface": 1e-3}
    stage = {"relax": {"B": [0.2, 0.1, 0.3]}}
    point = relaxed(magnet((20, 14), material, [0, 0, 1], stage, stray_field=True), cells=[4, 3])
    x, y = point.space.node_points() / 8e-9
    turn = point.across(np.array([np.cos(x), np.sin(x + y), y]))
    newton = Newton(point.discretization, DescentState())
    above, below = (newton.turned(point, s * turn).energy for s in (1e-3, -1e-3))
    curvature = (above - 2 * point.energy + below) / 1e-6
    assert np.vdot(turn, point.hessian(turn)) == pytest.approx(curvature, rel=1e-4)


def test_the_softest_mode_of_a_uniform_state_is_uniform_and_has_its_stiffness():
    point = relaxed(magnet((40, 30), COBALT, [0, 0, 1], {"relax": {"B": [0, 0, -2]}}))
    mode = soft_modes(Newton(point.discretization, DescentState()), point, None, 0)[0]
    assert mode.curvature / mode.force_per_tesla == pytest.approx(2 * 6e5 / 5.8e5 - 2, rel=0.02)


@pytest.mark.parametrize(("material", "length", "field"), [(COBALT, 60, 1e-5), (NDFEB, 16, -2e-5)])
def test_a_hundredth_of_a_millitesla_drives_a_free_wall_out(material, length, field):
    problem = magnet(
        (length, length / 10), material, wall(material), {"relax": {"B": [0, 0, field]}}
    )
    state = last_state(problem)
    assert state.record.mz == pytest.approx(np.sign(field))
    assert (state.record.max_torque < 1e-6, state.warnings) == (True, ())


def test_a_force_that_no_affordable_mesh_resolves_is_named(monkeypatch):
    monkeypatch.setattr("llgpipe.equilibrium.tightening._MOST_DOFS_TO_TIGHTEN", 1000)
    (warning,) = last_state(magnet((30, 3), NDFEB, wall(NDFEB), "relax")).warnings
    assert "could not resolve a force" in warning


def test_a_thin_line_that_is_unstable_tilts_in_a_wide_uniform_film():
    material = {"Ms": 1e6, "A": 1e-11, "Ku": 1e6}
    regions = {"line": {"where": "abs(x) < 3 nm", "Ku": -1e6}}
    problem = magnet((1000, 12), material, [0, 0, 1], "relax", regions=regions)
    state = last_state(problem, output={"probe": [0, 0]})
    # From the first integral of the one-dimensional equation, with s = 1 − m_z(0)².
    s = brentq(lambda s: ellipk(s) - ellipkinc(np.pi / 4, s) - 3e-9 * 1e17**0.5, 0, 0.99)
    assert state.record.probe_mz == pytest.approx((1 - s) ** 0.5, abs=2e-3)
    assert state.warnings == ()


@pytest.mark.parametrize(("share", "is_uniform"), [(0.8, True), (1.2, False)])
def test_stripes_appear_where_a_uniform_film_is_unstable_to_them(share, is_uniform):
    # In a thin wire the DMI also acts as a hard axis of K = D²/4A across it. A helical wave then
    # costs nothing where (A k² + b + K)(A k² + b) = D² k² with b = Ms B/2, first at b = 9K/16.
    exchange, dmi, moment = 1e-11, 2e-3, 4e5
    field = 9 / 16 * dmi**2 / (2 * exchange * moment) / share
    regions = {"chiral": {"where": "abs(x) < 150 nm", "D_bulk": dmi}}
    stage = {"relax": {"B": [field, 0, 0]}}
    problem = magnet((400, 2), {"Ms": moment, "A": exchange}, [1, 0, 0], stage, regions=regions)
    state = last_state(problem)
    assert (state.record.mx > 0.99) == is_uniform
    assert state.warnings == ()


def test_a_strong_field_drives_a_wall_past_a_defect_without_roughening_it():
    regions = {"defect": {"where": "abs(x + 2 nm) < 1.5 nm and abs(y) < 1 nm", "A": 4e-12}}
    stage = {"relax": {"B": [1, 0.5, -3]}}
    problem = magnet((14, 8, 3), NDFEB, wall(NDFEB), stage, regions=regions)
    state = last_state(problem, {"max_dofs": 60_000})
    assert state.record.mz < -0.98
    assert state.warnings == ()
