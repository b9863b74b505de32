"""End the processes of a call of Snakemake when it ends, however that happens.

Snakemake locks a file, and the system frees the lock even after `kill -9`. Whatever it has started
watches that lock. Each job loads this, so it imports little.
"""

import contextlib
import fcntl
import os
import signal
import threading
import time

LIFELINE = "LLGPIPE_LIFELINE"
"""The variable that names the file."""

# A small part of the 3 s within which a run has to stop.
_POLL_SECONDS = 0.2


class Lifeline:
    """Snakemake's end. It holds for the processes that start from now on."""

    def __init__(self, folder: os.PathLike[str]) -> None:
        self._path = os.environ[LIFELINE] = f"{os.fspath(folder)}/.call-{os.urandom(8).hex()}"
        self._file = open(self._path, "w")  # noqa: PTH123, SIM115
        fcntl.flock(self._file, fcntl.LOCK_EX)

    def cut(self) -> None:
        self._file.close()
        _remove(self._path)


def watch() -> None:
    """Have SIGTERM sent to this process once its Snakemake is gone, if it has one."""
    if path := os.environ.get(LIFELINE):
        threading.Thread(target=_terminate_when_free, args=[path], daemon=True).start()


def _terminate_when_free(path: str) -> None:
    with contextlib.suppress(FileNotFoundError), open(path) as file:  # noqa: PTH123
        while _is_held(file.fileno()):
            time.sleep(_POLL_SECONDS)
    _remove(path)
    os.kill(os.getpid(), signal.SIGTERM)


def _is_held(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)  # noqa: PTH108
