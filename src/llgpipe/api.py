"""Run a case from Python."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.loading.cases import load_case
from llgpipe.records import State
from llgpipe.runner import run_case, simulation_of
from llgpipe.storage.results import Run, load_run
from llgpipe.study.schema import CHECKPOINT_SECONDS

CaseSource = Case | Mapping[str, Any] | str | os.PathLike[str]


def simulate(case: CaseSource) -> Iterator[State]:
    """The state at t = 0 and after each step. Nothing is written."""
    return iter(simulation_of(load_case(case)))


def run(
    case: CaseSource,
    out: str | os.PathLike[str],
    *,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[State], None] | None = None,
) -> Run:
    """Compute the case into the folder `out`, or resume it there, as `llgpipe run` does."""
    run_case(load_case(case), Path(out), checkpoint_seconds, progress)
    return load_run(out)
