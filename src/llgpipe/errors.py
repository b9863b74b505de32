"""The two ways in which llgpipe refuses or fails, and pieces of their messages."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause; commands exit with 2."""

    def __init__(self, cause: str, key: str = "", file: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)


class RunError(RuntimeError):
    """A run that cannot go on. Its history is kept; commands exit with 1."""


@contextmanager
def located(key: str = "", file: object = "") -> Iterator[None]:
    """Place an InputError from the block below `key`, and in `file` unless it names one."""
    try:
        yield
    except InputError as error:
        error.key = ".".join(part for part in (key, error.key) if part)
        error.file = error.file or str(file)
        raise


def shown(value: Any) -> str:
    """A value for a message, cut short."""
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """The cause for an unknown word, with the nearest known one."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    advice = (
        f"did you mean {by_lower_case[near[0]]}?" if near else f"known are {', '.join(choices)}"
    )
    return f"unknown {kind} {shown(word)}; {advice}"


def format_point(point: Iterable[float]) -> str:
    """A point for a message."""
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
