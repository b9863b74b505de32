"""The shipped cluster profiles, with mock commands in place of the scheduler's."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import ROOT, new_project, snakemake, write_yaml

TINY = {"problem": "rotation", "space": {"cells": [4, 1], "degree": 4}, "time": {"step": 0.01}}
LIVE = (
    "PENDING CONFIGURING RUNNING COMPLETING SUSPENDED STAGE_OUT SIGNALING STOPPED RESIZING "
    "REQUEUED REQUEUE_FED REQUEUE_HOLD RESV_DEL_HOLD SPECIAL_EXIT A_FUTURE_STATE"
).split()
DEAD = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT".split()
FORGOTTEN = "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1"


def mock(folder, **commands):
    folder.mkdir(exist_ok=True)
    for name, script in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return folder


def status(folder, job="7", **commands):
    """Only the mocks are on the path, so no real scheduler is asked."""
    path = mock(folder / "bin", **commands)
    (folder / ".snakemake").mkdir(exist_ok=True)
    for tool in {"cat", "find", "grep", "mktemp", "rm", "tail", "touch"} - {
        f.name for f in path.iterdir()
    }:
        (path / tool).symlink_to(shutil.which(tool))
    command = [shutil.which("bash"), ROOT / "workflow/profiles/generic/status.sh", job]
    done = subprocess.run(command, cwd=folder, env={"PATH": path}, capture_output=True, text=True)
    return done.stderr if done.returncode else done.stdout.strip()


def test_only_a_job_that_has_ended_counts_as_failed(tmp_path):
    expected = dict.fromkeys(LIVE, "running") | dict.fromkeys(DEAD, "failed")
    for state, answer in (expected | {"COMPLETED": "success"}).items():
        assert status(tmp_path, squeue=f"echo 'squeue: warning: x' >&2; echo {state}") == answer


@pytest.mark.parametrize(
    ("commands", "answer"),
    [
        ({"squeue": FORGOTTEN, "sacct": "echo CANCELLED by 1000"}, "failed"),
        ({"squeue": FORGOTTEN, "sacct": "echo REQUEUED; echo COMPLETED"}, "success"),
        ({"squeue": FORGOTTEN}, "failed"),
        ({"squeue": "echo 'Unable to contact slurm controller' >&2; exit 1"}, "running"),
        ({"squeue": "", "sacct": "echo COMPLETED"}, "success"),
        ({}, "squeue was not found"),
    ],
)
def test_a_status_without_a_state_from_squeue(tmp_path, commands, answer):
    assert answer in status(tmp_path, **commands)


def test_an_empty_reply_means_running_but_not_for_ever(tmp_path):
    assert status(tmp_path, squeue="", sacct="") == "running"
    (since,) = (tmp_path / ".snakemake").iterdir()
    os.utime(since, (0, 0))
    assert status(tmp_path) == "failed"


def test_a_job_is_looked_up_on_its_cluster(tmp_path):
    squeue = 'case "$*" in *--jobs=7\\ --clusters=big*) echo CLUSTER: big; echo COMPLETED; esac'
    assert status(tmp_path, "7;big", squeue=squeue) == "success"


def test_the_slurm_profile_sees_that_a_job_was_cancelled(tmp_path, monkeypatch):
    commands = mock(
        tmp_path / "bin",
        sbatch="echo 7",
        squeue="echo '7|CANCELLED'",
        sacct="case $* in *State*) echo '7|CANCELLED by 1000';; *) exit 1; esac",
        scontrol="echo 'MinJobAge = 300 sec'",
        sinfo="echo 'debug*'",
        **dict.fromkeys(("sacctmgr", "sshare", "scancel", "srun"), ""),
    )
    monkeypatch.setenv("PATH", f"{commands}{os.pathsep}{os.environ['PATH']}")
    project = new_project(tmp_path)
    write_yaml(project / "s.yaml", {"studies": {"s": {"case": TINY, "figures": []}}})
    hurry = "--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"
    arguments = "--profile=workflow/profiles/slurm", "--configfile=s.yaml", "--until=simulate_case"
    output = snakemake(project, *arguments, *hurry, "--retries=0", status=1)
    assert "SLURM jobid 7" in output
    assert "failed: study s" in output


def test_the_generic_profile_in_another_directory_with_a_kill_and_a_failure(tmp_path, monkeypatch):
    # The first job is lost with its node. The second runs at once, with a bare environment.
    sbatch = f"""
        for script; do :; done
        cd '{tmp_path}'; echo "$*" >>submitted; job=$(grep -c . submitted); echo $job
        if [ $job = 1 ]; then echo NODE_FAIL
        elif env -i PATH="$PATH" PYTHONPATH="$PYTHONPATH" sh "$script" >job.log 2>&1
        then echo COMPLETED
        else echo FAILED; fi >state-$job"""
    squeue = f"""cat '{tmp_path}'/state-"${{2#--jobs=}}" """
    commands = mock(tmp_path / "bin", sbatch=sbatch, squeue=squeue, scancel="", sacct="")
    monkeypatch.setenv("PATH", f"{commands}{os.pathsep}{os.environ['PATH']}")
    project = new_project(tmp_path / "mes données")
    doomed = {"problem": "bump", "space": {"tol": 0.05, "max_dofs": 2000}, "time": {"step": 0.01}}
    studies = {
        "doomed": {"case": doomed, "figures": []},
        "fine": {"case": TINY, "sweep": {"time.order": [1, 2, 3]}, "figures": []},
    }
    write_yaml(project / "my s.yaml", {"name": "s", "studies": studies})
    output = snakemake(
        project,
        *("--profile=workflow/profiles/generic", "--directory=../work", "--no-hooks"),
        *("--retries=1", "--seconds-between-status-checks=1", "--config", "file=my s.yaml"),
        status=1,
    )

    first, second = map(int, re.findall(r"--mem=(\d+)", (tmp_path / "submitted").read_text()))
    assert second == 2 * first
    (failure,) = re.findall("failed: study .*", output)
    assert re.search("doomed.*max_dofs", failure)
    results = project.parent / "work/results/s"
    assert pd.read_csv(results / "tables/fine.csv").steps.tolist() == [10, 10, 10]
    assert output.endswith(f"report: {results / 'report.html'}\n")
    # Snakemake deleted the summaries of the failed group, but no run was computed twice.
    logs = [log.read_text() for log in (results / "logs/simulate_case").iterdir()]
    assert sum("step 1," in log for log in logs) <= 1
