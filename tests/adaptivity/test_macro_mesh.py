"""Boxes with rectangular regions and notches."""

import numpy as np
import pytest
from helpers import history, magnet
from hypothesis import given, settings
from hypothesis import strategies as st

import llgpipe
from llgpipe.mesh.corners import at_inner_corners
from llgpipe.runner import simulation_of

PERMALLOY = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.05}
RELAX = {"relax": {}}


def macro_space(problem):
    return simulation_of(llgpipe.load_case({"problem": problem})).macro


def notched(problem, where):
    return problem | {"domain": problem["domain"] | {"where": f"not ({where})"}}


@settings(max_examples=5)
@given(st.lists(st.integers(-60, 60), min_size=3, max_size=3), st.booleans())
def test_an_inclusion_in_a_body_leaves_no_slivers(tenths, has_slot):
    centre = np.array(tenths) / 10
    sides = [f"abs({axis} - {at} nm) < 3 nm" for axis, at in zip("xyz", centre, strict=True)]
    regions = {"grain": {"where": " and ".join(sides), "A": 1e-11}}
    problem = magnet((30, 24, 26), PERMALLOY, [1, 0, 0], RELAX, regions=regions)
    if has_slot:
        problem = notched(problem, "x > 12 nm and y > 9 nm")
    space = macro_space(problem)
    corners = space.mesh.corners().T / 1e-9
    is_inside = (np.abs(corners - centre) < 3 + 1e-9).all(axis=(1, 2))
    assert space.volumes[is_inside].sum() / 6 == pytest.approx(216e-27, rel=1e-9, abs=0)
    # The simplices of a cube have 1.73.
    assert (space.mesh.diameters() / np.cbrt(space.volumes)).max() < 3


def test_only_corners_that_turn_inwards_count():
    film = magnet((40, 20), PERMALLOY, [1, 0, 0], RELAX)
    assert not at_inner_corners(macro_space(film).mesh).any()
    assert not at_inner_corners(macro_space(notched(film, "x^2 + y^2 < (5 nm)^2")).mesh).any()
    mesh = macro_space(notched(film, "abs(x) < 4 nm and y > 5 nm")).mesh
    x, y = mesh.corners() / 1e-9
    touches = (np.isclose(abs(x), 4) & np.isclose(y, 5)).any(axis=0)
    assert touches.any()
    assert (at_inner_corners(mesh) == touches).all()


def test_a_wall_drifts_to_a_notch_as_on_a_fine_mesh():
    wall = ["sech((y - 20 nm)/(5 nm))", "tanh((y - 20 nm)/(5 nm))", 0]
    material = PERMALLOY | {"Ku": 5e5, "Ku_axis": [0, 1, 0], "alpha": 0.5}
    strip = magnet((20, 100), material, wall, {"run": {"duration": "0.3 ns"}})
    problem = notched(strip, "x > 2 nm and abs(y) < 8 nm")
    default, fine = history(problem), history(problem, {"rtol": 3e-4})
    assert np.ptp(fine.my) > 0.05
    assert default.my.iloc[-1] == pytest.approx(fine.my.iloc[-1], abs=0.01 * np.ptp(fine.my))
