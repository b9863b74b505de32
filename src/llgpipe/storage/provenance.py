"""What computed a run: the solver's revision, the packages and the machine."""

import functools
import hashlib
import importlib.metadata
import os
import platform
import re
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# All code that can change the numbers of a resolved case. A test holds it to the imports.
SOLVER_PACKAGES = (
    "adaptivity",
    "barrier",
    "case",
    "equilibrium",
    "fem",
    "formulas",
    "jit",
    "linalg",
    "loading",
    "mesh",
    "meshfiles",
    "modes",
    "motion",
    "physics",
    "simulation",
    "stepping",
    "stray",
)


def source_digest(patterns: Iterable[str]) -> str:
    """A hash of the package's files that match `patterns`, the same in a checkout and a wheel."""
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@functools.cache
def solver_revision() -> str:
    return source_digest(
        [
            *(f"{name}/**/*.py" for name in SOLVER_PACKAGES),
            "records.py",
            "findings.py",
            "storage/summary.py",
        ]
    )


@functools.cache
def versions() -> dict[str, str]:
    names = ("llgpipe", "ngsolve", "numba", "numpy", "scipy", "sympy")
    packages = {name: importlib.metadata.version(name) for name in names}
    return {"python": platform.python_version(), **packages}


@functools.cache
def machine() -> str:
    """The processor and the system, without anything that identifies the host."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"
