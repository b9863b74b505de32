"""Fields against closed forms, and against the run that they belong to."""

import itertools
import shutil

import matplotlib
import numpy as np
import pint
import pytest
from helpers import ROOT, magnet
from matplotlib import pyplot

import llgpipe
from llgpipe import InputError

matplotlib.use("agg")
NM, MU0, MS = 1e-9, 4e-7 * np.pi, 8e5
PERMALLOY = {"Ms": MS, "A": 1.3e-11, "alpha": 0.5}
TILTED = np.array([2, -1, 2]) / 3


def start(sides, initial, material=PERMALLOY, space=None, **more):
    problem = magnet(sides, material, initial, {"run": {"duration": 1e-12}}, **more)
    return next(llgpipe.simulate({"problem": problem, "space": space}))


def prism_field(box, magnetization, points):
    """μ0 H of a uniform prism, from the potential of its charged faces."""
    tensor = np.zeros((len(points), 3, 3))
    for corner in itertools.product((0, 1), repeat=3):
        r = points - np.array(box)[range(3), corner]
        sign, distance = (-1) ** sum(corner), np.linalg.norm(r, axis=1)
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            tensor[:, i, i] -= sign * np.arctan(r[:, j] * r[:, k] / (r[:, i] * distance))
            tensor[:, [j, k], [k, j]] += sign * np.log(r[:, i] + distance)[:, None]
    return MU0 * tensor @ magnetization / (4 * np.pi)


def relative_errors(ours, exact):
    return np.linalg.norm(ours - exact, axis=1) / np.linalg.norm(exact, axis=1)


@pytest.mark.parametrize(
    ("sides", "heights", "space"),
    [
        ((40, 20), (0, 4), None),
        ((40, 20), (0, 4), {"shape": "quad", "cells": 2}),
        ((20, 12, 8), (-4, 4), None),
    ],
)
def test_the_stray_field_of_a_prism_and_its_dipole(sides, heights, space):
    field = start(sides, TILTED.tolist(), space=space, thickness=4).field("B_stray")
    box = NM * np.array([*np.outer(sides[:2], [-0.5, 0.5]), heights])
    above = [[x, y, 4 + gap] for x, y in ((0, 0), (9, -5), (23, 3)) for gap in (0.01, 1, 30)]
    points = NM * np.array([*above, [20.5, 1, 1], [3, -10.2, 3], [1, 2, -7]])
    assert relative_errors(field(points), prism_field(box, MS * TILTED, points)).max() < 1e-3

    r = 1e-5 * np.array([[0, 0, 1], [1, 0, 0], [-300, 200, -100]])
    moment, distance = MS * TILTED * np.ptp(box, axis=1).prod(), np.linalg.norm(r, axis=1)[:, None]
    dipole = 1e-7 * (3 * r * (r @ moment)[:, None] / distance**5 - moment / distance**3)
    assert relative_errors(field(r + box.mean(axis=1)), dipole).max() < 1e-4

    if not space:
        # Inside a film, the field is the mean across its thickness.
        nodes, weights = np.polynomial.legendre.leggauss(8 if len(sides) == 2 else 1)
        inside = NM * np.array([[0, 0, 2], [7, -3, 2], [-8.5, 4.5, 2]])
        layers = [inside + np.array([0, 0, 2 * NM * node]) for node in nodes]
        exact = np.tensordot(weights / 2, [prism_field(box, MS * TILTED, x) for x in layers], 1)
        assert relative_errors(field(inside), exact).max() < 0.01


def test_the_weak_stray_field_over_a_wide_film_that_is_magnetized_across():
    field = start((2000, 1000), [0, 0, 1], thickness=1).field("B_stray")
    points = NM * np.array([[0, 0, 1.5], [130, -77, 3], [400, 100, 50]])
    exact = prism_field(NM * np.array([[-1000, 1000], [-500, 500], [0, 1]]), [0, 0, MS], points)
    assert relative_errors(field(points), exact).max() < 0.01


