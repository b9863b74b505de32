"""Neither the mesh nor the grids of the stray field move a state that is barely held."""

import itertools

import numpy as np
import pytest
from helpers import history, last_state, magnet

import llgpipe
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.stability import soft_modes
from llgpipe.equilibrium.state import DescentState
from llgpipe.linalg.lowest import lowest_eigenpair
from llgpipe.runner import simulation_of

IRON = {"Ms": 1.71e6, "A": 2.1e-11, "alpha": 0.02, "Kc": 4.8e4}
VORTEX = {"vortex": {"center": [0.7e-9, 4.3e-9]}}
FEPT = {"Ms": 1.14e6, "A": 1e-11, "Ku": 6.6e6}


def test_a_vortex_that_is_to_move_little_has_its_stiffness_and_keeps_its_mesh():
    stages = "relax", {"run": {"duration": "0.4 ns"}}
    problem = magnet((48, 48), IRON, VORTEX, *stages, thickness=4.6, stray_field=True)
    simulation = simulation_of(llgpipe.load_case({"problem": problem}))
    assert len({state.record.dofs for state in itertools.islice(simulation, 1, 12)}) == 1
    past = simulation.memory.past
    point = Expansion(simulation.discretization, past.m[-1], past.x[-1][3:])
    mode = soft_modes(Newton(point.discretization, DescentState()), point, None, 0)[0]
    # In tesla, as finer meshes give it. The usual mesh is 1% off.
    assert mode.stiffness == pytest.approx(0.0391, rel=0.004)


def test_a_vortex_that_is_barely_held_does_not_ring_once_it_is_relaxed():
    stages = "relax", {"run": {"duration": "0.2 ns"}}
    problem = magnet((90, 70), IRON, VORTEX, *stages, thickness=3, stray_field=True)
    means = history(problem)[["mx", "my"]].to_numpy()[1:]
    assert np.ptp(means, axis=0).max() < 1e-5


def test_a_wall_that_only_the_stray_field_holds_stays_in_the_middle():
    wall = [0, "sech(x/(1.2 nm))", "-tanh(x/(1.2 nm))"]
    problem = magnet((44, 6), FEPT, wall, "relax", thickness=3.6, stray_field=True)
    assert abs(last_state(problem, accuracy=0.03).record.mz) < 0.003


def test_the_grids_do_not_move_a_wall_further_than_a_faint_force_could_bring_it_back():
    garnet = {"Ms": 1.2e5, "A": 4e-12, "alpha": 0.002, "Ku": 1.5e4}
    stages = "relax", {"run": {"duration": "1.5 ns"}}
    problem = magnet((810, 200), garnet, {"wall": {}}, *stages, thickness=11, stray_field=True)
    _, relaxed = itertools.islice(llgpipe.simulate({"problem": problem}), 2)
    # The usual grids pull it to 5e-3.
    assert abs(relaxed.record.mz) < 5e-4


def test_coarser_grids_do_not_stop_a_wall_on_its_way_to_the_middle():
    material = {"Ms": 5.8e5, "A": 1.5e-11, "alpha": 0.3, "Ku": 8e5}
    wall = {"wall": {"axis": "x", "position": 12e-9}}
    stages = "relax", {"run": {"duration": "10 ps"}}
    problem = magnet((132, 24), material, wall, *stages, thickness=0.46, stray_field=True)
    _, relaxed = itertools.islice(llgpipe.simulate({"problem": problem}), 2)
    # That is 1% of its way.
    assert abs(relaxed.record.mz) < 0.0018


@pytest.mark.parametrize("position", [-5e-9, 4e-9])
def test_a_wall_that_a_run_may_move_a_little_finds_the_middle_more_closely(position):
    material = {"Ms": 1.1e6, "A": 1.6e-11, "alpha": 0.015, "Ku": 9.5e5}
    wall = {"wall": {"axis": "x", "position": position}}
    stages = "relax", {"run": {"duration": "0.3 ns"}}
    problem = magnet((79, 20), material, wall, *stages, thickness=1.1, stray_field=True)
    _, relaxed = itertools.islice(llgpipe.simulate({"problem": problem}), 2)
    # The usual mesh pulls it to 1.5e-3, which is 5% of what a weak pulse does.
    assert abs(relaxed.record.mz) < 5e-4


@pytest.mark.parametrize(("position", "warns"), [(0, True), (-15e-9, False)])
def test_a_wall_that_slides_off_an_interface_until_it_is_free_warns(position, warns):
    wall, hard = {"wall": {"axis": "x", "position": position}}, {"where": "x > 0", "Ku": 8e6}
    problem = magnet((70, 2), FEPT, wall, "relax", regions={"hard": hard})
    assert any("has slid" in warning for warning in last_state(problem).warnings) == warns


def test_a_wall_that_leaves_a_saddle_goes_on_with_the_usual_mesh():
    wall = [0, "sech(x/(1.2 nm))", "-tanh(x/(1.2 nm))"]
    stage = {"relax": {"B": [0, 0, "0.004*(x + 0.1 nm)/nm"]}}
    simulation = simulation_of(llgpipe.load_case({"problem": magnet((10, 2.5), FEPT, wall, stage)}))
    assert list(simulation)[-1].record.mz == pytest.approx(1)
    assert simulation.memory.descent.strictness == 1


def test_a_start_near_a_saddle_finds_the_minimum_that_short_steps_do():
    material = {"Ms": 1.4e5, "A": 3.7e-12, "Kc": -610}
    regions = {"line": {"where": "x > -66 nm and x < -44 nm", "Ms": 1e5, "A": 2.2e-12}}
    more = {"thickness": 19, "stray_field": True, "regions": regions}
    problem = magnet((220, 870), material, [0, 1, 0], "relax", **more)
    problem["domain"]["where"] = "not (y > -193.333 nm and y < -145 nm)"
    record = last_state(problem, {"rtol": 0.015}, accuracy=0.02).record
    # By finite differences. Another minimum has (−0.12, 0.92).
    assert (record.mx, record.my) == pytest.approx((0, 0.909), abs=0.003)


def test_noise_in_the_hessian_does_not_keep_its_lowest_eigenvalue_from_being_found():
    random, values = np.random.default_rng(0), np.linspace(1e-5, 1, 30).reshape(3, 10)

    def noisy(u):
        return values * u * (1 + 1e-4 * random.normal(size=u.shape)) + 1e-5 * np.roll(u, 1)

    pair = lowest_eigenpair(noisy, lambda u: u, lambda u: u, np.ones((3, 10)), lambda *_: 1e-6)
    assert pair.value == pytest.approx(1e-5, abs=1e-6)
    assert pair.iterations < 100
