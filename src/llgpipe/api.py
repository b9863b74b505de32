"""Run a case from Python."""

import dataclasses
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.fields.field import Field
from llgpipe.fields.instant import Instant
from llgpipe.loading.cases import load_case
from llgpipe.loading.origins import naming_origins
from llgpipe.records import State
from llgpipe.runner import announce_cost, run_case, simulation_of, state_with_origins
from llgpipe.storage.files import temporary_folder
from llgpipe.storage.results import Run, load_run
from llgpipe.study.schema import CHECKPOINT_SECONDS
from llgpipe.verification.stored import verify_run

CaseSource = Case | Mapping[str, Any] | str | os.PathLike[str]
_log = logging.getLogger("llgpipe")


def simulate(case: CaseSource) -> Iterator[State]:
    """The state at t = 0 and after each step. Nothing is written."""
    checked = load_case(case)
    announce_cost(checked)
    with naming_origins(checked):
        return _states(simulation_of(checked), checked)


def _states(simulation: Iterable[State], case: Case) -> Iterator[State]:
    with naming_origins(case):
        for state in simulation:
            yield _with_fields(state_with_origins(state, case), case)


def _with_fields(state: State, case: Case) -> State:
    return dataclasses.replace(
        state, _field=lambda name: Field(Instant.of_state(case, state), name)
    )


def run(
    case: CaseSource,
    out: str | os.PathLike[str] | None = None,
    *,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[State], None] | None = None,
) -> Run:
    """Compute the case into the folder `out`, or resume it there, as `llgpipe run` does.

    Without `out`, the folder is a temporary one that goes when Python ends.
    """
    checked = load_case(case)
    folder = temporary_folder() if out is None else Path(out)
    if progress:
        run_case(checked, folder, checkpoint_seconds, lambda s: progress(_with_fields(s, checked)))
    else:
        run_case(checked, folder, checkpoint_seconds)
    if checked.verify:
        verify_run(checked, folder, checkpoint_seconds)
    finished = load_run(folder)
    for warning in finished.summary["warnings"]:
        _log.warning("warning: %s", warning)
    return finished
