"""What a user does with modes: resume them, look at them, and sweep them."""

import numpy as np
import pandas as pd
import pytest
from helpers import magnet, resumed_at_each_pause, run_without_snakemake, write_yaml
from matplotlib import pyplot

import llgpipe
from llgpipe.cli import main
from llgpipe.progress import Progress

HARD = {"Ms": 1e6, "A": 1e-11, "Ku": 2.5e5, "Ku_axis": [0, 0, 1], "alpha": 0.01}
STAGES = [{"modes": {"count": 2}}, {"modes": {"count": 3, "B": [0, 0, 0.1]}}]
CASE = {"problem": magnet([40, 10], HARD, [0, 0.1, 1], *STAGES)}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return llgpipe.run(CASE, tmp_path_factory.mktemp("whole"))


def test_a_search_resumes_at_each_pause(tmp_path, whole, monkeypatch):
    run, pauses = resumed_at_each_pause(CASE, tmp_path, monkeypatch)
    assert pauses >= 4
    assert run.modes[["stage", "mode"]].values.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [1, 2]]
    for name in ("history.csv", "modes.csv", "spectrum.csv"):
        assert (tmp_path / name).read_bytes() == (whole.folder / name).read_bytes()
    assert run.summary["frequencies"] == run.modes.frequency[2:].tolist()


def test_the_progress_counts_meshes_and_modes(monkeypatch):
    seen, see = [], Progress.see_descent

    def noting(self, descending):
        see(self, descending)
        seen.append((self.share, self.text()))

    monkeypatch.setattr(Progress, "see_descent", noting)
    llgpipe.run(CASE)
    shares, texts = zip(*seen, strict=True)
    assert any("stage 2 of 2, mesh 2, 3 of 3 modes" in text for text in texts)
    assert 0.7 < shares[-1] < 1


def test_a_mode_is_picked_and_drawn(whole):
    assert whole.mode(-1).frequency == whole.summary["frequencies"][2]
    assert whole.mode(1, stage=0).frequency == whole.modes.frequency[1]
    pixels = whole.mode(1).plot().images[0].get_array()
    left, middle, right = pixels[len(pixels) // 2, [2, pixels.shape[1] // 2, -3], :3].astype(int)
    assert middle.max() < 30
    assert abs(left - right).max() > 100
    assert "absorption" in whole.plot().get_ylabel()
    pyplot.close("all")
    with pytest.raises(IndexError, match="no mode 3"):
        whole.mode(3)
    with pytest.raises(llgpipe.InputError, match="must be a modes stage"):
        whole.mode(0, stage=2)


def test_the_command_prints_the_frequencies_and_verifies_them(tmp_path, capsys):
    case = write_yaml(tmp_path / "case.yaml", CASE)
    assert main(["run", str(case), "--out", str(tmp_path / "run"), "--verify"]) == 0
    assert "frequencies: 16.7999 ± " in capsys.readouterr().out
    summary = llgpipe.load_run(tmp_path / "run").summary
    assert summary["errors"]["frequencies"] == pytest.approx(summary["frequency_errors"], rel=0.5)


def test_a_sweep_gives_the_frequencies_against_the_field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fields = [[0, 0, "0 mT"], [0, 0, "200 mT"]]
    study = {
        "case": {"problem": magnet([40, 10], HARD, [0, 0, 1], {"modes": {"count": 2}})},
        "sweep": {"problem.stages.0.modes.B": fields},
        "expect": {
            "kittel": {"of": "frequency_0", "value": ["14 GHz", "19.6 GHz"], "rtol": 1e-3},
            "all": {"of": "frequency", "range": ["13 GHz", "20 GHz"]},
        },
    }
    jobs = run_without_snakemake(write_yaml(tmp_path / "a.yaml", {"studies": {"s": study}}))
    jobs.judge_claims()
    assert pd.read_csv(jobs.folder / "verdicts.csv").verdict.tolist() == ["reproduced", "differs"]
    for name in ("spectrum", "modes"):
        jobs.draw_figure(f"s-{name}")
    tikz = (jobs.folder / "figures/s-modes.tex").read_text("utf-8")
    assert "phase" in tikz
    assert "colorbar" not in tikz
    ((plot,),) = jobs._figure("s-frequencies", {"s": jobs._study("s")}).rows
    assert plot.curves[1].x.tolist() == pytest.approx([0, 200])
    assert np.diff(plot.curves[1].y) == pytest.approx([5.6], rel=1e-3)


@pytest.mark.parametrize("keys", [{"count": 0}, {"count": 201}, {"near": "3 nm"}, {"near": 0}])
def test_bad_keys_are_named(keys):
    with pytest.raises(llgpipe.InputError, match=rf"stages\[0\].modes.{next(iter(keys))}"):
        llgpipe.load_case({"problem": magnet([40, 10], HARD, [0, 0, 1], {"modes": keys})})
