"""Show a run's progress: as a bar on a terminal or in a notebook, and as lines in a log."""

import contextlib
import html
import logging
import sys
import time
from collections.abc import Callable, Iterator

from llgpipe.progress import Progress

Show = Callable[[], None]
_log = logging.getLogger("llgpipe")
_LINES = 20
_SILENT_SECONDS = 30
_REDRAW_SECONDS = 0.25


def display_of(progress: Progress) -> contextlib.AbstractContextManager[Show]:
    """Gives a function that brings the display up to date. It may be called at any rate."""
    # Jupyter's kernel has imported IPython, so nothing else has to.
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _notebook_bar(progress)
    if sys.stderr and sys.stderr.isatty():
        return _terminal_bar(progress)
    return contextlib.nullcontext(_Lines(progress))


class _Lines:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.part, self.shown = progress, -1, 0.0

    def __call__(self) -> None:
        part = int(self.progress.share * _LINES)
        if part > self.part or time.monotonic() - self.shown > _SILENT_SECONDS:
            self.part, self.shown = part, time.monotonic()
            _log.info("%s  %s", _percent(self.progress).rjust(4), self.progress.text())


@contextlib.contextmanager
def _terminal_bar(progress: Progress) -> Iterator[Show]:
    from tqdm.contrib.logging import tqdm_logging_redirect

    layout = "{desc:>4}|{bar:15}| {elapsed}{postfix}"
    # Without a handler of ours, the records belong to the calling program.
    loggers = [_log] if _log.handlers else []
    with tqdm_logging_redirect(total=1.0, bar_format=layout, loggers=loggers) as bar:

        def draw() -> None:
            bar.n, bar.desc = progress.share, _percent(progress)
            bar.set_postfix_str(progress.text())

        yield _now_and_then(draw)
        draw()


@contextlib.contextmanager
def _notebook_bar(progress: Progress) -> Iterator[Show]:
    """Plain HTML, since tqdm's bar for notebooks needs an extension of Jupyter."""
    handle, started = sys.modules["IPython"].display.DisplayHandle(), time.monotonic()

    def content() -> dict[str, str]:
        text = f"{_percent(progress)} after {time.monotonic() - started:.0f} s, {progress.text()}"
        bar = f'<progress value="{progress.share:.3f}"></progress> {html.escape(text)}'
        return {"text/html": bar, "text/plain": text}

    handle.display(content(), raw=True)
    yield _now_and_then(lambda: handle.update(content(), raw=True))
    handle.update(content(), raw=True)


def _now_and_then(draw: Show) -> Show:
    drawn = 0.0

    def show() -> None:
        nonlocal drawn
        if time.monotonic() - drawn > _REDRAW_SECONDS:
            drawn = time.monotonic()
            draw()

    return show


def _percent(progress: Progress) -> str:
    """Rounded down, so that 100% is the end."""
    return f"{int(100 * progress.share + 1e-9)}%"
