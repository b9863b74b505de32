"""The shipped profiles on a real Slurm. `make test-slurm` starts one and runs this."""

import os
import re
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import finished, new_project, snakemake, start_snakemake, write_yaml

import llgpipe

PROFILES = {
    "slurm": [
        "--slurm-status-command=squeue",
        "--slurm-init-seconds-before-status-checks=2",
        "--slurm-no-account",
    ],
    "generic": [],
}
SMALL = {
    "case": {"problem": "bump", "space": {"tol": 0.1}, "time": {"step": 2.5e-3}},
    "sweep": {"space.degree": [2, 3], "time.order": [1, 2]},
    "figures": [{"x": "time.order", "y": "error_max"}],
}


def on_cluster(profile, *arguments):
    common = ["--profile", f"workflow/profiles/{profile}", "--seconds-between-status-checks=2"]
    return [*common, *PROFILES[profile], *arguments]


def ended_jobs():
    """The state and the time limit in minutes of each job so far."""
    log = Path(os.environ["SLURM_CONF"]).with_name("jobs.txt")
    text = log.read_text() if log.exists() else ""
    return re.findall(r"JobState=(\w+) .*TimeLimit=(\d+)", text)


def numbers(project, name, study):
    table = pd.read_csv(project / "results" / name / "tables" / f"{study}.csv", dtype=str)
    return table.drop(columns=["wall_seconds", "peak_memory_mb"])


@pytest.mark.parametrize("profile", PROFILES)
def test_short_runs_share_a_job_and_give_the_local_table(tmp_path, profile):
    project = new_project(tmp_path)
    file = write_yaml(project / "sweep.yaml", {"studies": {"small": SMALL}})
    before = len(ended_jobs())
    snakemake(project, *on_cluster(profile, "--configfile", file))
    assert [state for state, _ in ended_jobs()[before:]] == ["COMPLETED"]
    snakemake(project, "--cores=2", "--configfile", file, "--config", "name=local")
    pd.testing.assert_frame_equal(
        numbers(project, "sweep", "small"), numbers(project, "local", "small")
    )


def test_a_failing_run_does_not_lose_its_group(tmp_path):
    project = new_project(tmp_path)
    doomed = {"problem": "bump", "space": {"tol": 0.05, "max_dofs": 2000}, "time": {"step": 0.01}}
    studies = {"small": SMALL, "doomed": {"case": doomed}}
    arguments = on_cluster("slurm", "--retries=0", "--configfile", "sweep.yaml")
    write_yaml(project / "sweep.yaml", {"studies": studies})
    for _ in range(2):
        output = snakemake(project, *arguments, status=1)
        assert re.search("failed: study doomed.*max_dofs", output)
    assert len(numbers(project, "sweep", "small")) == 4


@pytest.mark.parametrize("profile", PROFILES)
def test_a_job_at_its_time_limit_is_retried_and_resumes(tmp_path, profile):
    def case(steps):
        space = {"degree": 3, "cells": 48, "shape": "quad"}
        return {"problem": "rotation", "space": space, "time": {"step": 0.1 / steps}}

    # Slurm enforces a limit of one minute within 90 s, so size the run to take longer.
    stamps = [time.monotonic() for _ in zip(llgpipe.simulate(case(2000)), range(60), strict=False)]
    steps = round(125 * 50 / (stamps[59] - stamps[9]))
    project = new_project(tmp_path)
    file = write_yaml(project / "long.yaml", {"studies": {"one": {"case": case(steps)}}})
    before = len(ended_jobs())
    limit = "simulate_case:runtime=4*attempt-3"
    process = start_snakemake(
        project, *on_cluster(profile, "--set-resources", limit, "--configfile", file)
    )
    local = llgpipe.run(case(steps), tmp_path / "local")
    finished(process)

    assert ended_jobs()[before:] == [("TIMEOUT", "1"), ("COMPLETED", "5")]
    (folder,) = (project / "results/long/runs").iterdir()
    log = project / "results/long/logs/simulate_case" / f"{folder.name}.log"
    assert "resuming from the checkpoint" in log.read_text()
    assert (folder / "history.csv").read_bytes() == (local.folder / "history.csv").read_bytes()
