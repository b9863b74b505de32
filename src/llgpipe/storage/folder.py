"""The files of a run folder, and the claim that one process and one case have on it."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from llgpipe.config.case import Case
from llgpipe.errors import InputError, located
from llgpipe.storage.files import read_json

CASE = "case.json"
HISTORY = "history.csv"
CHECKPOINT = "checkpoint.npz"
SUMMARY = "summary.json"
FAILURE = "failure.json"

_log = logging.getLogger("llgpipe")


def stored_case(folder: Path) -> Case:
    """The case that the folder belongs to."""
    path = folder / CASE
    with located(file=path):
        return Case.parse(read_json(path).get("case"))


@contextlib.contextmanager
def claimed(folder: Path, case: Case, wait: bool) -> Iterator[None]:
    """Hold the folder for `case`. The system frees the lock if the process dies."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError("is not a folder", file=str(folder))
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        if not wait:
            raise InputError("another process is writing to this run", file=str(folder)) from None
        _log.warning("waiting for another process that is writing to %s", folder)
        lock.acquire()
    try:
        _check_owner(folder, case)
        yield
    finally:
        lock.release()


def _check_owner(folder: Path, case: Case) -> None:
    if (folder / CASE).exists():
        if key := _first_difference(stored_case(folder).identity(), case.identity()):
            raise InputError(
                f"holds a run of another case, which differs in {key}; choose another folder",
                file=str(folder),
            )
    elif found := [name for name in (HISTORY, SUMMARY, "snapshots") if (folder / name).exists()]:
        raise InputError(
            f"holds {found[0]} from an unknown case; choose another folder", file=str(folder)
        )


def _first_difference(a: dict[str, Any], b: dict[str, Any]) -> str | None:
    for key in a | b:
        if a.get(key) != b.get(key):
            nested = isinstance(a.get(key), dict) and isinstance(b.get(key), dict)
            return f"{key}.{_first_difference(a[key], b[key])}" if nested else key
    return None