def test_the_stray_field_of_a_texture_in_two_materials():
    initial = ["cos(x/(8 nm))", 0, "sin(x/(8 nm))"]
    regions = {"weak": {"where": "x > 5 nm", "Ms": MS / 4}}
    field = start((40, 20), initial, thickness=2, regions=regions).field("B_stray")
    points, exact = NM * np.array([[0.05, 0, 5], [6.05, 8, -2], [25, 0, 1]]), 0
    for left, right in itertools.pairwise(np.linspace(-20, 20, 401)):
        angle, strip = (left + right) / 16, NM * np.array([[left, right], [-10, 10], [0, 2]])
        saturation = MS / 4 if left + right > 10 else MS
        exact += prism_field(
            strip, saturation * np.array([np.cos(angle), 0, np.sin(angle)]), points
        )
    assert relative_errors(field(points), exact).max() < 0.01


def test_the_effective_field_and_the_energy_density_of_a_spiral():
    k, ku, stiffness, applied = 1 / (10 * NM), 2e5, PERMALLOY["A"], np.array([0, 0.1, 0.2])
    material = PERMALLOY | {"Ku": ku, "Ku_axis": [0, 0, 1]}
    run = {"duration": 1e-12, "B": applied.tolist(), "zhang_li": {"u": [500, 0, 0]}}
    problem = magnet((60, 10), material, [0, "cos(x/(10 nm))", "sin(x/(10 nm))"], {"run": run})
    state = next(llgpipe.simulate({"problem": problem, "space": {"cells": [12, 1], "degree": 4}}))
    x = NM * np.array([-7.0, 0.3, 6.0])
    points, m = np.column_stack([x, 0 * x]), np.column_stack([0 * x, np.cos(k * x), np.sin(k * x)])
    assert state.field("m")(points) == pytest.approx(m, abs=1e-4)
    exact = applied - 2 * stiffness * k**2 / MS * m + 2 * ku / MS * m * [0, 0, 1]
    assert state.field("B_eff")(points) == pytest.approx(exact, abs=5e-3)
    density = stiffness * k**2 + ku * m[:, 1] ** 2 - MS * m @ applied
    assert state.field("energy_density")(points) == pytest.approx(density, rel=1e-3)


@pytest.fixture(scope="module")
def run():
    ramp = {"start": ["60 mT", "30 mT", 0], "stop": ["20 mT", "10 mT", 0], "count": 3}
    pushed = {"duration": "4 ps", "B": [0, "0.1 T*t/(4 ps)", 0]}
    problem = magnet(
        (24, 12), PERMALLOY | {"D_interface": 5e-4}, [1, 0.3, 0], {"hysteresis": {"B": ramp}},
        {"run": pushed}, thickness=2, stray_field=True,
        regions={"<weak>": {"where": "x > 3 nm", "Ms": MS / 2}},
    )  # fmt: skip
    # B_eff needs a finer mesh than m does.
    space, output = {"cells": [8, 4], "rtol": 0.005}, {"snapshots": [0, "2 ps"]}
    return llgpipe.run({"problem": problem, "accuracy": 0.003, "space": space, "output": output})


def test_means_are_those_of_the_history(run):
    swept, last = run.history[run.history.t == 0].iloc[-1], run.history.iloc[-1]
    for snapshot, row in ((0, swept), (None, last)):
        assert run.field("m", snapshot).mean() == pytest.approx(row[["mx", "my", "mz"]].tolist())
        energy = run.field("energy_density", snapshot).mean() * 24 * 12 * 2 * NM**3
        assert energy / row.energy == pytest.approx(1, rel=1e-4)


def test_a_relaxed_state_lies_along_its_effective_field(run):
    points = NM * np.array([[-6, 1], [-2, -2], [8, 0]])
    m, field = run.field("m", 0)(points), run.field("B_eff", 0)(points)
    angles = np.linalg.norm(np.cross(m, field), axis=1) / np.linalg.norm(field, axis=1)
    # The field holds second derivatives of m, which err by a few times the accuracy.
    assert angles.max() < 0.03


