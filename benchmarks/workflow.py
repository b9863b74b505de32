"""What the command and the workflow cost around the solver."""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.magnets import tutorial
from benchmarks.timing import Rows

_ROOT = Path(__file__).parents[1]
_CORES = 2
_SWEEP = {
    "case": {
        "problem": {
            "domain": {"box": [[0, 1], [0, 1]]},
            "damping": 0.5,
            "exchange": 0.1,
            "final_time": 0.05,
            "initial": ["cos(pi*x)", "cos(pi*y)", 1],
            "field": [0, 0, 5],
        },
    },
    "sweep": {
        "time.order": [1, 2, 3],
        "space.tol": [0.04, 0.02, 0.01, 0.005],
        "time.step": [0.05 / steps for steps in (32, 40, 50, 64, 80)],
    },
}
_IN_ONE_PROCESS = """
import sys, pathlib, llgpipe
from llgpipe.pipeline.plan import make_plan
for name, case in make_plan([pathlib.Path(sys.argv[1])]).runs.items():
    llgpipe.run(case, f"{sys.argv[2]}/{name}")
"""


class _Cost(NamedTuple):
    seconds: float
    cpu: float


def start_up() -> Rows:
    """The best of five, from the command's start to its end."""
    with _folder() as work:
        (work / "case.yaml").write_text(yaml.safe_dump(tutorial()))
        command = "-m", "llgpipe", "run", "case.yaml", "--out"
        best = min(_python(work, *command, f"run-{number}") for number in range(5))
    yield {
        "Command": "`llgpipe run` on the tutorial's case",
        "Seconds": f"{best.seconds:.2f}",
        "CPU seconds": f"{best.cpu:.2f}",
    }


def sweep() -> Rows:
    """60 runs of under a second with their table, default figures and report, and without."""
    with _folder() as work:
        (work / "sweep.yaml").write_text(yaml.safe_dump({"studies": {"sweep": _SWEEP}}))
        # The first call compiles what the others need.
        _python(work, "-c", _IN_ONE_PROCESS, "sweep.yaml", "first")
        alone = _python(work, "-c", _IN_ONE_PROCESS, "sweep.yaml", "alone")
        runs = _snakemake(work, "--configfile=sweep.yaml", "--until=simulate_case")
        whole = _snakemake(work, "--configfile=sweep.yaml", "--config", "name=whole")
    yield {
        "One process": f"{alone.seconds:.1f} s, CPU {alone.cpu:.1f} s",
        f"Snakemake on {_CORES} cores, runs only": _ratios(runs, alone),
        "With table, figures and report": _ratios(whole, alone),
    }


def _ratios(cost: _Cost, alone: _Cost) -> str:
    return f"{cost.seconds / alone.seconds:.2f}×, CPU {cost.cpu / alone.cpu:.2f}×"


@contextlib.contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def _snakemake(work: Path, *arguments: str) -> _Cost:
    common = f"--snakefile={_ROOT / 'Snakefile'}", f"--cores={_CORES}"
    return _python(work, "-m", "snakemake", *common, *arguments)


def _python(work: Path, *arguments: str) -> _Cost:
    def clocks() -> _Cost:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return _Cost(time.perf_counter(), usage.ru_utime + usage.ru_stime)

    before = clocks()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=work,
        env=os.environ | {"PYTHONPATH": str(_ROOT / "src")},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    after = clocks()
    return _Cost(after.seconds - before.seconds, after.cpu - before.cpu)
