"""At default settings, the mesh is neither refined without end nor blind."""

import numpy as np
import pytest
from helpers import history, last_state, magnet, mean, spin_path
from hypothesis import given, settings
from hypothesis import strategies as st

import llgpipe
from llgpipe.fem.recovery import squared_indicators
from llgpipe.fem.space import Space
from llgpipe.fem.spectrum import gradient_spectrum
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh

GAMMA = 2.211e5 / (4e-7 * np.pi)
PERMALLOY = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.01}
COBALT = {"Ms": 5.8e5, "A": 1.5e-11, "Ku": 6e5, "alpha": 0.5}


def test_the_decay_within_cells_sees_what_the_recovered_gradient_misses():
    space = Space(Forest.plant(box_mesh([(0, 4), (0, 1)], [4, 1])), 4)
    y = space.node_points()[1]
    m = np.array([np.cos(2 * np.pi * y), 0 * y, 0 * y])
    whole, missed = gradient_spectrum(space, m)
    assert whole.sum() == pytest.approx(np.vdot(m, space.apply(space.factors(0, 1), m)))
    assert squared_indicators(space, m).sum() < 1e-20
    assert missed.sum() > 1e-3 * whole.sum()


@settings(max_examples=6)
@given(st.integers(1, 4), st.sampled_from([1e-4, 1e-2]), st.booleans())
def test_a_weak_wave_across_a_strip_is_right_relative_to_itself(nodes, amplitude, is_turned):
    k = nodes * np.pi / 20e-9
    frequency = GAMMA * 2 * 1.3e-11 * k**2 / 8e5 / (1 + 1e-4)
    sides, axis = ((20, 60), "x") if is_turned else ((60, 20), "y")
    initial = [f"{amplitude}*cos({k}*({axis} + 10 nm))", 0, 1]
    problem = magnet(sides, PERMALLOY, initial, {"run": {"duration": 2 / frequency}})
    state = last_state(problem, output={"probe": [-10e-9, -10e-9]})
    ours = complex(state.record.probe_mx, state.record.probe_my)
    assert abs(ours / amplitude - np.exp(2j - 0.02)) < 0.01
    assert state.warnings == ()


def test_a_wall_along_a_strip_has_its_energy_and_its_speed():
    initial = ["sech(y/(5 nm))", 0, "-tanh(y/(5 nm))"]
    run = history(
        magnet((200, 70), COBALT, initial, {"run": {"duration": 1e-10, "B": [0, 0, 0.1]}})
    )
    assert run.energy[0] == pytest.approx(4 * (1.5e-11 * 6e5) ** 0.5 * 2e-16, rel=1e-3, abs=0)
    assert run.mz.iloc[-1] * 35e-9 / 1e-10 == pytest.approx(GAMMA * 0.1 * 5e-9 * 0.4, rel=0.01)


def test_the_edges_of_a_saturated_film_tilt_on_a_modest_mesh():
    material = COBALT | {"D_interface": 3e-3, "alpha": 0.1}
    problem = magnet((24, 24), material, [0, 0, 1], {"run": {"duration": "3 ps"}})
    run = history(problem)
    fixed = last_state(problem, {"cells": 8}, {"step": "0.01 ps", "order": 2}).record
    assert run.mz.iloc[-1] == pytest.approx(fixed.mz, abs=0.01 * (1 - fixed.mz))
    assert run.dofs.max() < 15_000


def test_a_small_body_relaxes_on_a_modest_mesh():
    record = last_state(magnet((6, 6, 6), PERMALLOY, [1, 1, 1], "relax", stray_field=True)).record
    assert record.energy == pytest.approx(4e-7 * np.pi * 8e5**2 / 6 * 216e-27, rel=0.01, abs=0)
    assert record.dofs < 30_000


def test_a_uniform_precession_stays_uniform_and_in_phase_over_many_periods():
    material = {"Ms": 1e6, "A": 1e-11, "Ku": 1e6, "alpha": 0}
    state = last_state(magnet((32, 20, 6), material, [1, 0, 0.2], {"run": {"duration": 4e-10}}))
    exact = spin_path([1, 0, 0.2], 0, lambda t, m: [0, 0, 2 * GAMMA * m[2]], [0, 4e-10])[-1]
    assert np.linalg.norm(mean(state) - exact) < 0.01
    assert (state.record.max_gradient < 1, state.warnings) == (True, ())


def test_the_dmi_does_not_hold_the_step_of_a_magnet_at_rest():
    material = COBALT | {"D_interface": 3e-3, "alpha": 0.1}
    run = history(magnet((30, 30), material, [0, 0, 1], "relax", {"run": {"duration": "10 ns"}}))
    assert run.mz.iloc[-1] == pytest.approx(run.mz[1], abs=1e-4)
    assert len(run) < 200


def test_a_change_of_mesh_does_not_move_a_wall():
    time = {"order": 2, "tol": 1e-5}
    adaptive = last_state("domain_wall", {"degree": 3, "cells": [10, 2], "tol": 2e-3}, time)
    fixed = last_state("domain_wall", {"degree": 3, "cells": [120, 1]}, time)
    assert adaptive.record.mz == pytest.approx(fixed.record.mz, abs=1e-4)