def test_points_take_units_and_any_shape(run):
    m = run.field("m")
    inside = m([[3 * NM, -2 * NM]])
    assert inside.shape == (1, 3)
    assert m(["3 nm", "-2 nm", "1 nm"]) == pytest.approx(inside[0])
    assert m(pint.Quantity([[3, -2]], "nm")) == pytest.approx(inside)
    assert np.isnan(m([[13 * NM, 0, NM], [0, 0, 3 * NM]])).all()
    assert run.field("energy_density")(np.zeros((4, 5, 2))).shape == (4, 5)
    assert m(np.empty((0, 2))).shape == (0, 3)


def test_xarray_has_coordinates_and_units(run):
    m = run.field("m").to_xarray("2 nm")
    assert dict(m.sizes) == {"x": 12, "y": 6, "component": 3}
    assert m.x.values[[0, -1]] / NM == pytest.approx([-11, 11])
    assert m[2, 4].values == pytest.approx(run.field("m")([-7 * NM, 3 * NM]))
    stray = run.field("B_stray")
    above = stray.to_xarray("4 nm", z="10 nm")
    assert (above.attrs["units"], above.x.attrs["units"], above.z) == ("T", "m", 10 * NM)
    assert above[0, 1].values == pytest.approx(stray([-10 * NM, 0, 10 * NM]))
    assert run.field("energy_density").to_xarray(y=0).dims == ("x",)


def test_plots_show_the_values(run):
    axes = run.field("B_stray").plot("z", z="10 nm")
    (image,) = axes.images
    assert (axes.get_xlabel(), axes.get_title()) == ("$x$ (nm)", "$t$ = 4 ps, $z$ = 10 nm")
    (left, right, bottom, top), (height, width) = image.get_extent(), image.get_array().shape
    corner = left + (right - left) / width / 2, top - (top - bottom) / height / 2, 10
    assert image.get_array()[0, 0] == pytest.approx(
        1e3 * run.field("B_stray")(NM * np.array(corner))[2]
    )
    assert run.field("m", 0).plot().get_title() == "$B$ = 22.36 mT"

    (loop,) = run.plot().lines
    assert loop.get_xdata() == pytest.approx(np.sqrt(5) * np.array([30, 20, 10]))
    assert run.plot("my", x="t").lines[0].get_ydata()[-1] == run.summary["my_final"]
    pyplot.close("all")


def test_a_run_and_a_field_show_themselves_without_pyplot(run):
    assert run._repr_html_().count("<img") == 2
    assert "final ⟨m⟩" in run._repr_html_()
    assert "J/m³" in run.field("energy_density")._repr_html_()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.field("b_eff"), "did you mean B_eff"),
        (lambda run: run.field("m")([[1, 2, 3, 4]]), "two or three coordinates"),
        (lambda run: run.field("m")([["1 ns", 0]]), "points"),
        (lambda run: run.field("B_stray")(np.array([np.nan, 0])), "finite"),
        (lambda run: run.field("m").plot(z="5 nm"), "misses the magnet"),
        (lambda run: run.field("m").plot(x=0, y=0), "one of x, y and z"),
        (lambda run: run.field("energy_density").plot("x"), "no component"),
        (lambda run: run.field("m").to_xarray(0), "positive length"),
        (lambda run: run.field("m", "2 ps"), "number of a row"),
        (lambda run: run.plot("skyrmion_x"), "empty in this run"),
        (lambda run: run.plot("mxx"), "did you mean mx"),
        (lambda run: run.plot("mx", "energy"), "units"),
    ],
)
def test_bad_requests_name_their_cause(run, call, message):
    with pytest.raises(InputError, match=message):
        call(run)


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_older_formats_give_fields(tmp_path, name):
    old = llgpipe.load_run(shutil.copytree(ROOT / "tests" / name, tmp_path / name), partial=True)
    snapshot, row = old.snapshot(0), old.history.iloc[0]
    assert snapshot.t == row.t
    assert old.field("m", 0)(snapshot.points) == pytest.approx(snapshot.m)
    volume = np.ptp(snapshot.points, axis=0).prod() * (old.case.problem.domain.thickness or 1)
    energy = old.field("energy_density", 0).mean() * volume
    assert energy / row.energy == pytest.approx(1, rel=0.01)
    assert old.field("B_eff").t == old.snapshot_times[-1]
    assert "not finished" in old._repr_html_()
