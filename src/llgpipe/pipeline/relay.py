"""Bring a run's word on its pace from its job, on whatever node, to Snakemake's terminal."""

import contextlib
import logging
import shutil
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from llgpipe.cost import pace
from llgpipe.storage.files import write_text

_FOLDER = Path("logs", "pace")
# Short beside the 10 s over which a pace is measured.
_POLL_SECONDS = 1


class _ToFile(logging.Handler):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file

    def emit(self, record: logging.LogRecord) -> None:
        # The job's log has it too.
        with contextlib.suppress(OSError):
            write_text(self._file, record.getMessage().removeprefix("cost: "))


@contextlib.contextmanager
def sending(results: Path, run: str) -> Iterator[None]:
    """For the block in which a job computes this run."""
    handler = _ToFile(results / _FOLDER / run)
    pace.log.addHandler(handler)
    try:
        yield
    finally:
        pace.log.removeHandler(handler)


@contextlib.contextmanager
def receiving(results: Path, show: Callable[[str, str], None]) -> Iterator[None]:
    """During the block, `show` is called with each run that speaks, and its sentence."""
    folder, ended = (results / _FOLDER).absolute(), threading.Event()

    def listen() -> None:
        while not ended.wait(_POLL_SECONDS):
            for file in folder.glob("[!.]*"):
                with contextlib.suppress(OSError):
                    sentence = file.read_text("utf-8")
                    file.unlink()
                    show(file.name, sentence)

    shutil.rmtree(folder, ignore_errors=True)
    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    try:
        yield
    finally:
        ended.set()
        listener.join()
