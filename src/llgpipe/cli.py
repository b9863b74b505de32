"""The `llgpipe` command's entry. Every job of a workflow passes here, so it imports little."""

import contextlib
import os
import sys
from collections.abc import Sequence

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 if a run failed, 2 for bad input, or 130 after Ctrl-C."""
    argv = sys.argv[1:] if argv is None else argv
    try:
        status = _dispatch(argv)
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        # Python would wait for the kernels that the stopped run has left behind in its threads.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    return status


def _dispatch(argv: Sequence[str]) -> int:
    if "job" in argv[:1]:
        from llgpipe.pipeline import client, lifeline

        lifeline.watch()
        if (status := client.forward(argv)) is not None:
            return status
    limit_threads()
    from llgpipe.commands import execute

    return execute(argv)


def limit_threads() -> None:
    """Before NumPy loads, so that BLAS starts no threads beside those that the case asks for."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
