"""The starts that have a name, and a run as the start of another."""

import math
import shutil

import numpy as np
import pytest
from helpers import magnet

import llgpipe
from llgpipe.case.functions import problem_data

NM = 1e-9
PY = {"Ms": 8e5, "A": 13e-12}
HARD = {"Ms": 5.8e5, "A": 15e-12, "Ku": 8e5}


def first(problem):
    state = next(llgpipe.simulate({"problem": problem}))
    assert not state.warnings
    return state.record


def directions(problem, points):
    """Of shape (n, 3), at points in nm."""
    start = problem_data(llgpipe.load_case({"problem": problem}).problem).initial
    values = start(NM * np.transpose(points), 0)
    return (values / np.linalg.norm(values, axis=0)).T


@pytest.mark.parametrize(
    ("key", "D", "wall"),
    [
        ("D_interface", 2e-3, {}),
        ("D_interface", -2e-3, {"axis": "y", "before": [0, 0, -1], "position": "3 nm"}),
        ("D_bulk", 2e-3, {"axis": "y"}),
    ],
)
def test_a_wall_starts_with_its_least_energy(key, D, wall):
    record = first(magnet((60, 60), HARD | {key: D}, {"wall": wall}, "relax"))
    tension = 4 * math.sqrt(HARD["A"] * HARD["Ku"]) - math.pi * abs(D)
    assert record.energy / (60 * NM * NM) == pytest.approx(tension, rel=5e-3)
    assert record.mz == pytest.approx(-0.1 if "position" in wall else 0, abs=2e-3)


def test_a_wall_in_a_soft_strip_is_head_to_head_and_in_the_plane():
    m = directions(magnet((40, 400), PY, "wall", "relax"), [[0, -200], [0, 0], [0, 200]])
    assert m == pytest.approx(np.array([[0, 1, 0], [-1, 0, 0], [0, -1, 0]]), abs=1e-4)


@pytest.mark.parametrize(
    ("key", "D", "core"),
    [("D_interface", 3e-3, -1), ("D_interface", -3e-3, 1), ("D_bulk", 3e-3, 1)],
)
def test_a_skyrmion_has_its_radius_and_the_chirality_of_the_dmi(key, D, core):
    start = {"skyrmion": {"center": ["5 nm", "-3 nm"], "radius": "20 nm", "core": core}}
    problem = magnet((120, 120), HARD | {key: D}, start, "relax")
    m = directions(problem, [[5, -3], [25, -3], [5, 17], [60, 60]])
    assert m[:, 2] == pytest.approx([core, 0, 0, -core], abs=1e-5)
    record = first(problem)
    assert record.topological_charge == pytest.approx(core, abs=1e-3)
    # That of a thin wall around the circle.
    assert record.energy_dmi / (2 * math.pi * 20 * NM * NM) == pytest.approx(-math.pi * 3e-3, 0.01)


def test_a_skyrmion_needs_no_key_in_a_magnet_of_any_size():
    problem = magnet((20_000, 20_000), HARD | {"D_interface": 3e-3}, "skyrmion", "relax")
    assert first(problem).topological_charge == pytest.approx(-1, abs=1e-3)


def test_a_vortex_turns_as_it_is_told_or_as_the_dmi_favours():
    start = {"vortex": {"center": ["10 nm", 0], "circulation": "clockwise", "polarity": "down"}}
    m = directions(magnet((100, 100), PY, start, "relax"), [[10, 0], [50, 0], [10, 40]])
    assert m == pytest.approx(np.array([[0, 0, -1], [0, -1, 0], [1, 0, 0]]), abs=1e-4)
    for polarity in (1, -1):
        start = {"vortex": {"polarity": polarity}}
        assert first(magnet((40, 40), PY | {"D_bulk": 1e-3}, start, "relax")).energy_dmi < 0


