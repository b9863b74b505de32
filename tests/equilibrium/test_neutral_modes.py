"""A symmetry of a state gives it a neutral mode, which must not hide an unstable one."""

import math

import numpy as np
import pytest
from helpers import relaxed

from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.stability import soft_modes
from llgpipe.equilibrium.state import DescentState

# In tesla, for the synthetic antiferromagnet below.
ANISOTROPY, COUPLING = 0.1, 0.25
SATURATION = 2 * COUPLING - ANISOTROPY
RETURN = SATURATION * math.sqrt(ANISOTROPY / (2 * COUPLING + ANISOTROPY))
# As the mesh leaves it for a typical texture.
PRECISION = 1e-3


def softest_of_flopped_state(field, azimuth):
    """The search begins with the free turn about the field, as it does in a sweep."""
    mz = field / SATURATION
    mx, my = math.sqrt(1 - mz**2) * np.array([math.cos(azimuth), math.sin(azimuth)])
    layers = [{"thickness": 2e-9}, {"gap": 1e-9, "J_rkky": -5e-4}, {"thickness": 2e-9}]
    problem = {
        "domain": {"box": [[0, 1e-8], [0, 1e-8]], "layers": layers},
        "material": {"Ms": 1e6, "A": 1.3e-11, "Ku": 5e4},
        "stray_field": False,
        "initial": [f"{mx} * sign(2.5 nm - z)", f"{my} * sign(2.5 nm - z)", mz],
        "stages": [{"relax": {"B": [0, 0, field], "saddle": "keep"}}],
    }
    point = relaxed(problem, cells=[1, 1])
    free_turn = np.cross([0, 0, 1], point.m, axis=0)
    return soft_modes(Newton(point.discretization, DescentState()), point, free_turn, PRECISION)[0]


@pytest.mark.parametrize("azimuth", np.arange(6) * math.pi / 6)
def test_a_flopped_state_is_unstable_below_its_return_field(azimuth):
    field = 0.95 * RETURN
    mode = softest_of_flopped_state(field, azimuth)
    # The stiffness of both layers against turning together, within their plane.
    mz = field / SATURATION
    stiffness = field * mz + ANISOTROPY * (2 * mz**2 - 1)
    assert mode.curvature / mode.force_per_tesla == pytest.approx(stiffness, rel=0.1)


def test_above_that_field_the_free_turn_is_the_softest_mode():
    mode = softest_of_flopped_state(1.05 * RETURN, 1)
    assert abs(mode.value) < PRECISION / 10
    assert abs(mode.turn[2]).max() < 0.1
