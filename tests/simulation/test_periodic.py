"""Periodic boxes: nothing depends on where the seam lies."""

import numpy as np
import pytest
from helpers import (
    history,
    last_state,
    magnet,
    mean,
    random_forests,
    resumed_at_each_pause,
    spin_path,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import llgpipe
from llgpipe.fem.space import Space
from llgpipe.formulas.units import MU0
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh
from llgpipe.mesh.periodicity import Periodicity
from llgpipe.mesh.seam import made_periodic

PY = {"Ms": 8e5, "A": 13e-12, "alpha": 0.1}
CHIRAL = {"Ms": 5.8e5, "A": 15e-12, "alpha": 0.3, "Ku": 8e5, "D_interface": 3e-3}
MEANS = ["mx", "my", "mz"]


def periodic(axes, *arguments, **more):
    problem = magnet(*arguments, **more)
    problem["domain"]["periodic"] = list(axes)
    return problem


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    st.sampled_from([(1, 1), (3, 2), (2, 1, 1)]),
    st.sampled_from([(0,), (0, 1)]),
    st.integers(0, 99),
)
def test_every_mesh_is_closed_across_the_seam(cells, axes, seed):
    box = ((0.3, 1.7), (-1.0, 0.1), (0.0, 1.0))[: len(cells)]
    macro = Forest.plant(made_periodic(box_mesh(box, cells), Periodicity(box, axes)))
    for forest in random_forests(macro.refine(np.ones(len(macro.cells), bool)), seed, 6):
        space = Space(forest, 2)
        u = space.function(np.random.default_rng(seed).normal(size=(3, space.size)))
        points = np.random.default_rng(seed).uniform(*np.transpose(box), (50, len(box))).T
        for axis in axes:
            low, high = points.copy(), points.copy()
            low[axis], high[axis] = box[axis]
            assert u(low) == pytest.approx(u(high), abs=1e-9)
    while (coarser := forest.coarsen(np.ones(len(forest.cells), bool))) is not forest:
        forest = coarser
    assert len(forest.cells) == len(macro.cells)


def test_shifting_the_start_changes_no_mean():
    def means(x0, y0):
        phase = f"2*pi*((x - {x0} nm)/(60 nm) + (y - {y0} nm)/(40 nm))"
        start = [1, f"0.8*cos({phase})", f"0.4*sin(2*pi*(x - {x0} nm)/(60 nm))^2"]
        problem = periodic("xy", [60, 40], PY, start, {"run": {"duration": 2e-11}}, thickness=4)
        state = last_state(problem | {"stray_field": True})
        assert not state.warnings
        return [*mean(state), state.record.energy / 1e-18]

    assert means(17.3, -8.1) == pytest.approx(means(0, 0), abs=2e-3)


def test_an_island_cut_in_four_equals_a_whole_one():
    def relaxed(where):
        problem = periodic(
            "xy", [50, 44], PY, [1, 0.5, 0], {"relax": {"B": [0, 0.03, 0]}}, thickness=4
        )
        problem["domain"]["where"] = where
        state = last_state(problem | {"stray_field": True})
        assert not state.warnings
        return [*mean(state), state.record.energy_stray / 1e-19]

    whole = relaxed("(x/(21 nm))^2 + (y/(13 nm))^2 < 1")
    cut = relaxed("((abs(x) - 25 nm)/(21 nm))^2 + ((abs(y) - 22 nm)/(13 nm))^2 < 1")
    assert cut == pytest.approx(whole, rel=0.005, abs=0.005)


def test_a_region_that_ends_on_the_seam_meets_the_other_side():
    def energy(where):
        regions = {"hard": {"where": where, "Ku": 4e5, "Ms": 4e5}}
        problem = periodic("x", [40, 30], PY, [1, 0, 0.3], "relax", regions=regions)
        return last_state(problem | {"stray_field": True}).record.energy

    expected = energy("-3 nm < x < 10 nm and y > x/3")
    assert energy("x > 7 nm and y > (x - 10 nm)/3") == pytest.approx(expected, rel=0.005, abs=0)


