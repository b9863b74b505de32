"""The files of a run folder, and the claim that one case has on it."""

from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.errors import InputError, located
from llgpipe.storage.files import FORMAT_VERSION, read_json, write_json
from llgpipe.storage.migration import (
    upgraded_case,
    warnings_of_format_1,
    warnings_of_format_2,
    with_defaults_of_format_1,
    with_defaults_of_format_2,
    with_defaults_of_format_3,
)
from llgpipe.storage.start import keep_start, with_kept_start

CASE = "case.json"
HISTORY = "history.csv"
SAMPLES = "samples.csv"
CHECKPOINT = "checkpoint.npz"
SUMMARY = "summary.json"
FAILURE = "failure.json"
COMPANION = "companion"
_FIRST = "first_format_version"


def stored_case(folder: Path) -> Case:
    """The case that the folder belongs to."""
    path = folder / CASE
    with located(file=path):
        content = read_json(path)
        data = content.get("case")
        case = Case.parse(upgraded_case(data) if content["format_version"] == 1 else data)
    return with_kept_start(folder, case)


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a finished run. One of format 1 gets its warnings from the history."""
    summary = read_json(folder / SUMMARY)
    if "warnings" not in summary:
        history = (folder / HISTORY).read_text() if (folder / HISTORY).exists() else ""
        case = stored_case(folder)
        summary["warnings"] = warnings_of_format_1(case, history)
    if _first_format(folder) == 2:
        summary["warnings"] += warnings_of_format_2(stored_case(folder))
    # Older formats located no jumps.
    summary.setdefault("switching_fields", None)
    return summary


def write_case(folder: Path, case: Case) -> None:
    """Claim the folder. It remembers its first format, whose defaults its input relies on."""
    keep_start(folder, case)
    write_json(folder / CASE, {_FIRST: _first_format(folder), "case": case.model_dump(mode="json")})


def case_for(folder: Path, case: Case) -> Case:
    """`case`, with the defaults under which the folder began.

    Refuses a folder of another case, unless `case` goes on from it to a later time.
    """
    if not (folder / CASE).exists():
        if found := [name for name in (HISTORY, SUMMARY, "snapshots") if (folder / name).exists()]:
            raise InputError(
                f"holds {found[0]} from an unknown case; choose another folder", file=str(folder)
            )
        return case
    stored = stored_case(folder)
    if _first_format(folder) == 1:
        case = with_defaults_of_format_1(case)
    elif _first_format(folder) == 2:
        case = with_defaults_of_format_2(case)
    elif _first_format(folder) == 3:
        case = with_defaults_of_format_3(case)
    if stored.accuracy is None:
        case = case.defaulted(accuracy=None)
    key = _first_difference(stored.identity(), case.identity())
    if key and not case.continues(stored):
        raise InputError(
            f"holds a run of another case, which differs in {key}; choose another folder",
            file=str(folder),
        )
    return case


def _first_format(folder: Path) -> int:
    content = read_json(folder / CASE) if (folder / CASE).exists() else {}
    return content.get(_FIRST, content.get("format_version", FORMAT_VERSION))


def _first_difference(a: dict[str, Any], b: dict[str, Any]) -> str | None:
    for key in a | b:
        if a.get(key) != b.get(key):
            nested = isinstance(a.get(key), dict) and isinstance(b.get(key), dict)
            return f"{key}.{_first_difference(a[key], b[key])}" if nested else key
    return None
