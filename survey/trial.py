"""Run a case with llgpipe, in a child process that ends at its CPU budget."""

import dataclasses
import functools
import itertools
import json
import os
import signal
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from numba.core import event

import llgpipe
from survey.case import Body, Case, Material, Pulse, Region, Relax, Run, Slonczewski, ZhangLi
from survey.translation import to_mapping, write_table

_COLUMNS = "t stage dofs energy probe_mx probe_my probe_mz Bx By Bz normalization_error".split()


@dataclass
class Trial:
    """What llgpipe gave, as far as it came."""

    records: list[dict[str, Any]] = field(default_factory=list)
    """The rows of its history."""
    samples: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    is_over_budget: bool = False
    seconds: float = 0.0


class _FreeCompiling(event.Listener):
    """Halts the budget's timer while Numba compiles or loads a kernel that the warm-up missed."""

    def __init__(self, log: IO[str]) -> None:
        self.log = log
        self.depth = 0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.remaining = signal.setitimer(signal.ITIMER_PROF, 0)[0]
            self.began = time.process_time()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            line = {"compiling": time.process_time() - self.began}
            print(json.dumps(line), file=self.log, flush=True)
            signal.setitimer(signal.ITIMER_PROF, self.remaining)


def attempt(case: Case, budget: float, settings: dict[str, Any] | None = None) -> Trial:
    """`settings` are further keys of the case."""
    warm_up()
    with tempfile.TemporaryFile("w+") as log, tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "pulse.csv")
        write_table(case, table)
        mapping = to_mapping(case, table) | (settings or {})
        child = os.fork()
        if child == 0:
            try:
                # The signal's default action ends the process even within compiled code.
                signal.signal(signal.SIGPROF, signal.SIG_DFL)
                signal.setitimer(signal.ITIMER_PROF, budget)
                event.register("numba:compiler_lock", _FreeCompiling(log))
                _simulate(mapping, _COLUMNS + case.body.mean_columns, log)
            finally:
                os._exit(0)
        _, status, usage = os.wait4(child, 0)
        log.seek(0)
        lines = [json.loads(line) for line in log if line.endswith("\n")]
    trial = Trial(seconds=usage.ru_utime + usage.ru_stime)
    for line in lines:
        trial.records += line.get("records", [])
        trial.samples += line.get("samples", [])
        trial.warnings = line.get("warnings", trial.warnings)
        trial.error = line.get("error", "")
        trial.seconds -= line.get("compiling", 0.0)
    code = os.waitstatus_to_exitcode(status)
    trial.is_over_budget = code == -signal.SIGPROF
    if not trial.is_over_budget and not (lines and "error" in lines[-1]):
        trial.error = f"the process ended early, with status {code}"
    return trial


def _simulate(case: dict[str, Any], names: list[str], log: IO[str]) -> None:
    """Log a line per state, and a last one with the error, which is empty if there was none."""

    def columns(record: llgpipe.Record) -> dict[str, Any]:
        return {name: getattr(record, name) for name in names}

    error = ""
    try:
        for state in llgpipe.simulate(case):
            line = {
                "records": [columns(state.record)],
                "samples": [columns(sample) for sample in state.samples],
                "warnings": list(state.warnings),
            }
            print(json.dumps(line, default=float), file=log, flush=True)
    except Exception as cause:
        error = f"{type(cause).__name__}: {cause}"
    print(json.dumps({"error": error}), file=log, flush=True)


@functools.cache
def warm_up() -> None:
    """Import llgpipe and load its kernels, so that a child pays for neither."""
    material = Material(Ms=8e5, A=1.3e-11, alpha=0.1, Ku=1e4, Kc=1e4, D_interface=1e-5, D_bulk=1e-5)
    region = Region((0.0, -1.0, -1.0), (1.0, 1.0, 1.0), dataclasses.replace(material, A=1e-11))
    B = (0.1, 0.0, 0.0)
    run = Run(1e-14, 1, B, Pulse(B, "sin(t/ps)"), ZhangLi(B, 0.1), Slonczewski(1e10, 0.5, 1.0, B))
    for body in (
        Body("film", (8e-9, 4e-9, 1e-9), material, True, region),
        Body("block", (4e-9, 2e-9, 2e-9), material, True),
    ):
        case = Case(body, ("1", "0.01*x/nm", "0"), (Relax(B), run), (1, 1, 1), (0.0, 0.0, 0.0))
        # The start, the relaxation and the first step. The block's later steps take seconds.
        list(itertools.islice(llgpipe.simulate(to_mapping(case)), 3))
