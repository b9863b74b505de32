"""What a run says on its way, and at its end."""

import re

import pytest
from helpers import magnet, write_yaml

import llgpipe
from llgpipe.answer import answer
from llgpipe.cli import main
from llgpipe.equilibrium.stage import Descending
from llgpipe.progress import Progress

MATERIAL = {"Ms": 8e5, "A": 1.3e-11, "alpha": 1, "Ku": 4e4, "Ku_axis": [1, 0, 0]}
SWEEP = {"hysteresis": {"B": {"start": [0, 0, 0], "stop": ["-50 mT", "-50 mT", 0], "count": 6}}}


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def progress_of(*stages):
    clock = Clock()
    case = llgpipe.load_case({"problem": magnet((4, 4), MATERIAL, [1, 0.1, 0], *stages)})
    return Progress(case, clock), clock


def test_the_time_left_follows_the_recent_pace_also_after_resuming():
    progress, clock = progress_of({"run": {"duration": "1 ns"}})
    for step in range(20, 61):
        # The first steps compile kernels.
        clock.now += 30 if step < 23 else 2
        progress.see(0, step, step, step * 1e-11, 100)
    assert (progress.share, progress.seconds_left()) == pytest.approx((0.6, 80))
    assert progress.text() == "step 60, t = 600 ps, 100 DOFs, about 80 seconds left"


def test_a_relaxation_advances_with_its_torque_and_never_goes_back():
    progress, clock = progress_of("relax")
    progress.see(0, 0, 0, 0, 100)
    shares = []
    for step, torque in enumerate([2, 1e-3, 0.1, 1e-5, 0], 1):
        clock.now += 10
        progress.see_descent(Descending(step, 100, torque, 1e-6))
        shares.append(progress.share)
    assert 0 < shares[0] < shares[1] == shares[2] < shares[3] < shares[4] < 1
    assert re.match(r"relaxing, step 5, torque 0 T, 100 DOFs, about \d+ sec", progress.text())
    progress.see(0, 1, 1, 0, 100)
    assert (progress.share, progress.text()) == (1, "relaxed, 100 DOFs")


def test_a_sweep_shows_its_fields_and_ends_with_its_answer(tmp_path, capsys):
    case = {"problem": magnet((4, 4), MATERIAL, [1, 0.1, 0], "relax", SWEEP)}
    command = ["run", str(write_yaml(tmp_path / "c.yaml", case)), "--out", str(tmp_path / "run")]
    assert main(command) == 0
    output, log = capsys.readouterr()
    percents = [int(percent) for percent in re.findall(r"(\d+)%  ", log)]
    assert percents == sorted(percents)
    assert (len(set(percents)) >= 7, percents[-1]) == (True, 100)
    assert "stage 2 of 2, field 3 of 6, B = (−20, −20, 0) mT" in log
    # At 45°, a single domain switches at half its anisotropy field, 2 Ku/Ms.
    (field,) = re.findall(r"switching fields, along the sweep: ([\d.]+) mT", output)
    assert float(field) == pytest.approx(50, rel=0.004)
    assert re.search(r"final ⟨m⟩: \(−0\.9\d+, −0\.\d+, 0\.0000\)\nfinal energy: −[\d.]+ zJ", output)


def test_a_verified_answer_is_rounded_by_its_errors():
    summary = {"mx_final": 0.123456, "my_final": -0.5, "mz_final": -1e-9, "energy_final": 2.5e-18}
    summary |= {"switching_fields": [0.028123, -0.03], "coercive_field": None}
    errors = {"mx_final": 0.00123, "energy_final": 1e-20, "switching_fields": [1.5e-4, None]}
    assert list(answer(summary | {"errors": errors}, is_si=True).values()) == [
        "(0.1235 ± 0.0012, −0.5000, 0.0000)",
        "2.500 ± 0.010 aJ",
        "28.12 ± 0.15 mT, −30 mT",
    ]
