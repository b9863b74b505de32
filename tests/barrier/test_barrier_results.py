"""What a user does with barriers: give their ends, resume them, and look at them."""

import pandas as pd
import pytest
from helpers import magnet, resumed_at_each_pause, run_without_snakemake, write_yaml
from matplotlib import pyplot

import llgpipe
from llgpipe.cli import main

HARD = {"Ms": 1e6, "A": 1e-11, "Ku": 4e5, "Ku_axis": [0, 0, 1]}


def case(to=(0, 0, -1), **keys):
    return {"problem": magnet([20, 2], HARD, [0, 0, 1], {"barrier": {"to": to, **keys}})}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return llgpipe.run(case(), tmp_path_factory.mktemp("whole"))


def test_a_search_resumes_at_each_pause(tmp_path, whole, monkeypatch):
    _, pauses = resumed_at_each_pause(case(), tmp_path, monkeypatch)
    assert pauses >= 5
    for name in ("history.csv", "path.csv", "barriers.csv"):
        assert (tmp_path / name).read_bytes() == (whole.folder / name).read_bytes()


def test_the_other_end_may_be_a_stored_state(whole):
    run = llgpipe.run(case(whole.image(-1)))
    assert run.summary["barrier"] / whole.summary["barrier"] == pytest.approx(1, abs=1e-3)


def test_the_images_are_fields(whole):
    assert whole.image(3).mean() == pytest.approx(whole.path.loc[3, ["mx", "my", "mz"]], abs=1e-6)
    assert whole.image()([0, 0])[2] == pytest.approx(0, abs=0.02)
    assert whole.image().plot().get_title() == "saddle"
    assert "300" in whole.plot().get_ylabel()
    pyplot.close("all")
    with pytest.raises(IndexError, match="no image 99"):
        whole.image(99)
    with pytest.raises(llgpipe.InputError, match="no modes stage"):
        whole.mode(0)


def test_the_command_shows_its_progress_and_prints_the_barrier(tmp_path, capsys, monkeypatch):
    tasks = []
    monkeypatch.setattr("llgpipe.progress.Progress.see_descent", lambda _, d: tasks.append(d.task))
    file = write_yaml(tmp_path / "case.yaml", case([0, 0, -1]))
    assert main(["run", str(file), "--out", str(tmp_path / "run"), "--verify"]) == 0
    assert any(task.startswith("guess 2 of 3, round 3, ") for task in tasks)
    output = capsys.readouterr().out
    assert "barrier: 14.68" in output
    assert "zJ, or 3.546" in output


def test_a_study_judges_and_draws_its_barrier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expect = {"height": {"of": "barrier", "value": "0.09168 eV", "rtol": 1e-3}}
    studies = {"s": {"case": case([0, 0, -1]), "expect": expect}}
    jobs = run_without_snakemake(write_yaml(tmp_path / "a.yaml", {"studies": studies}))
    jobs.judge_claims()
    assert pd.read_csv(jobs.folder / "verdicts.csv").verdict.tolist() == ["reproduced"]
    (plot,), *rows = jobs._figure("s-path", {"s": jobs._study("s")}).rows
    assert max(plot.curves[0].y) == pytest.approx(3.546, abs=0.002)
    titles = [picture.title for row in rows for picture in row]
    assert [title for title in titles if "image" not in title] == ["start", "saddle", "end"]


@pytest.mark.parametrize(
    ("to", "cause"),
    [
        (None, "is required"),
        ([0, 0, 0], "has length zero"),
        (["t", 0, 1], "cannot depend on t"),
        ({"wall": {"position": "1 µm"}}, "lies outside the domain"),
        ({"run": "nowhere"}, "holds no last state"),
    ],
)
def test_a_bad_end_is_named(to, cause):
    with pytest.raises(llgpipe.InputError, match=rf"stages\[0\]\.barrier\.to.*{cause}"):
        llgpipe.load_case(case(to))
