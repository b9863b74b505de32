"""Time whole steps: field, solve, estimator, norms and output."""

import contextlib
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

import llgpipe
from benchmarks.magnets import load_kernels

Rows = Iterator[dict[str, str]]


class _Enough(Exception):
    pass


def timed(case: dict[str, Any], steps: int | None = None) -> pd.DataFrame:
    """The history of at most `steps` steps, with seconds, CPU seconds and memory in MB of each.

    Each run gets a new process, so that its memory is its own.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_timed, case, steps).result()


def _timed(case: dict[str, Any], steps: int | None) -> pd.DataFrame:
    load_kernels()
    checked = llgpipe.load_case(case)
    rows: list[dict[str, Any]] = []
    clocks = time.perf_counter(), time.process_time()

    def note(state: llgpipe.State) -> None:
        nonlocal clocks
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        before, clocks = clocks, (time.perf_counter(), time.process_time())
        rows.append(
            asdict(state.record)
            | {"seconds": clocks[0] - before[0], "cpu": clocks[1] - before[1]}
            | {"memory": pages * resource.getpagesize() / 2**20}
            | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10}
        )
        if state.step == steps:
            raise _Enough

    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(_Enough):
        llgpipe.run(checked, folder, progress=note)
    return pd.DataFrame(rows)


def per_step(run: pd.DataFrame) -> float:
    """Mean seconds of the BDF steps. The start and the start-up step solve several systems."""
    return float(run["seconds"][2:].mean())


def per_dof(run: pd.DataFrame) -> float:
    """Microseconds per DOF and step."""
    return 1e6 * per_step(run) / float(run["dofs"][2:].mean())
