"""Run the companion of a finished run, and add the errors to the files of that run."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from llgpipe.case.schema import Case
from llgpipe.errors import InputError, RunError
from llgpipe.records import State
from llgpipe.runner import run_case
from llgpipe.storage.files import read_json, write_json, write_text
from llgpipe.storage.folder import (
    COMPANION,
    FAILURE,
    HISTORY,
    SAMPLES,
    SUMMARY,
    case_for,
    read_summary,
)
from llgpipe.storage.lock import locked
from llgpipe.verification.bars import field_errors, found_errors, row_errors
from llgpipe.verification.companion import companion_of

_log = logging.getLogger("llgpipe")


def verify_run(
    case: Case,
    folder: Path,
    checkpoint_seconds: float,
    progress: Callable[[State], None] | None = None,
    wait: bool = False,
) -> dict[str, Any]:
    """The run's summary with its `errors`. Those are empty if the companion fails."""
    with locked(folder, wait):
        if "errors" in (summary := read_summary(folder)):
            return summary
        case, place = case_for(folder, case), folder / COMPANION
        companion, ratio = companion_of(case, _table(folder / HISTORY))
        _discard_if_of_another_case(place, companion)
        _log.info("measuring the errors by a companion run")
        try:
            theirs = run_case(companion, place, checkpoint_seconds, progress, wait)
        except (InputError, RunError):
            # A signal or a full disk leaves no such file, and the next call carries on.
            if not (place / FAILURE).exists():
                raise
            cause = read_json(place / FAILURE)["cause"]
            warning = f"No errors were measured, as the companion run failed: {cause}."
            additions = {"errors": {}, "warnings": [*summary["warnings"], warning]}
        else:
            additions = {"errors": _measure(folder, summary, theirs, ratio, case.accuracy or 0)}
        # Last, since it marks the tables as complete.
        write_json(folder / SUMMARY, read_json(folder / SUMMARY) | additions)
        return summary | additions


def _discard_if_of_another_case(place: Path, companion: Case) -> None:
    """A run that has gone on to a later time may need a companion of another degree."""
    try:
        case_for(place, companion)
    except InputError:
        shutil.rmtree(place)


def _measure(
    folder: Path, ours: dict[str, Any], theirs: dict[str, Any], ratio: float, accuracy: float
) -> dict[str, Any]:
    """Add the bars to the tables, and return those of the summary's numbers."""

    def add_bars(name: str) -> pd.DataFrame:
        rows, others = _table(folder / name), _table(folder / COMPANION / name)
        bars = row_errors(rows, others, ratio, accuracy).map(_rounded)
        _append_columns(folder / name, rows.shape[1], bars.add_suffix("_error"))
        return bars

    def of_fields(fields: list[float], others: list[float]) -> list[float | None]:
        return [bar and _rounded(bar) for bar in field_errors(fields, others, ratio, accuracy)]

    if (folder / SAMPLES).exists():
        add_bars(SAMPLES)
    last = add_bars(HISTORY).iloc[-1].dropna().add_suffix("_final")
    errors: dict[str, Any] = {key: bar for key, bar in last.items() if key in ours}
    if ours.get("coercive_field") is not None:
        others = [] if theirs["coercive_field"] is None else [theirs["coercive_field"]]
        (errors["coercive_field"],) = of_fields([ours["coercive_field"]], others)
    if ours["switching_fields"]:
        errors["switching_fields"] = of_fields(ours["switching_fields"], theirs["switching_fields"])
    if "frequencies" in ours:
        bars = found_errors(ours["frequencies"], ours["frequency_errors"], theirs["frequencies"])
        errors["frequencies"] = list(map(_rounded, bars))
    for key in ("barrier", "barrier_back") if "barrier" in ours else ():
        (bar,) = found_errors([ours[key]], [ours[f"{key}_error"]], [theirs[key]])
        errors[key] = _rounded(bar)
    return errors


def _rounded(bar: float) -> float:
    return float(f"{bar:.3g}")


def _table(path: Path) -> pd.DataFrame:
    """Without the bars that an interrupted call has added."""
    table = pd.read_csv(path)
    return table.iloc[:, : [*table, "energy_error"].index("energy_error")]


def _append_columns(path: Path, kept: int, columns: pd.DataFrame) -> None:
    """As text, so that the first `kept` columns stay the same to the last character."""
    lines = zip(
        path.read_text().splitlines(), columns.to_csv(index=False).splitlines(), strict=True
    )
    write_text(path, "".join(",".join([*old.split(",")[:kept], new]) + "\n" for old, new in lines))
