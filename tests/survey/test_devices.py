"""The draw of devices, and what llgpipe is told of them."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import llgpipe
from llgpipe.loading.cases import case_warnings
from survey import cli, examine
from survey.case import Body, Case, Fixed, Layer, Material, Pulse, Run, SpinOrbit
from survey.devices.families import FAMILIES
from survey.draw import device_numbers, draw
from survey.reference.grid import Grid, evaluate
from survey.reference.solve import Variant, solve
from survey.translation import to_mapping, write_table
from survey.turning import turned, turned_back

NM = 1e-9


@pytest.fixture(scope="module")
def devices():
    return [draw(1, number) for number in itertools.islice(device_numbers(), 4 * len(FAMILIES))]


def test_devices_leave_their_numbers_to_large_films_and_defects():
    assert list(itertools.islice(device_numbers(), 7)) == [17, 27, 37, 57, 67, 77, 97]


def test_few_devices_have_every_trait(devices):
    runs = [stage for case in devices for stage in case.stages if isinstance(stage, Run)]
    layers = [layer for case in devices for layer in case.body.layers[1:]]
    assert {case.body.periodic for case in devices} == {(), (0,), (1,), (0, 1)}
    assert {bool(layer.gap) for layer in layers} == {True, False}
    assert any(case.body.fixed for case in devices)
    assert any(case.body.material.Ku2 for case in devices)
    assert any(run.spin_orbit for run in runs) and any(run.modulation for run in runs)
    assert any(run.slonczewski and run.slonczewski.field_like for run in runs)
    tables = [(run.pulse.table, run.duration) for run in runs if run.pulse and run.pulse.table]
    assert tables and all(table[0][0] == 0 and table[-1][0] > end for table, end in tables)


def test_starts_and_pulses_repeat_with_the_body(devices):
    for case in devices:
        grid, pulse = Grid(case.body, (7, 5, 1)), getattr(case.stages[-1], "pulse", None)
        formulas = [*case.initial, pulse.profile if pulse else "1"]
        for axis, formula in itertools.product(case.body.periodic, formulas):
            period = case.body.size[axis] * np.eye(3)[axis]
            assert np.allclose(grid.evaluate(formula, period), grid.evaluate(formula), atol=1e-9)


def test_the_shifted_unit_cell_holds_the_same_holes_and_regions(devices, tmp_path):
    checked = 0
    for case in (*devices, *map(turned, devices)):
        body, problem = case.body, to_mapping(case, tmp_path)["problem"]
        if "box" not in problem["domain"] or body.dimension == 3:
            continue
        grid, regions = Grid(body, case.cells), problem.get("regions", {})
        low = np.array(problem["domain"]["box"])[:, :1]
        # Off the centres, through which a seam may run.
        points = low + (grid.centres[:2] + 1e-12 - low) % np.array(body.size)[:2, None]
        whole = np.flatnonzero((grid.share == 0) | (grid.share == 1))
        for cell in np.random.default_rng(0).choice(whole, 40):
            x, y = points[:, cell]
            inside = {name for name, it in regions.items() if evaluate(it["where"], x=x, y=y)}
            is_kept = evaluate(problem["domain"].get("where", "True"), x=x, y=y)
            assert (is_kept and "vacuum" not in inside) == grid.share[cell]
            assert ("other" in inside) == grid._is_in(body.region)[cell]
            if body.fixed:
                assert any("fixed" in regions[name] for name in inside) == grid.is_fixed[cell]
            checked += any(body.shift) and (bool(inside) or not is_kept)
    assert checked > 20


def test_the_reference_moves_a_turned_device_alike(devices):
    for case in devices[: len(FAMILIES)]:
        if not isinstance(run := case.stages[-1], Run):
            continue
        brief = replace(case, stages=(replace(run, duration=5e-14, samples=1),))
        plain, other = (solve(version, Variant(1)).rows[-1] for version in (brief, turned(brief)))
        assert turned_back(np.array([other.m]))[0] == pytest.approx(plain.m, abs=1e-6)
        assert np.allclose(other.energies, plain.energies, 0, 1e-6 * np.abs(plain.energies).sum())


def test_a_printed_case_finds_its_table(devices, tmp_path, capsys):
    cli.main(["--devices", "--count", str(len(FAMILIES)), "--yaml", "--out", str(tmp_path)])
    printed = [case["problem"] for case in yaml.safe_load_all(capsys.readouterr().out)]
    pairs = [pair for pair in zip(devices, printed, strict=False) if "tables" in pair[1]]
    assert pairs
    for case, problem in pairs:
        table = pd.read_csv(problem["tables"]["pulse"]["file"])
        assert list(table) == ["t [s]", "B [T]"]
        assert np.allclose(table, case.stages[-1].pulse.table, rtol=1e-12, atol=0)


def test_llgpipe_takes_every_family(devices, tmp_path):
    for case in devices[: len(FAMILIES)]:
        write_table(case, tmp_path / "pulse.csv")
        assert case_warnings(llgpipe.load_case(to_mapping(case, tmp_path / "pulse.csv"))) == []


def test_a_small_device_is_right(tmp_path, monkeypatch):
    material = Material(Ms=8e5, A=13e-12, alpha=0.1, Ku=2e5, Ku2=5e4)
    layers = Layer("bottom", NM, material), Layer("top", 2 * NM, material, NM, J_rkky=-2e-4)
    end = Fixed((4 * NM, -2 * NM, -2 * NM), (8 * NM, 2 * NM, 2 * NM))
    size = (16 * NM, 4 * NM, 4 * NM)
    body = Body("film", size, material, False, periodic=(1,), layers=layers, fixed=(end,))
    pulse = Pulse((1.0, 0.0, 0.0), "pulse", table=((0.0, 0.0), (1.3e-12, 0.5), (5e-12, 0.2)))
    run = Run(4e-12, 4, pulse=pulse, spin_orbit=SpinOrbit(2e12, 0.3, (0.0, 1.0, 0.0), 0.2))
    case = Case(body, ("0", "0", "where(z < 1*nm, 1, -1)"), (run,), (8, 1, 1))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(examine, "draw", lambda seed, number: case)
    result = examine.examine(1, 1, tmp_path)
    assert (result.outcome, result.doubt, result.message) == ("right", "", "")
