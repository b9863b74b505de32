"""Compute in a second thread, so that the calling one can answer a signal at any moment.

Python handles signals only in the main thread, and only between two of its own instructions. A
kernel, a factorization or a compilation would put that off for as long as it takes.
"""

import ctypes
import queue
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

_Result = TypeVar("_Result")

# A small part of the 3 s within which a run has to stop.
_POLL_SECONDS = 0.1


class Stopped(BaseException):
    """The work was given up. Like KeyboardInterrupt, it passes `except Exception`."""


class Worker:
    """One thread for the calls of a `with` block. Unfinished work is dropped at its end."""

    def __init__(self, should_stop: Callable[[], bool], while_waiting: Callable[[], None]) -> None:
        self._should_stop, self._while_waiting = should_stop, while_waiting
        self._tasks: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="llgpipe solver", daemon=True)
        self._is_busy = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_busy:
            # This is raised in the thread as soon as it is back from compiled code.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(Stopped)
            )
        self._tasks.put(None)
        self._thread.join(_POLL_SECONDS if self._is_busy else None)

    def call(self, work: Callable[[], _Result]) -> _Result:
        """What `work` returns or raises. Raises Stopped if told to stop before that."""
        if self._should_stop():
            raise Stopped
        self._is_busy = True
        self._tasks.put(work)
        while True:
            try:
                result, error = self._outcomes.get(timeout=_POLL_SECONDS)
                break
            except queue.Empty:
                pass
            if self._should_stop():
                raise Stopped
            self._while_waiting()
        self._is_busy = False
        if error is not None:
            raise error
        return result

    def _serve(self) -> None:
        try:
            while work := self._tasks.get():
                try:
                    self._outcomes.put((work(), None))
                except BaseException as error:
                    self._outcomes.put((None, error))
        except Stopped:
            pass