def test_a_skyrmion_passes_the_seam_and_its_run_resumes(tmp_path, monkeypatch):
    start = {"skyrmion": {"center": [22e-9, 0], "radius": 6e-9}}
    drift = {"run": {"duration": 2e-11, "zhang_li": {"u": [500, 0, 0], "beta": 0.3}}}
    case = {"problem": periodic("xy", [50, 50], CHIRAL, start, "relax", drift), "accuracy": 0.03}
    case["output"] = {"snapshots": [1e-11]}
    run = resumed_at_each_pause(case, tmp_path, monkeypatch)[0]
    rows = run.history.iloc[1:]
    # With β = α it rides on the current.
    assert rows.skyrmion_x.to_numpy() == pytest.approx(22e-9 + 500 * rows.t, abs=2e-10)
    assert np.abs(rows.topological_charge).to_numpy() == pytest.approx(1, abs=0.01)
    assert not run.summary["warnings"]
    core = run.field("m", 0)([[27e-9, 0], [-23e-9, 0], [27e-9, 50e-9]])[:, 2]
    assert core == pytest.approx(np.sign(rows.topological_charge.iloc[0]), abs=0.02)


def test_bulk_dmi_winds_a_helix():
    material, period = PY | {"D_bulk": 3e-3}, 4 * np.pi * 13e-12 / 3e-3
    start = [0.3, f"cos(2*pi*x/{period})", f"sin(2*pi*x/{period})"]
    state = last_state(periodic("xy", [period * 1e9, 10], material, start, "relax"))
    density = state.record.energy / (period * 1e-17)
    assert density == pytest.approx(-(3e-3**2) / (4 * 13e-12), rel=1e-3)


def test_the_modes_follow_kalinikos_and_slavin(tmp_path):
    modes = {"modes": {"count": 5, "B": [0, 0.1, 0], "alpha": 0}}
    problem = periodic("xy", [200, 10], PY, [0, 1, 0], modes, thickness=10, stray_field=True)
    table = llgpipe.run({"problem": problem}, tmp_path).modes
    k = np.abs(table.kx.to_numpy())
    assert k * 200e-9 / (2 * np.pi) == pytest.approx([0, 1, 1, 2, 2])
    b, P = 0.1 + 2 * 13e-12 * k**2 / 8e5, 1 + np.expm1(-k * 1e-8 - 1e-12) / (k * 1e-8 + 1e-12)
    expected = 2.211e5 / MU0 * np.sqrt((b + MU0 * 8e5 * (1 - P)) * (b + MU0 * 8e5 * P))
    assert table.frequency.to_numpy() == pytest.approx(expected / (2 * np.pi), rel=3e-3)


def test_a_wave_with_dmi_tells_its_direction(tmp_path):
    """Its frequency is γ (B + (2 A k² ∓ 2 D k)/Ms), and the slow one runs along m × z for D > 0."""
    modes = {"modes": {"count": 1, "B": [0, 0.5, 0], "alpha": 0}}
    problem = periodic("xy", [100, 10], PY | {"D_interface": 1.6e-3}, [0, 1, 0], modes)
    run = llgpipe.run({"problem": problem}, tmp_path)
    k = run.modes.kx[0]
    field = 0.5 + (2 * 13e-12 * k**2 - 2 * 1.6e-3 * abs(k)) / 8e5
    assert run.modes.frequency[0] == pytest.approx(2.211e5 / MU0 * field / (2 * np.pi), rel=3e-3)
    here, there = run.mode(0)([[0, 0], [10e-9, 0]])[:, 2]
    assert np.angle(there / here) == pytest.approx(-k * 10e-9, abs=0.01)


