"""Show how far a run has come: a bar on a terminal, plain lines in a log."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

from llgpipe.records import State

_log = logging.getLogger("llgpipe")
_LINES = 20
_SILENT_SECONDS = 30


@contextlib.contextmanager
def progress_display(final_time: float) -> Iterator[Callable[[State], None]]:
    """A function to call with each state."""
    if not sys.stderr.isatty():
        yield _Lines(final_time)
        return
    from tqdm.contrib.logging import tqdm_logging_redirect

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm_logging_redirect(total=1.0, bar_format=layout, loggers=[_log], miniters=0) as bar:

        def show(state: State) -> None:
            bar.set_postfix_str(_describe(state), refresh=False)
            bar.update(min(_fraction(state, final_time), 1 - 1e-12) - bar.n)

        yield show


class _Lines:
    def __init__(self, final_time: float) -> None:
        self.final_time, self.part, self.shown = final_time, -1, 0.0

    def __call__(self, state: State) -> None:
        fraction = _fraction(state, self.final_time)
        part = int(fraction * _LINES)
        if part > self.part or time.monotonic() - self.shown > _SILENT_SECONDS:
            self.part, self.shown = part, time.monotonic()
            _log.info("%3.0f%%  %s", 100 * fraction, _describe(state))


def _fraction(state: State, final_time: float) -> float:
    """A case that only relaxes takes no time."""
    return state.t / final_time if final_time else 0.0


def _describe(state: State) -> str:
    return f"step {state.step}, t = {state.t:.4g}, {state.record.dofs:,} DOFs"
