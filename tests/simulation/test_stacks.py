"""Stacks of films, and regions in which m is fixed."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    history,
    last_state,
    magnet,
    mean,
    resumed_at_each_pause,
    run_without_snakemake,
    write_yaml,
)
from scipy.optimize import brentq

import llgpipe
from llgpipe.formulas.units import MU0
from llgpipe.meshfiles.ovf import read_ovf
from llgpipe.storage.export import export_run

PY = {"Ms": 8e5, "A": 13e-12, "alpha": 0.1}
MEANS = ["mx", "my", "mz"]
OPPOSED = [0.01, 0.02, "where(z < 2.5 nm, 1, -1)"]


def stack(sides, layers, *arguments, **more):
    problem = magnet(sides, *arguments, **more)
    problem["domain"] = {"box": problem["domain"]["box"], "layers": layers}
    return problem


def pair(J=-0.5e-3, lower=None, upper=None):
    return [
        {"name": "lower", "thickness": 2e-9} | (lower or {}),
        {"gap": 1e-9, "J_rkky": J},
        {"name": "upper", "thickness": 2e-9} | (upper or {}),
    ]


def test_a_synthetic_antiferromagnet_flops_and_flops_back(tmp_path):
    sweep = {"B": {"start": [0, 0, 0], "stop": [0, 0, 0.5], "count": 6}, "loop": True}
    problem = stack([6, 6], pair(), PY | {"Ms": 1e6, "Ku": 5e4}, OPPOSED, {"hysteresis": sweep})
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert run.summary["switching_fields"] == pytest.approx([0.244949, 0.163299], rel=3e-3)
    assert run.summary["coercive_field"] == run.summary["switching_fields"][1]
    rows = run.history.iloc[1:7]
    assert rows.mz.to_numpy() == pytest.approx([0, 0, 0, 0.75, 1, 1], abs=5e-3)
    assert (rows.mz_lower.iloc[0], rows.mz_upper.iloc[0]) == pytest.approx((1, -1))
    assert rows.energy.iloc[0] == pytest.approx(-0.5e-3 * 36e-18, rel=1e-6, abs=0)
    assert not run.summary["warnings"]


def test_the_modes_of_an_antiferromagnet_split_in_a_field(tmp_path):
    modes = {"modes": {"count": 2, "B": [0, 0, 0.1], "alpha": 0}}
    problem = stack([6, 6], pair(), PY | {"Ms": 1e6, "Ku": 5e4}, OPPOSED, modes)
    frequencies = llgpipe.run({"problem": problem}, tmp_path).modes.frequency.to_numpy()
    fields = np.sqrt(0.1 * (2 * 0.25 + 0.1)) + np.array([-0.1, 0.1])
    assert frequencies == pytest.approx(2.211e5 / MU0 * fields / (2 * np.pi), rel=1e-3)


def test_thick_layers_saturate_where_their_twist_ends():
    """Eight joined layers on either side."""
    halves = [{"thickness": 1e-9}] * 8
    layers = [*halves, {"gap": 1e-9, "J_rkky": -1e-3}, *halves]
    # The twist is cosh(κ z), which changes by |J| d/A from the last layer to one beyond it.
    kappa = brentq(lambda k: np.cosh(8.5e-9 * k) / np.cosh(7.5e-9 * k) - 1 - 1 / 13, 1, 1e9)
    saturating = 2 * 13e-12 * (2 * np.sinh(kappa * 0.5e-9) / 1e-9) ** 2 / 8e5

    def along(share):
        start = [1, "where(z < 8.5 nm, 0.3, -0.3)", 0]
        relax = {"relax": {"B": [share * saturating, 0, 0]}}
        return last_state(stack([5, 5], layers, PY, start, relax)).record.mx

    assert along(0.98) < 0.995 < 0.99999 < along(1.02)


def test_thin_joined_layers_move_like_one_film():
    start = ["cos(x/(12 nm))", "sin(x/(12 nm))", 0.2]
    current = {"J": 2e11, "theta_SH": 0.3, "polarization": [0, 1, 0]}
    stage = {"run": {"duration": 2e-11, "spin_orbit": current}}
    layers = [{"thickness": d} for d in (0.3e-9, 0.5e-9, 0.2e-9)]
    film = last_state(magnet([30, 16], PY, start, stage, stray_field=True))
    stacked = last_state(stack([30, 16], layers, PY, start, stage, stray_field=True))
    assert mean(stacked) == pytest.approx(mean(film), abs=2e-3)
    assert stacked.record.energy == pytest.approx(film.record.energy, rel=3e-3, abs=0)
    assert stacked.step < 1.5 * film.step and not stacked.warnings


MIXED = [
    {"thickness": 2e-9, "Ms": 1e6, "Ku": 3e5},
    {"thickness": 1e-9, "A": "8 pJ/m*(1 + x/(40 nm))", "D_interface": 1e-3},
    {"gap": 1e-9, "J_rkky": -1e-3},
    {"thickness": 3e-9, "alpha": 0.4},
]
TWISTED = ["cos(x/(9 nm) + z/(2 nm))", "sin(y/(7 nm) + z/(3 nm))", 0.6]


@pytest.mark.parametrize(
    "regions", [{}, {"end": {"where": "x < -5 nm and z < 2 nm", "fixed": True}}]
)
def test_both_solvers_agree(regions):
    run = {"run": {"duration": 4e-13}}
    problem = stack([20, 10], MIXED, PY, TWISTED, run, stray_field=True, regions=regions)
    space, time = {"cells": 2, "degree": 2}, {"step": 1e-13}
    fast, plain = (
        history(problem, space, time, solver=name)[[*MEANS, "mx_2", "my_3"]].to_numpy()
        for name in ("iterative", "direct")
    )
    assert np.abs(fast - plain).max() < 1e-4 * np.abs(plain[-1] - plain[0]).max()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    problem = stack([20, 10], MIXED, PY, TWISTED, {"run": {"duration": 3e-13}}, stray_field=True)
    output = {"snapshots": [0], "probe": [0, 0, 5e-9], "columns": {"height": "z*mz"}}
    return llgpipe.run({"problem": problem, "output": output}, tmp_path_factory.mktemp("stack"))


def start_at(x, y, z):
    m = np.array([np.cos(x / 9 + z / 2), np.sin(y / 7 + z / 3), 0.6])
    return m / np.linalg.norm(m)


def test_the_fields_of_a_stack_know_its_layers(stored):
    m, first, last = stored.field("m", 0), stored.history.iloc[0], stored.history.iloc[-1]
    values = m([[3e-9, 1e-9, z] for z in (0.2e-9, 2.9e-9, 3.5e-9, 6e-9)])
    assert values[[0, 1, 3]] == pytest.approx(
        np.array([start_at(3, 1, z) for z in (1, 2.5, 5.5)]), abs=2e-3
    )
    assert np.isnan(values[2]).all()
    assert first[["probe_mx", "probe_my", "probe_mz"]].tolist() == pytest.approx(
        start_at(0, 0, 5.5), abs=2e-3
    )
    assert first.mx == pytest.approx((2 * first.mx_1 + first.mx_2 + 3 * first.mx_3) / 6)
    assert first.height * 6e9 == pytest.approx(
        2 * first.mz_1 + 2.5 * first.mz_2 + 16.5 * first.mz_3, rel=1e-3
    )
    assert m.mean() == pytest.approx(first[MEANS].to_numpy(float))
    assert m.to_xarray("5 nm").z.values == pytest.approx([1e-9, 2.5e-9, 5.5e-9], abs=1e-15)
    energy = stored.field("energy_density").mean() * 1200e-27
    assert energy == pytest.approx(last.energy, rel=1e-3, abs=0)
    moment = 200e-27 * (2e6 * last.mz_1 + 8e5 * last.mz_2 + 24e5 * last.mz_3)
    far = stored.field("B_stray")([0, 0, 1e-5])[2]
    assert far == pytest.approx(MU0 * moment / (2 * np.pi * 1e-15), rel=5e-3, abs=0)


@pytest.mark.parametrize("source", ["run", "vtu", "ovf"])
def test_a_stack_starts_from_its_own_files(stored, source, tmp_path):
    start = {"run": str(stored.folder)}
    if source == "vtu":
        start = {"file": str(stored.folder / "snapshots" / "m_0000.vtu")}
    elif source == "ovf":
        start = {"file": str(export_run(stored.folder, tmp_path, "1 nm")[-1])}
        filled = read_ovf(tmp_path / "final.ovf").vectors.any(axis=(0, 1, 3))
        assert filled.tolist() == [True] * 3 + [False] + [True] * 3
    first = next(llgpipe.simulate({"problem": stack([20, 10], MIXED, PY, start, "relax")})).record
    row = stored.history.iloc[0 if source == "vtu" else -1]
    assert (first.mx_1, first.my_2, first.mx_3) == pytest.approx(
        (row.mx_1, row.my_2, row.mx_3), abs=2e-3
    )


def test_a_study_sweeps_the_coupling_of_a_periodic_stack_with_error_bars(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = stack([8, 6], pair(), PY, [1, 0, "2.5 - z/nm"], {"relax": {"B": [0.1, 0, 0]}})
    problem["domain"]["periodic"] = "x"
    case = {"problem": problem, "verify": True, "output": {"snapshots": [0]}}
    study = {
        "case": case,
        "sweep": {"problem.domain.layers.1.J_rkky": ["-0.2 mJ/m²", "-0.4 mJ/m²"]},
    }
    content = {"studies": {"pair": study}}
    jobs = run_without_snakemake(write_yaml(tmp_path / "pair.yaml", content))
    jobs.gather_table("pair")
    jobs.draw_figure("pair-snapshots")
    table = pd.read_csv(jobs.folder / "tables" / "pair.csv")
    expected = 0.1 * 8e5 * 2e-9 / (-2 * table["problem.domain.layers.1.J_rkky"])
    assert (np.abs(table.mx_final - expected) < table.mx_final_error).all()
    assert (table.mx_final_error < 0.005).all()


def test_a_named_texture_follows_the_coupling():
    material = PY | {"Ku": 8e5, "D_interface": 3e-3}
    first = next(
        llgpipe.simulate({"problem": stack([60, 60], pair(), material, "skyrmion", "relax")})
    )
    assert first.record.mz_upper == pytest.approx(-first.record.mz_lower)
    assert abs(first.record.mz_lower) > 0.5 and abs(first.record.skyrmion_x) < 1e-11


def test_a_fixed_layer_biases_a_free_one(tmp_path, monkeypatch):
    """The coupling is a field of J/(Ms d), which shifts the loop and the barrier."""
    layers = pair(1e-4, lower={"fixed": True})
    sweep = {"B": {"start": [0, 0, 0.1], "stop": [0, 0, -0.4], "count": 3}}
    stages = {"barrier": {"to": [0, 0, -1]}}, {"hysteresis": sweep}, {"run": {"duration": 1e-12}}
    problem = stack([5, 5], layers, PY | {"Ku": 1e5}, [0, 0, 1], *stages)
    run = resumed_at_each_pause({"problem": problem}, tmp_path, monkeypatch)[0]
    bias, anisotropy = 1e-4 / (8e5 * 2e-9), 0.25
    assert run.summary["switching_fields"] == pytest.approx([anisotropy + bias], rel=3e-3)
    barrier = 1e5 * 50e-27 * (1 + bias / anisotropy) ** 2
    assert run.summary["barrier"] == pytest.approx(barrier, rel=3e-3, abs=0)
    assert run.history.mz_lower.to_numpy() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("stage", ["relax", {"run": {"duration": 3e-10, "alpha": 1}}])
def test_fixed_ends_twist_a_wire_evenly(stage):
    regions = {"ends": {"where": "abs(x) > 15 nm", "fixed": True}}
    start = ["where(x < 15 nm, 1, 0)", "where(x < 15 nm, 0, 1)", 0]
    state = last_state(magnet([40, 4], PY, start, stage, regions=regions))
    twist = 13e-12 * (np.pi / 2) ** 2 / 30e-9 * 4e-18
    assert state.record.energy == pytest.approx(twist, rel=2e-3, abs=0)
    assert (state.record.mx_ends, state.record.my_ends) == pytest.approx((0.5, 0.5), abs=1e-9)
    assert state.record.mx == pytest.approx((5 + 60 / np.pi) / 40, abs=2e-3)


def test_fixed_ends_hold_a_standing_wave(tmp_path):
    regions = {"ends": {"where": "abs(x) > 15 nm", "fixed": True}}
    problem = magnet([40, 4], PY, [1, 0, 0], {"modes": {"count": 2, "alpha": 0}}, regions=regions)
    frequencies = llgpipe.run({"problem": problem}, tmp_path).modes.frequency.to_numpy()
    fields = 2 * 13e-12 / 8e5 * (np.pi * np.array([1, 2]) / 30e-9) ** 2
    assert frequencies == pytest.approx(2.211e5 / MU0 * fields / (2 * np.pi), rel=3e-3)


FILM = {"thickness": 1e-9}


@pytest.mark.parametrize(
    ("layers", "more", "cause"),
    [
        ([FILM, {"gap": 1e-9}], {}, "each gap must lie between two films"),
        ([FILM | {"J_rkky": 1e-3}, FILM], {}, "belongs to a gap"),
        ([FILM, {"gap": 1e-9, "Ms": 1e5}, FILM], {}, "a gap is not magnetic"),
        ([FILM | {"name": "a"}] * 2, {}, "two films have the name a"),
        ([FILM, FILM | {"Ms": 0}], {}, "must all have one outline"),
        ([FILM, FILM | {"A": -1e-12}], {}, r"layers\[1\].material.A: must be positive"),
        ([FILM | {"fixed": True}], {}, "nothing can move"),
        (pair(), {"output": {"probe": [0, 0]}}, "needs 3 coordinates"),
        (pair(), {"output": {"probe": [0, 0, 2.5e-9]}}, "lies in none of the layers"),
        (pair(), {"space": {"shape": "quad"}}, "need simplex"),
    ],
)
def test_a_bad_stack_is_refused(layers, more, cause):
    with pytest.raises(llgpipe.InputError, match=cause):
        llgpipe.load_case({"problem": stack([9, 9], layers, PY, [1, 0, 0], "relax")} | more)
