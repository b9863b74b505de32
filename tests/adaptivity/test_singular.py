"""Rough starts, vortices without a core, and textures that collapse."""

import re

import numpy as np
import pytest
from helpers import history, last_state, magnet

import llgpipe

PERMALLOY = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.5}
WEAK_DMI = {"Ms": 5.8e5, "A": 1.5e-11, "Ku": 6e5, "D_interface": 5e-4, "alpha": 0.5}
SKYRMION = ["-2*(x - 3 nm)*4 nm", "-2*y*4 nm", "(x - 3 nm)^2 + y^2 - (4 nm)^2"]


def random_file(path, counts, cell, seed):
    vectors = np.random.default_rng(seed).normal(size=(np.prod(counts), 3))
    header = ["OOMMF OVF 2.0", "Segment count: 1", "Begin: Segment", "Begin: Header"]
    header += ["meshunit: m", "meshtype: rectangular", "valuedim: 3"]
    for axis, count in zip("xyz", counts, strict=True):
        header += [f"{axis}min: 0", f"{axis}max: {count * cell}", f"{axis}base: {cell / 2}"]
        header += [f"{axis}stepsize: {cell}", f"{axis}nodes: {count}"]
    lines = [f"# {line}" for line in (*header, "End: Header", "Begin: Data Text")]
    lines += [" ".join(map(str, vector)) for vector in vectors]
    path.write_text("\n".join([*lines, "# End: Data Text", "# End: Segment", ""]))
    return {"file": str(path)}


@pytest.mark.parametrize(
    ("counts", "stage"),
    [
        ((10, 10, 1), {"relax": {"B": [0.3, 0, 0]}}),
        ((6, 5, 1), {"run": {"duration": "0.3 ns", "B": [0.3, 0, 0]}}),
        ((3, 3, 3), {"relax": {"B": [0.3, 0, 0]}}),
    ],
)
def test_a_random_start_has_unit_length_and_ends_along_the_field(tmp_path, counts, stage):
    initial = random_file(tmp_path / "m.ovf", counts, 3e-9, 1)
    run = history(magnet([3 * n for n in counts if n > 1], PERMALLOY, initial, stage))
    assert run.normalization_error.max() < 0.02
    assert np.linalg.norm(run[["mx", "my", "mz"]].iloc[0]) < 0.8
    assert run.mx.iloc[-1] > 0.999


@pytest.mark.parametrize("curl", [["-y", "x", 0], ["-y/r", "x/r", 0], ["-y", "x", "1e-3 nm"]])
def test_a_vortex_forms_its_core(curl):
    def relaxed(initial):
        parameters = {"r": "sqrt(x^2 + y^2)"}
        problem = magnet((60, 60), PERMALLOY, initial, "relax", thickness=10, parameters=parameters)
        return last_state(problem | {"stray_field": True}, {"rtol": 0.02})

    state, with_core = relaxed(curl), relaxed(["-y", "x", "5 nm"])
    assert abs(state.record.mz) == pytest.approx(with_core.record.mz, rel=0.01)
    assert state.record.energy == pytest.approx(with_core.record.energy, rel=2e-3, abs=0)
    assert state.warnings == ()


@pytest.mark.parametrize("stage", ["relax", "run"])
def test_a_skyrmion_collapses_with_a_warning_of_when_and_where(stage):
    keys = {"B": [0, 0, 0.5]} | ({"duration": "30 ps"} if stage == "run" else {})
    states = list(
        llgpipe.simulate({"problem": magnet((30, 30), WEAK_DMI, SKYRMION, {stage: keys})})
    )
    first, last = states[0].record, states[-1].record
    assert (round(first.topological_charge), round(last.topological_charge)) == (-1, 0)
    assert last.mz > 0.995
    assert last.energy < first.energy - 0.9 * 8 * np.pi * 1.5e-11 * 1e-9
    (warning,) = states[-1].warnings
    assert re.search(r"At t = \S+ s" if stage == "run" else r"B = \(0, 0, 0.5\) T", warning)
    place = re.search(r"near \((\S+), (\S+)\) nm", warning).groups()
    assert np.hypot(float(place[0]) - 3, float(place[1])) < 1.5


def test_a_coarser_lattice_lets_a_skyrmion_collapse_in_a_weaker_field(tmp_path):
    def collapse(lattice):
        material = WEAK_DMI | {"D_interface": 2.8e-3, "lattice": lattice}
        ramp = {"start": [0, 0, 0], "stop": [0, 0, 6], "count": 2}
        problem = magnet((36, 36), material, SKYRMION, {"hysteresis": {"B": ramp}})
        return llgpipe.run({"problem": problem}, tmp_path / lattice).summary["switching_fields"]

    (coarse,), (fine,) = collapse("2 nm"), collapse("1.2 nm")
    assert coarse < 0.8 * fine


def test_the_lattice_belongs_to_the_whole_magnet():
    problem = magnet((9, 9), PERMALLOY, [1, 0, 0], {"relax": {"lattice": "1 nm"}})
    with pytest.raises(llgpipe.InputError, match=r"give it in problem\.material"):
        llgpipe.load_case({"problem": problem})
