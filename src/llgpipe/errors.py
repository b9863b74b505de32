"""The two ways in which llgpipe refuses or fails."""

from collections.abc import Iterator
from contextlib import contextmanager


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
