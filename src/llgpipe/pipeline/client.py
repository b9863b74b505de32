"""Hand a job to a server (server.py) and wait for it. Each job loads this, so it imports little."""

import marshal
import os
import signal
import socket
import struct
import sys
from collections.abc import Sequence

from llgpipe.pipeline import inheritance

SIMULATE = "simulate_case"
ANALYSIS_JOBS = ("gather_table", "draw_figure", "compile_figure", "judge_claims", "write_report")
SERVER_NAME = "LLGPIPE_SERVER_NAME"
"""The variable that names the servers of this call of Snakemake."""
NUMBER = struct.Struct("i")
GREETING = b"!"


def kind_of(rule: str) -> str:
    return "solver" if rule == SIMULATE else "analysis"


def address(servers: str, kind: str) -> str:
    """Linux's abstract sockets leave no file behind.

    A job under `nice` or `ulimit` has another address, finds no server, and does its own work.
    """
    return f"\0llgpipe-{servers}-{kind}-{inheritance.fingerprint()}"


def is_same_user(connection: socket.socket) -> bool:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return bool(struct.unpack("iII", credentials)[1] == os.geteuid())


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C and SIGTERM, unless this process was told to ignore them."""
    return [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]


def _is_greeted(connection: socket.socket) -> bool:
    """Wait until the server is ready. Meanwhile a signal ends this process like any other."""
    try:
        return connection.recv(len(GREETING)) == GREETING
    except OSError:
        return False


def forward(argv: Sequence[str]) -> int | None:
    """The exit status of `llgpipe job …` on its server, or None if there is no server."""
    if SERVER_NAME not in os.environ or len(argv) < 2:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex(address(os.environ[SERVER_NAME], kind_of(argv[1]))):
            return None
        if not (is_same_user(connection) and _is_greeted(connection)):
            return None
        # The server stops the job when we fall silent, be it like this or by our death.
        for number in stop_signals():
            signal.signal(number, lambda *_: connection.shutdown(socket.SHUT_WR))
        request = marshal.dumps((list(argv), os.getcwd(), dict(os.environ)))  # noqa: PTH109
        try:
            socket.send_fds(connection, [NUMBER.pack(len(request))], [1, 2])
            connection.sendall(request)
            (status,) = NUMBER.unpack(connection.recv(NUMBER.size, socket.MSG_WAITALL))
        except (OSError, struct.error):
            print("llgpipe: the job's server was stopped", file=sys.stderr)
            return 1
    if status < 0:
        print(f"llgpipe: the job was ended by {signal.Signals(-status).name}", file=sys.stderr)
    return int(status if status >= 0 else 128 - status)
