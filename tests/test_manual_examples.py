"""The examples of the README, the tutorial and the gallery, made small."""

import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import run_without_snakemake

import llgpipe
from docs import examples

GALLERY, TUTORIAL = (
    (examples.DOCS / name).read_text("utf-8") for name in ("gallery.md", "tutorial.md")
)
PREAMBLE, *SECTIONS = GALLERY.split("\n## ")
COARSE = {'"problem": problem': '"problem": problem, "space": {"degree": 2, "rtol": 0.1}'}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def runs(monkeypatch):
    """Those that an example has computed."""
    found, run = [], llgpipe.run
    monkeypatch.setattr(llgpipe, "run", lambda *given: found.append(run(*given)) or found[-1])
    return found


def changed(text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


def drawn(text, changes):
    """The names of its pictures, each of which has colour."""
    found = dict(examples.pictures(changed(text, changes)))
    for image in found.values():
        assert np.ptp(np.asarray(image.convert("RGB")), axis=2).max() > 100
    return list(found)


def example(picture):
    (section,) = (section for section in SECTIONS if f"pictures/{picture}.webp" in section)
    return PREAMBLE + section


def test_the_readme(runs):
    assert drawn(
        examples.readme_example(), {"500 nm": "50 nm", "125 nm": "12 nm", "150 ps": "5 ps"}
    )
    assert runs[0].history.t.iloc[-1] == 5e-12


def test_the_tutorial(capfd):
    smaller = {"[2 nm, 4 nm]": "[2 nm]", "count: 21}, loop: true": "count: 3}"}
    assert drawn(TUTORIAL, smaller) == ["platelet-mean", "platelet-m", "platelet-loop"]
    output = capfd.readouterr().out
    assert re.search(r"m_y has passed 0.1 at 3\d ps.*final ⟨m⟩: \(0.93\d+ ± ", output, re.DOTALL)
    assert "1 distinct run(s)" in output
    assert Path("results/loops/report.html").exists()
    # That of a single spin with this shape's demagnetizing factors.
    table = pd.read_csv("results/loops/tables/platelet.csv")
    assert table.coercive_field[0] == pytest.approx(0.028, rel=0.02)


def test_the_notebook_is_the_first_example_and_shows_its_run():
    notebook = nbformat.read(examples.DOCS / "ellipse.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    problem = re.search(r"fields = .*\n}\n", example("ellipse"), re.DOTALL)[0]
    assert cells[0].source.endswith(problem.strip())
    cells[0].source = changed(cells[0].source, {'"count": 21': '"count": 2', "True": "False"})
    cells[1].source = changed(cells[1].source, COARSE)
    nbclient.execute(notebook)
    bar, run = (output.data["text/html"] for output in cells[1].outputs if "data" in output)
    assert re.search('<progress value="1.000">.* 100% .*field 2 of 2', bar)
    coercive_field = re.search(r"coercive field</th><td>([\d.]+) mT", run)[1]
    assert 40 <= float(coercive_field) < 50
    assert "image/png" in cells[3].outputs[-1].data


def test_the_vortex_moves_across_the_field(runs):
    assert drawn(example("vortex"), COARSE | {"100 nm": "40 nm"})
    x, y = runs[0].history[["skyrmion_x", "skyrmion_y"]].iloc[-1]
    assert y < -10 * abs(x) < 0


def test_the_notch_holds_the_wall(runs):
    assert drawn(example("notch"), COARSE)
    assert 0 < runs[0].summary["mz_final"] < 0.1


def test_the_skyrmion_follows_the_electrons(runs):
    assert drawn(example("skyrmion"), COARSE | {"0.5 ns": "2 ps"})
    assert np.diff(runs[0].history.skyrmion_x.iloc[[0, -1]]) > 1e-10


def test_the_islands_have_opposite_poles(runs):
    assert drawn(example("islands"), COARSE)
    upper, lower = runs[0].field("B_stray")([[45e-9, y, 25e-9] for y in (35e-9, -35e-9)])[:, 2]
    assert upper == pytest.approx(-lower, rel=0.05)
    assert upper > 0.01


def test_the_ring_is_an_onion(runs):
    assert drawn(example("ring"), COARSE)
    corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    m = runs[0].field("m")(58e-9 * corners)
    assert (m[:, 0] > 0.5).all()
    assert (m[:, 1] * corners.prod(axis=1) < -0.5).all()


def test_a_uniform_drive_finds_only_the_uniform_mode_without_the_stray_field(runs):
    assert drawn(example("mode"), {'    "initial"': '    "stray_field": False,\n    "initial"'})
    assert runs[0].modes.weight_y.tolist() == pytest.approx([1, 0, 0, 0], abs=1e-3)


def test_the_waves_along_m_begin_below_the_uniform_mode(runs):
    assert drawn(example("dispersion"), {'"count": 19': '"count": 2', "1 µm": "500 nm"})
    assert np.abs(runs[0].modes.kx.to_numpy()) == pytest.approx(2 * np.pi / 500e-9)


def test_the_thin_film_of_the_antiferromagnet_flips(runs):
    smaller = {'"count": 21': '"count": 2', '"loop": True': '"loop": False', "15 nm": "4 nm"}
    smaller |= {'"1 T"': '"3 T"', '    "initial"': '    "stray_field": False,\n    "initial"'}
    assert drawn(example("antiferromagnet"), smaller)
    assert runs[0].history.mz_thin.iloc[1:].tolist() == pytest.approx([-1, 1], abs=1e-3)


def test_the_saddle_of_the_memory_cell_lies_before_the_middle(runs):
    assert drawn(
        example("saddle"),
        {"25 nm": "6 nm", '    "initial"': '    "stray_field": False,\n    "initial"'},
    )
    assert 0 < runs[0].image().mean()[2] < 0.3


def test_the_larger_disk_prefers_the_vortex(monkeypatch):
    def without_snakemake(*command):
        jobs = run_without_snakemake(command[-1])
        jobs.gather_table("disk")
        jobs.draw_figure("disk-energies")

    monkeypatch.setattr(examples, "call", without_snakemake)
    smaller = {
        " 32 nm, 38 nm,": "",
        "    sweep:": "      space: {degree: 2, rtol: 0.1}\n    sweep:",
    }
    assert drawn(example("disk-energies"), smaller)
    vortex, uniform = pd.read_csv("results/disks/tables/disk.csv").energy_final.values.reshape(2, 2)
    assert (vortex < uniform).tolist() == [False, True]
