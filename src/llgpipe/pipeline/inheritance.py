"""What a process inherits and a job that is forked elsewhere would lose. For Linux.

Not all of it can be handed over: no process can join another's cgroup, nor count its memory anew.
So a server takes only the jobs that have inherited the same as it has. Each job loads this, so it
imports little.
"""

import contextlib
import ctypes
import os
import sys
import zlib

# They take effect when a process starts or imports, which a fork has behind it.
_VARIABLES = ("PYTHON", "LD_", "MALLOC_", "NUMBA_", "MPL")
# The number of the system call ioprio_get, for which Python has no function.
_IOPRIO_GET = {"x86_64": 252, "aarch64": 31, "ppc64le": 274}
_IOPRIO_OF_PROCESS = 1


def fingerprint() -> str:
    """Equal for two processes with the same code, limits and priorities."""
    umask = os.umask(0o077)
    os.umask(umask)
    facts = (
        sys.prefix,
        __file__,
        sorted(item for item in os.environ.items() if item[0].startswith(_VARIABLES)),
        umask,
        os.getpriority(os.PRIO_PROCESS, 0),
        os.sched_getscheduler(0),
        sorted(os.sched_getaffinity(0)),
        _disk_priority(),
        [_own(name) for name in ("limits", "cgroup", "oom_score_adj")],
    )
    return f"{zlib.crc32(ascii(facts).encode()):08x}"


def _disk_priority() -> int | None:
    call = _IOPRIO_GET.get(os.uname().machine)
    return ctypes.CDLL(None).syscall(call, _IOPRIO_OF_PROCESS, 0) if call else None


def _own(name: str) -> bytes:
    with contextlib.suppress(OSError), open(f"/proc/self/{name}", "rb") as file:  # noqa: PTH123
        return file.read()
    return b""
