"""Cases from Python, and states for Python and other codes."""

from pathlib import Path

import numpy as np
import pint
import pytest
from netgen.occ import Glue, MoveTo, OCCGeometry

import llgpipe
from llgpipe.cli import main
from llgpipe.meshfiles.ovf import read_ovf
from llgpipe.storage.saturation import saturation


def film(**more):
    return {
        "domain": {"box": [[0, 2e-8], [0, 1e-8]], "thickness": 1e-9},
        "material": {"Ms": 8e5, "A": 1e-11},
        "stray_field": False,
        "initial": [0.6, 0, 0.8],
        "stages": [{"relax": {"saddle": "keep"}}],
    } | more


def test_a_mapping_may_hold_numpy_values_paths_and_quantities():
    nm = pint.UnitRegistry().nm
    problem = film(
        domain={"box": np.array([[0, 20], [0, 10]]) * nm, "thickness": np.float32(1e-9)},
        material={"Ms": np.int64(800_000), "A": np.array(1e-11)},
        stray_field=np.False_,
        initial=np.array([0.6, 0, 0.8]),
    )
    case = llgpipe.load_case({"problem": problem, "space": {"cells": np.array([2, 1])}})
    assert case == llgpipe.load_case({"problem": film(), "space": {"cells": [2, 1]}})
    with pytest.raises(llgpipe.InputError, match=r"cannot read .*gone\.ovf"):
        llgpipe.load_case({"problem": film(initial={"file": Path("gone.ovf")})})


@pytest.mark.parametrize("shape", ["simplex", "quad"])
def test_without_snapshots_the_last_one_is_the_last_state(tmp_path, shape):
    problem = {"base": "blowup", "final_time": 1e-3}
    case = {"problem": problem, "space": {"cells": 3, "degree": 3, "shape": shape}}
    case["time"] = {"step": 1e-3}
    run = llgpipe.run(case, tmp_path / "a")
    asked = llgpipe.run(case | {"output": {"snapshots": [1e-3]}}, tmp_path / "b").snapshot(-1)
    last = run.snapshot(-1)
    for name in ("t", "points", "m", "vertices"):
        np.testing.assert_allclose(getattr(last, name), getattr(asked, name), atol=1e-12)
    assert np.array_equal(np.sort(last.subcells), np.sort(asked.subcells))
    with pytest.raises(IndexError, match="this run has 0"):
        run.snapshot(0)
    assert main(["export", str(run.folder), "--field", "M"]) == 2


def test_an_exported_state_has_the_ms_of_its_stage():
    stages = [{"run": {"duration": "1 ns", "Ms": ms, "alpha": 1}} for ms in (1e5, 2e5)]
    problem = llgpipe.load_case({"problem": film(stages=[*stages, {"relax": {"Ms": 3e5}}])}).problem
    found = [saturation(problem, t)(np.zeros((2, 1)))[0] for t in (0, 1e-9, 1.5e-9, 2e-9)]
    assert found == [1e5, 1e5, 2e5, 3e5]


@pytest.mark.parametrize("dimension", [2, 3])
def test_named_faces_of_a_film_give_their_ms_to_the_export(tmp_path, dimension):
    faces = [MoveTo(x, 0).Rectangle(10, 10).Face() for x in (0, 10)]
    faces[0].name, faces[1].name = "left", "soft part"
    OCCGeometry(Glue(faces), dim=dimension).GenerateMesh(maxh=10).Save(str(tmp_path / "film.vol"))
    problem = film(
        domain={"mesh": tmp_path / "film.vol", "unit": "nm", "thickness": "1 nm"},
        regions={"soft part": {"Ms": "400 kA/m*(1 + y/(10 nm))"}},
    )
    folder = llgpipe.run({"problem": problem, "space": {"degree": 1}}, tmp_path / "run").folder
    lengths = {}
    for field in "mM":
        assert main(["export", str(folder), "--cell", "5 nm", "--field", field]) == 0
        lengths[field] = np.linalg.norm(read_ovf(folder / "ovf/final.ovf").vectors, axis=-1)[..., 0]
    np.testing.assert_allclose(lengths["m"], 1)
    np.testing.assert_allclose(lengths["M"], [[8e5, 8e5]] * 2 + [[5e5, 7e5]] * 2)
    assert b"valueunits: A/m A/m A/m" in (folder / "ovf/final.ovf").read_bytes()
