"""Fork jobs from a process that has done their imports and loaded their kernels.

That takes seconds, and a fork milliseconds. Each job is still a process of its own, with its own
output, signals and peak memory. Runs and analysis have a server each, so that Matplotlib counts
towards no run's memory. Linux ends a server with Snakemake, and a job with its server.
"""

import contextlib
import ctypes
import gc
import marshal
import os
import select
import signal
import socket
import subprocess
import sys
import traceback
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn

from llgpipe import cli, commands
from llgpipe.errors import InputError, shown
from llgpipe.pipeline import client, code

SWITCH = "LLGPIPE_SERVERS"
_PR_SET_PDEATHSIG = 1


def are_wanted() -> bool:
    """Whether this system has servers, and the user has not turned them off."""
    setting = os.environ.get(SWITCH) or "on"
    if setting.lower() not in ("on", "off"):
        raise InputError(f"must be on or off, not {shown(setting)}", f"the variable {SWITCH}")
    return setting.lower() == "on" and sys.platform == "linux"


@contextlib.contextmanager
def servers(kinds: Iterable[str], results: Path) -> Iterator[None]:
    """Serve the `llgpipe job` commands of the block. Without a server, a job does its own work."""
    name = os.environ[client.SERVER_NAME] = uuid.uuid4().hex
    started = []
    try:
        for kind in kinds:
            # Jobs can call at once; they wait in the socket's queue.
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(client.address(name, kind))
                listener.listen(socket.SOMAXCONN)
                arguments = map(str, (kind, results, listener.fileno(), os.getpid()))
                command = [sys.executable, "-Pm", __name__, *arguments]
                started.append(
                    subprocess.Popen(
                        command, stdin=subprocess.DEVNULL, pass_fds=[listener.fileno()]
                    )
                )
        yield
    finally:
        del os.environ[client.SERVER_NAME]
        for server in started:
            server.terminate()
        for server in started:
            server.wait()


class _Server:
    def __init__(self, listener: socket.socket) -> None:
        self.listener = listener
        self.jobs: dict[int, socket.socket] = {}
        self.stopped: set[int] = set()
        self.alarm, self.bell = socket.socketpair()
        self.bell.setblocking(False)
        self.signals = [*client.stop_signals(), signal.SIGCHLD]

    def serve(self) -> None:
        signal.set_wakeup_fd(self.bell.fileno())
        for number in self.signals:
            signal.signal(number, lambda *_: None)
        while self.jobs or self.listener.fileno() >= 0:
            ready = self._wait()
            if self.listener.fileno() in ready:
                self._accept()
            received = set(self.alarm.recv(1024)) if self.alarm.fileno() in ready else set()
            if ending := received - {signal.SIGCHLD}:
                self.listener.close()
            for job, connection in self.jobs.items():
                if job not in self.stopped and (ending or connection.fileno() in ready):
                    self.stopped.add(job)
                    os.kill(job, signal.SIGTERM)
            self._collect()

    def _wait(self) -> set[int]:
        """Wait for a signal, a new client, or a client that falls silent."""
        waiting = select.poll()
        for source in (self.alarm, self.listener):
            if source.fileno() >= 0:
                waiting.register(source, select.POLLIN)
        for job in self.jobs.keys() - self.stopped:
            waiting.register(self.jobs[job], select.POLLRDHUP)
        return {descriptor for descriptor, _ in waiting.poll()}

    def _accept(self) -> None:
        connection, _ = self.listener.accept()
        if not (client.is_same_user(connection) and _greet(connection)):
            connection.close()
            return
        server = os.getpid()
        # Until the job has its own handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, self.signals)
        if (job := os.fork()) == 0:
            self._work(connection, server)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, self.signals)
        self.jobs[job] = connection

    def _collect(self) -> None:
        for job in list(self.jobs):
            ended, status = os.waitpid(job, os.WNOHANG)
            if ended:
                self.stopped.discard(job)
                with self.jobs.pop(job) as connection, contextlib.suppress(OSError):
                    connection.sendall(client.NUMBER.pack(os.waitstatus_to_exitcode(status)))

    def _work(self, connection: socket.socket, server: int) -> NoReturn:
        status = 1
        try:
            _end_with(server)
            signal.set_wakeup_fd(-1)
            for number in self.signals:
                is_interrupt = number == signal.SIGINT
                signal.signal(
                    number, signal.default_int_handler if is_interrupt else signal.SIG_DFL
                )
            signal.pthread_sigmask(signal.SIG_UNBLOCK, self.signals)
            argv = _take_over(connection)
            for other in (connection, self.listener, self.alarm, self.bell, *self.jobs.values()):
                other.close()
            status = commands.execute(argv)
        except SystemExit as refusal:
            status = refusal.code if isinstance(refusal.code, int) else 1
        except Exception:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            os._exit(status)


def _greet(connection: socket.socket) -> bool:
    """Whether the client is still there."""
    try:
        connection.sendall(client.GREETING)
    except OSError:
        return False
    return True


def _take_over(connection: socket.socket) -> list[str]:
    """Adopt the client's output, folder and environment, and return its arguments."""
    header, outputs, *_ = socket.recv_fds(connection, client.NUMBER.size, 2)
    if not header:
        sys.exit(1)
    for target, descriptor in enumerate(outputs, 1):
        os.dup2(descriptor, target)
        os.close(descriptor)
    # The old streams remember what they were opened on, such as a file in which they can seek.
    sys.stdout, sys.stderr = (
        os.fdopen(number, "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)
        for number in (1, 2)
    )
    with connection.makefile("rb") as stream:
        argv, folder, environment = marshal.loads(stream.read(*client.NUMBER.unpack(header)))
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    del os.environ[client.SERVER_NAME]
    return list(argv)


def _end_with(parent: int) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))
    if os.getppid() != parent:
        sys.exit(1)


def _main(kind: str, results: str, listener: str, parent: str) -> None:
    _end_with(int(parent))
    for number in client.stop_signals():
        signal.signal(number, signal.SIG_DFL)
    cli.limit_threads()
    # Collecting would cost time now, and later make each job copy the pages that it visits.
    gc.disable()
    commands.parser()
    # Whatever fails here fails again in the jobs, which have a log to say so.
    try:
        code.load(kind)
    except Exception:
        os._exit(1)
    with contextlib.suppress(Exception):
        from llgpipe.pipeline import rehearsal

        getattr(rehearsal, kind)(Path(results))
    gc.freeze()
    gc.enable()
    _Server(socket.socket(fileno=int(listener))).serve()
    os._exit(0)


if __name__ == "__main__":
    _main(*sys.argv[1:])
