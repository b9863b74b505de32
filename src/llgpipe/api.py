"""Run a case from Python."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.loading.cases import load_case
from llgpipe.loading.origins import naming_origins
from llgpipe.records import State
from llgpipe.runner import announce_cost, run_case, simulation_of, state_with_origins
from llgpipe.storage.results import Run, load_run
from llgpipe.study.schema import CHECKPOINT_SECONDS

CaseSource = Case | Mapping[str, Any] | str | os.PathLike[str]


def simulate(case: CaseSource) -> Iterator[State]:
    """The state at t = 0 and after each step. Nothing is written."""
    checked = load_case(case)
    announce_cost(checked)
    with naming_origins(checked):
        return _states(simulation_of(checked), checked)


def _states(simulation: Iterable[State], case: Case) -> Iterator[State]:
    with naming_origins(case):
        for state in simulation:
            yield state_with_origins(state, case)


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
