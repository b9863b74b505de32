"""What a run's job does around the run: compute it again if asked to, and record its cost.

Snakemake deletes a summary both to force a run and if it did not see the job end well, as in a
group where another run failed. Only the first calls for new work, so a marker tells them apart.
"""

import contextlib
import datetime
import os
import resource
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from llgpipe.storage.files import write_text
from llgpipe.storage.folder import CHECKPOINT, COMPANION, SUMMARY
from llgpipe.storage.lock import locked

NEVER_RESTORE = "LLGPIPE_NEVER_RESTORE"
"""With this variable, a job computes a finished run again without being asked to."""

_FINISHED = ".finished"
_AGAIN = ".again"


def is_computed(folder: Path) -> bool:
    """Whether the run has its summary, or a job would only have to write it again."""
    restorable = (folder / _FINISHED).exists() and (folder / CHECKPOINT).exists()
    return (folder / SUMMARY).exists() or (restorable and not is_asked_again(folder))


def is_asked_again(folder: Path) -> bool:
    return (folder / _AGAIN).exists()


def ask_again(folder: Path) -> None:
    """Make the next job of a finished run start from t = 0. An unfinished run still resumes."""
    if (folder / SUMMARY).exists() or (folder / _FINISHED).exists():
        (folder / _AGAIN).touch()


@contextlib.contextmanager
def accounted(folder: Path, benchmark: Path) -> Iterator[None]:
    """For the block that brings the run in `folder` to its end."""
    started, cpu_before = time.monotonic(), time.process_time()
    with locked(folder, wait=True):
        if NEVER_RESTORE in os.environ:
            ask_again(folder)
        again = is_asked_again(folder)
        if again or not (folder / CHECKPOINT).exists():
            (folder / _FINISHED).unlink(missing_ok=True)
        if again:
            shutil.rmtree(folder / COMPANION, ignore_errors=True)
        # The marker goes last, and before the work: a retry then resumes.
        for name in (SUMMARY, CHECKPOINT, _AGAIN) if again else ():
            (folder / name).unlink(missing_ok=True)
    yield
    if not (folder / _FINISHED).exists():
        _write_benchmark(benchmark, time.monotonic() - started, time.process_time() - cpu_before)
        (folder / _FINISHED).touch()


def _write_benchmark(path: Path, seconds: float, cpu: float) -> None:
    """This process's cost in the columns of Snakemake's benchmarks, with sizes in MB."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    row = {
        "s": f"{seconds:.4f}",
        "h:m:s": str(datetime.timedelta(seconds=int(seconds))),
        "max_rss": f"{usage.ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10):.2f}",
        **dict.fromkeys(("max_vms", "max_uss", "max_pss"), "NA"),
        "io_in": f"{usage.ru_inblock / 2**11:.2f}",
        "io_out": f"{usage.ru_oublock / 2**11:.2f}",
        "mean_load": f"{100 * cpu / seconds:.2f}",
        "cpu_time": f"{cpu:.2f}",
    }
    write_text(path, "\t".join(row) + "\n" + "\t".join(row.values()) + "\n")