def test_a_probe_sees_a_weak_wave_far_from_edges_that_tilt():
    k, material = 2 * np.pi / 30e-9, COBALT | {"D_bulk": 2e-3, "alpha": 0.3}
    frequency = GAMMA * 2 * (1.5e-11 * k**2 + 6e5) / 5.8e5 / 1.09
    initial = [f"3e-3*cos({k}*x)", 0, 1]
    problem = magnet((100, 100), material, initial, {"run": {"duration": 1 / frequency}})
    state = last_state(problem, output={"probe": [0, 0]})
    ours = complex(state.record.probe_mx, state.record.probe_my)
    assert abs(ours / 3e-3 - np.exp(1j - 0.3)) < 0.01
    assert not state.warnings


def test_a_probe_between_ends_that_curl_is_right_relative_to_itself():
    """The strip turns twenty times as far as the probe, and its ends send out ripples."""
    initial = [1, "0.002*cos(pi*(y/(100 nm) + 0.5))", 0]
    material = {"Ms": 4.9e5, "A": 9e-12, "alpha": 0.045}
    run = {"duration": 1.5e-10, "B": [0.022, 0, 0]}
    problem = magnet((700, 100), material, initial, {"run": run}, thickness=5.8, stray_field=True)
    output = {"probe": [-2e-8, -2e-8], "every": 7.5e-12}
    states = list(llgpipe.simulate({"problem": problem, "output": output}))
    values = [sample.probe_my for state in states for sample in state.samples]
    # The survey's finite differences, extrapolated from three grids, to 4e-6.
    expected = 1e-3 * np.array([0.366, 0.657, 0.792, 0.877, 0.874, 0.618, 0.474, 0.100])
    assert values[13:] == pytest.approx(expected, abs=0.01 * 0.002)
    assert not states[-1].warnings


@pytest.mark.parametrize(("x", "warns"), [(-20e-9, False), (20e-9, True)])
def test_a_probe_warns_if_the_motion_beside_it_never_arrives(x, warns):
    """The waves of the soft half are too slow to enter the hard one."""
    hard = {"hard": {"where": "x > 0", "Ku": 2e6}}
    initial = ["0.05*exp(-((x + 30 nm)/(12 nm))**2)", 0, 1]
    problem = magnet((60, 10), PERMALLOY, initial, {"run": {"duration": 5e-11}}, regions=hard)
    state = last_state(problem, output={"probe": [x, 0]})
    assert any("probe has moved less" in warning for warning in state.warnings) == warns


def test_a_free_wall_precesses_in_the_faint_pull_of_an_end():
    """An end at the distance d pulls with 4 B_K exp(−2d/Δ), which is 1.2 mT here."""
    material, width = {"Ms": 1.28e6, "A": 7.7e-12, "alpha": 0.1, "Ku": 4.3e6}, 1.338e-9
    start = {"wall": {"axis": "y", "position": 3.8e-9}}
    rows = history(magnet([14, 21], material, start, {"run": {"duration": 1e-10}}))
    late = rows[rows.t > 3e-11]
    rate = np.polyfit(late.t, np.arctan(late.my / late.mx), 1)[0]
    pull = 4 * (2 * 4.3e6 / 1.28e6) * np.exp(-2 * 6.7e-9 / width)
    assert abs(rate) == pytest.approx(1.7595e11 * pull / 1.01, rel=0.1)


def test_the_first_steps_do_not_refine_for_the_length_that_a_coarser_mesh_left():
    theta = "(2.9 + 0.6*sin((y - x)/(15 nm)) + 0.6*sin((x + z)/(20 nm) + 2))"
    phi = "(1.3 + 0.7*sin(x/(23 nm) + 4) + 0.5*sin((x + y)/(14 nm)))"
    initial = [f"sin{theta}*cos{phi}", f"sin{theta}*sin{phi}", f"cos{theta}"]
    material = {"Ms": 1.2e5, "A": 4e-12, "Ku": 1.5e4, "alpha": 0.002}
    problem = magnet((89, 45, 15), material, initial, {"run": {"duration": "2 ps"}})
    run = history(problem, {"rtol": 0.025, "max_dofs": 60_000})
    assert run.normalization_error.max() <= 0.01


def test_the_short_waves_between_pinned_ends_reach_the_mean():
    regions = {"ends": {"where": "abs(y) > 47 nm", "fixed": True}}
    material = {"Ms": 1.2e6, "A": 1.8e-11, "alpha": 0.006}
    drive = {"duration": "0.5 ns", "B": [0, 0.057, 0], "zhang_li": {"u": [0, -88, 0]}}
    twist = ["-sin(y/(71 nm))", "cos(y/(71 nm))", 0]
    problem = magnet((38, 150), material, twist, {"run": drive}, regions=regions)

    def means(space):
        states = llgpipe.simulate({"problem": problem, "space": space, "output": {"every": 1e-11}})
        return np.array([[row.mx, row.my, row.mz] for state in states for row in state.samples])

    default, fine = means(None), means({"rtol": 1e-3})
    assert np.abs(default - fine).max() < 0.01 * np.ptp(fine, axis=0).max()