def test_a_ring_reverses_by_two_walls(tmp_path):
    material = PY | {"Ku": 1e6}
    problem = periodic("x", [70, 3], material, [0, 0, 1], {"barrier": {"to": [0, 0, -1]}})
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert run.summary["barrier"] == pytest.approx(8 * 3e-18 * np.sqrt(13e-6), rel=5e-3, abs=0)


@pytest.mark.parametrize("sides", [[20, 10], [20, 10, 6]])
def test_both_solvers_agree(sides):
    start = ["cos(2*pi*x/(20 nm))", "sin(2*pi*y/(10 nm))", 2]
    problem = periodic("xy", sides, PY | {"D_bulk": 1e-3}, start, {"run": {"duration": 4e-13}})
    space, time = {"cells": 2, "degree": 2}, {"step": 1e-13}
    fast, plain = (
        history(problem | {"stray_field": True}, space, time, solver=name)[MEANS].to_numpy()
        for name in ("iterative", "direct")
    )
    assert np.abs(fast - plain).max() < 1e-4 * np.abs(plain[-1] - plain[0]).max()


def test_an_endless_film_precesses_as_one_spin():
    stage = {"run": {"duration": 1e-10, "B": [0, 0.05, 0]}}
    problem = periodic("xy", [900, 700], PY | {"D_interface": 1e-3}, [1, 0, 0], stage)
    state = last_state(problem | {"stray_field": True})
    path = spin_path(
        [1, 0, 0], 0.1, lambda t, m: 2.211e5 * np.array([0, 0.05 / MU0, -8e5 * m[2]]), [0, 1e-10]
    )
    assert mean(state) == pytest.approx(path[-1], abs=0.005)
    assert np.ptp(state.solution().m, axis=0).max() < 1e-12


def test_a_body_with_holes_has_a_seam_too():
    problem = periodic("xy", [20, 20, 4], PY, [1, 0, 0], "relax", stray_field=True)

    def energy(where):
        problem["domain"]["where"] = where
        return next(llgpipe.simulate({"problem": problem})).record.energy

    whole = energy("abs(x) > 4 nm or abs(y) > 3 nm")
    assert energy("abs(x) < 6 nm or abs(y) > 3 nm") == pytest.approx(whole, rel=0.01, abs=0)


def test_a_start_that_jumps_at_the_seam_gets_a_warning():
    problem = periodic("x", [40, 10], PY, [1, "x/(400 nm)", 0], {"run": {"duration": 1e-13}})
    assert "The initial state jumps" in last_state(problem).warnings[0]


def test_a_named_texture_may_be_shifted_by_any_length():
    def first(center):
        problem = periodic("xy", [50, 40], CHIRAL, {"skyrmion": {"center": center}}, "relax")
        return next(llgpipe.simulate({"problem": problem})).record

    shifted = first([124e-9, -60e-9])
    assert shifted.mz == pytest.approx(first([0, 0]).mz, abs=1e-3)
    assert (shifted.skyrmion_x, abs(shifted.skyrmion_y)) == pytest.approx((24e-9, 20e-9), abs=1e-10)


def test_a_random_start_is_periodic():
    problem = periodic("xy", [40, 30], PY, {"random": {"size": 2e-8}}, {"run": {"duration": 1e-13}})
    assert not next(llgpipe.simulate({"problem": problem})).warnings


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        ({"disk": {"radius": 1e-8}, "periodic": "x"}, "applies to a box"),
        ({"box": [[0, 1e-8]] * 2, "periodic": ["x", "z"]}, r"takes x, y or \[x, y\]"),
        ({"box": [[0, 1e-8]] * 2, "periodic": [5, 0, 0]}, "no count of images"),
    ],
)
def test_what_cannot_be_periodic_is_refused(domain, cause):
    problem = magnet([9, 9], PY, [1, 0, 0], "relax") | {"domain": domain | {"thickness": 1e-9}}
    with pytest.raises(llgpipe.InputError, match=cause):
        llgpipe.load_case({"problem": problem})
