"""The jobs of runs, without Snakemake around them."""

import queue
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, write_yaml

import llgpipe
from llgpipe.commands import execute
from llgpipe.cost import pace
from llgpipe.pipeline import relay, server
from llgpipe.pipeline.continuation import earlier_runs
from llgpipe.pipeline.plan import make_plan

TINY = {"problem": "rotation", "space": {"cells": [4, 1], "degree": 4}, "time": {"step": 0.01}}
MAGNET = {
    "domain": {"box": [[0, "12 nm"], [0, "8 nm"]], "thickness": "2 nm"},
    "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.5},
    "stray_field": False,
    "initial": [1, 0.1, 0],
    "stages": [{"run": {"duration": "1 ps", "B": [0, 0, "1 T"]}}],
}


def planned(folder, case, sweep):
    study = {"case": case, "sweep": sweep, "figures": []}
    plan = make_plan([write_yaml(folder / "s.yaml", {"studies": {"s": study}})])
    plan.write(earlier_runs(plan))
    return plan


def test_a_forked_job_behaves_like_a_process_of_the_planned_code(tmp_path, monkeypatch, capfd):
    """With `capfd` the server writes to a file, and its jobs here to pipes."""
    copy = shutil.copytree(ROOT / "src/llgpipe", tmp_path / "source/llgpipe")
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    monkeypatch.chdir(tmp_path)
    plan = planned(tmp_path, TINY, {"time.step": [0.01, 0.02, 0.05]})
    first, second, third = plan.runs

    def python(*arguments, before=""):
        command = ["sh", "-c", f'{before} "$@"', "sh", sys.executable, *arguments]
        return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def job(run, before=""):
        return python(
            "-m", "llgpipe", "job", "simulate_case", plan.folder, "--of", run, before=before
        )

    # The server's address depends on its code, so the copy has to start it.
    holder = subprocess.Popen(
        [sys.executable, "-c", _HOLD_SERVER, plan.folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    with holder:
        monkeypatch.setenv("LLGPIPE_SERVER_NAME", holder.stdout.readline().strip())
        assert "steps: 10" in job(first).stdout
        for file in copy.rglob("*.py"):
            if file.parent.name not in ("llgpipe", "pipeline"):
                file.write_text("raise SystemExit('the edited code ran')")
        assert "steps: 5" in job(second).stdout
        # These do their own work, which shows in that they meet the edit.
        for before in ("nice", "ulimit -t 900;", "umask 017;"):
            assert "the edited code ran" in job(third, before).stdout


_HOLD_SERVER = """
import os, sys
from llgpipe.pipeline.server import servers
with servers(["solver"], sys.argv[1]):
    print(os.environ["LLGPIPE_SERVER_NAME"], flush=True)
    sys.stdin.read()
"""


def test_the_switch_of_the_servers_takes_on_or_off(monkeypatch):
    monkeypatch.setenv("LLGPIPE_SERVERS", "Off")
    assert not server.are_wanted()
    monkeypatch.setenv("LLGPIPE_SERVERS", "none")
    with pytest.raises(llgpipe.InputError, match="LLGPIPE_SERVERS: must be on or off"):
        server.are_wanted()


def test_a_longer_run_goes_on_from_the_longest_stored_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def compute(durations, alpha=0.5):
        """The folders, and the time at which each run resumed."""
        sweep = {"problem.stages.0.run.duration": durations, "problem.material.alpha": [alpha]}
        plan = planned(tmp_path, {"problem": MAGNET, "output": {"snapshots": [0]}}, sweep)
        for run in plan.runs:
            assert execute(["job", "simulate_case", str(plan.folder), f"--of={run}"]) == 0
        times = re.findall(r"resuming from the checkpoint at t = (\S+),", capsys.readouterr().err)
        return [plan.folder / "runs" / run for run in plan.runs], times

    (_, short), times = compute(["1 ps", "2 ps"])
    assert times == []
    before = {file: file.read_bytes() for file in short.rglob("*.*")}
    (long,), times = compute(["3 ps"])
    assert times == ["2e-12"]
    assert {file: file.read_bytes() for file in short.rglob("*.*")} == before
    assert (long / "history.csv").read_bytes().startswith(before[short / "history.csv"])
    assert pd.read_csv(long / "history.csv").t.iloc[-1] == 3e-12
    assert llgpipe.load_run(long).snapshot(0).t == 0

    assert compute(["4 ps"], alpha=0.4)[1] == []
    (long / "checkpoint.npz").write_text("damaged")
    assert compute(["4 ps"])[1] == []


def test_a_job_verifies_a_run_that_two_studies_share_if_one_asks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies = {"asks": {"case": TINY | {"verify": True}}, "plain": {"case": TINY}}
    plan = make_plan([write_yaml(tmp_path / "s.yaml", {"studies": studies})])
    plan.write()
    (run,) = plan.runs
    assert execute(["job", "simulate_case", str(plan.folder), f"--of={run}"]) == 0
    assert llgpipe.load_run(plan.folder / "runs" / run).summary["errors"]["energy_final"] > 0


def test_a_slow_pace_reaches_the_terminal_of_the_workflow(tmp_path):
    heard = queue.Queue()
    with relay.receiving(tmp_path, lambda *said: heard.put(said)), relay.sending(tmp_path, "ab"):
        pace.log.warning("cost: Slow.")
        assert heard.get(timeout=60) == ("ab", "Slow.")
    assert list((tmp_path / "logs/pace").iterdir()) == []
