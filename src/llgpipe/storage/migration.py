"""Read what format 1 stored. Its runs go on with the settings that began them."""

import csv
import io
from typing import Any

from llgpipe.case import macromesh
from llgpipe.case.schema import Case
from llgpipe.simulation.watch import Watch
from llgpipe.storage.history import COLUMNS, HEADER

# Format 1 had no keys for these.
_IMPLIED = {"controller": "paper", "length": "free"}


def upgraded_case(stored: Any) -> Any:
    """The data of a case of format 1, with what that format implied."""
    if isinstance(stored, dict) and isinstance(stored.get("time"), dict):
        return stored | {"time": stored["time"] | _IMPLIED}
    return stored


def with_defaults_of_format_1(case: Case) -> Case:
    """What the input of `case` meant to a release that wrote format 1."""
    time = case.time
    if time.rtol and "rtol" not in time.model_fields_set:
        predictor = time.predictor.defaulted(extra_state=False)
        time = time.model_copy(update={"rtol": None, "tol": 1e-5, "predictor": predictor})
    space = (
        case.space.defaulted(max_dofs=1_000_000) if macromesh.dimension(case) == 3 else case.space
    )
    return case.model_copy(update={"time": time.defaulted(**_IMPLIED), "space": space})


def upgraded_history(text: str) -> str:
    """With the newer columns, which are empty."""
    header, *rows = text.splitlines()
    padding = "," * (len(COLUMNS) - len(header.split(",")))
    return HEADER + "".join(f"{row}{padding}\n" for row in rows)


def watch_of_format_1(case: Case, history: str) -> Watch:
    """What the history tells of a run that nothing watched."""
    rows = csv.DictReader(io.StringIO(history))
    watch = Watch(length=max((float(row["normalization_error"]) for row in rows), default=0))
    if case.time.tol:
        watch.note(
            "An older release began this run. It checked no step and could pass over a pulse; "
            "compute the case in a new folder to be sure."
        )
    return watch