@pytest.mark.parametrize("d", [2, 3])
def test_a_random_state_takes_all_directions_and_turns_over_its_size(d):
    points = np.random.default_rng(0).uniform(-5000, 5000, (4000, d))
    one, other = (
        magnet([10_000] * d, PY, {"random": {"seed": seed, "size": "20 nm"}}, "relax")
        for seed in (1, 2)
    )
    m = directions(one, points)
    assert m.mean(axis=0) == pytest.approx(0, abs=0.05)
    assert m.T @ m / len(m) == pytest.approx(np.eye(3) / 3, abs=0.03)
    assert abs((m * directions(other, points)).sum(axis=1).mean()) < 0.05
    turns = [np.linalg.norm(directions(one, points + e) - m, axis=1) for e in np.eye(d)]
    assert 20 * np.sqrt(np.mean(np.square(turns))) == pytest.approx(1, abs=0.2)


def test_a_run_is_the_start_of_another_on_the_same_cut_shape(tmp_path):
    rest = {"run": {"duration": "0.1 ps", "alpha": 1}}
    problem = magnet((80, 10), HARD, {"wall": {"position": "15 nm"}}, rest)
    problem["domain"]["where"] = "x > -20 nm"
    run = llgpipe.run({"problem": problem}, tmp_path)
    assert first(problem | {"initial": run}).mz == pytest.approx(1 / 6, abs=5e-3)


def test_a_run_from_a_field_resumes_from_its_folder_alone(tmp_path):
    rest = {"run": {"duration": "0.02 ps", "alpha": 1}}
    problem = magnet((60, 10), HARD, {"wall": {"position": "15 nm"}}, rest)
    state = next(llgpipe.simulate({"problem": problem}))
    case, again = (
        llgpipe.load_case({"problem": problem | {"initial": state.field("m")}}) for _ in range(2)
    )
    assert case.digest() == again.digest()

    def stop(state):
        if state.step == 2:
            raise llgpipe.RunError("stop")

    with pytest.raises(llgpipe.RunError):
        llgpipe.run(case, tmp_path / "first", progress=stop)
    shutil.rmtree(case.problem.initial.run)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    steps = []
    own = llgpipe.load_run(moved, partial=True).case
    run = llgpipe.run(own, moved, progress=lambda state: steps.append(state.step))
    assert steps[0] == 3
    assert run.history.mz[0] == pytest.approx(state.record.mz, abs=1e-6)
    with pytest.raises(llgpipe.InputError, match="only the field m"):
        llgpipe.load_case({"problem": problem | {"initial": state.field("B_eff")}})


@pytest.mark.parametrize(
    ("initial", "key", "cause"),
    [
        ("vortx", "problem.initial", "did you mean vortex?"),
        ({"vortex": {}, "wall": {}}, "problem.initial", "give one of"),
        ({"vortex": {"polarity": 0}}, "problem.initial.vortex.polarity", "1 or up"),
        ({"skyrmion": {"center": [20, 0]}}, "problem.initial.skyrmion.center", "20 m lies outside"),
        ({"wall": {"axis": "z"}}, "problem.initial.wall.axis", "x or y in a film"),
        ({"wall": {"before": [0, 0, 0]}}, "problem.initial.wall.before", "length zero"),
        ({"random": {"seed": -1}}, "problem.initial.random.seed", "greater than or equal to 0"),
    ],
)
def test_a_bad_start_is_refused_by_name(initial, key, cause):
    with pytest.raises(llgpipe.InputError) as caught:
        llgpipe.load_case({"problem": magnet((50, 50), PY, initial, "relax")})
    assert caught.value.key == key
    assert cause in caught.value.cause


def test_all_spellings_of_a_start_are_one_case():
    cases = [
        llgpipe.load_case({"problem": magnet((50, 50), PY, start, "relax")})
        for start in ("vortex", {"vortex": None}, {"vortex": {"polarity": "up"}})
    ]
    cases += [llgpipe.load_case(cases[0]), llgpipe.load_case(cases[0].model_dump(mode="json"))]
    assert len({case.digest() for case in cases}) == 1
