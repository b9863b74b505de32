"""Real processes, killed at seeded random points."""

import ctypes
import itertools
import os
import pty
import random
import resource
import signal
import subprocess
import sys
import threading
import time

import pytest
from forked import Forked
from helpers import finished, start, write_yaml

import llgpipe
from llgpipe.simulation.run import Simulation

CASE = {
    "problem": "domain_wall",
    "space": {"degree": 2, "cells": [10, 2], "tol": 2e-2},
    "time": {"order": "auto", "tol": 1e-7},
    "output": {"snapshots": {"start": 0, "stop": 0.35, "count": 40}},
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return llgpipe.run(CASE, tmp_path_factory.mktemp("whole"))


def command(folder):
    return ("llgpipe", "run", write_yaml(folder / "case.yaml", CASE), "--out", folder / "out")


def wait_for_row(process, folder, row):
    file = folder / "out/history.csv"
    while not (file.exists() and file.read_bytes().count(b"\n") > row):
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.002)


def assert_equal_results(folder, whole):
    for file in [whole.folder / "history.csv", *whole.folder.rglob("*.[vp][tv][ud]")]:
        assert (folder / "out" / file.relative_to(whole.folder)).read_bytes() == file.read_bytes()


def assert_resumes_at(step, folder):
    def stop_at_first(state):
        assert state.step == step
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        llgpipe.run(CASE, folder, progress=stop_at_first)


@pytest.mark.parametrize(("seed", "last"), [(1, start), (2, Forked)])
def test_a_dozen_kills_change_nothing(tmp_path, whole, seed, last):
    draw = random.Random(seed)
    rows = sorted(draw.sample(range(0, whole.summary["steps"] - 100, 15), 12))
    for i, row in enumerate(rows):
        number = (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT)[i % 4]
        # With checkpoints at every step, many kills land in the middle of writing one.
        process = Forked(*command(tmp_path), "--checkpoint-seconds", draw.choice([0, 0, 0.05]))
        wait_for_row(process, tmp_path, row)
        time.sleep(draw.uniform(0, 0.02))
        process.send_signal(number)
        process.communicate()
        assert process.returncode in (-number, 128 + number)
        assert not (tmp_path / "out/summary.json").exists()
    assert "resuming from the checkpoint" in finished(last(*command(tmp_path)))
    assert_equal_results(tmp_path, whole)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, -15), (signal.SIGINT, 130)])
@pytest.mark.usefixtures("whole")
def test_a_signal_saves_the_last_step(tmp_path, number, status):
    process = Forked(*command(tmp_path))
    wait_for_row(process, tmp_path, 20)
    process.send_signal(signal.SIGSTOP)
    assert "another process is writing" in finished(Forked(*command(tmp_path)), 2)
    process.send_signal(number)
    process.send_signal(signal.SIGCONT)
    assert "Traceback" not in finished(process, status)
    rows = len(llgpipe.load_run(tmp_path / "out", partial=True).history)
    assert_resumes_at(rows, tmp_path / "out")


@pytest.mark.parametrize("good_steps", [0, 5])
def test_ctrl_c_does_not_wait_for_compiled_code(tmp_path, monkeypatch, good_steps):
    blocked, release = os.pipe()
    pauses = Simulation.pauses

    def stuck(simulation):
        yield from itertools.islice(pauses(simulation), good_steps)
        os.kill(os.getpid(), signal.SIGINT)
        # Like a kernel, this returns to Python only when it is done.
        ctypes.CDLL(None).read(blocked, ctypes.create_string_buffer(1), 1)

    timeout = threading.Timer(120, os.write, [release, b"!"])
    timeout.start()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Simulation, "pauses", stuck)
        llgpipe.run(CASE, tmp_path / "out")
    assert timeout.is_alive()
    timeout.cancel()
    os.write(release, b"!")
    assert_resumes_at(good_steps, tmp_path / "out")


def test_a_run_carries_on_after_it_could_not_write(tmp_path, whole):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))

    process = Forked(*command(tmp_path), "--checkpoint-seconds", 0.05, preexec_fn=limit_file_size)
    output = finished(process, 1)
    assert "cannot write" in output
    assert "Traceback" not in output
    finished(Forked(*command(tmp_path)))
    assert_equal_results(tmp_path, whole)


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(tmp_path):
    file = write_yaml(tmp_path / "case.yaml", {"problem": "rotation", "time": {"step": 0.01}})
    log = finished(Forked("llgpipe", "run", file, "--out", tmp_path / "log"))
    assert "100%  step 10, t = 0.1" in log
    assert "|" not in log
    reader, writer = pty.openpty()
    termios = pytest.importorskip("termios")
    termios.tcsetwinsize(writer, (24, 100))
    arguments = [sys.executable, "-m", "llgpipe", "run", file, "--out", tmp_path / "bar"]
    subprocess.run(arguments, stderr=writer, check=True)
    assert "100%|" in os.read(reader, 4000).decode(errors="replace")
