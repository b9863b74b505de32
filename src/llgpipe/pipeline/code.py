"""Import all the code of a job at once, so that no later edit of a file can reach it."""

import functools
import importlib
from pathlib import Path

from llgpipe.errors import RunError
from llgpipe.storage import provenance

_PACKAGE = Path(__file__).parents[1]
_PATTERNS = {
    "solver": (
        *(f"{name}/**/*.py" for name in (*provenance.SOLVER_PACKAGES, "cost", "storage")),
        "verification/*.py",
        *(f"{name}.py" for name in ("answer", "display", "progress", "records", "runner")),
        *("findings.py", "worker.py"),
        *(f"pipeline/{name}.py" for name in ("continuation", "plan", "relay", "simulation")),
    ),
    "analysis": ("analysis/**/*.py", "plots/**/*.py", "pipeline/jobs.py"),
}


@functools.cache
def load(kind: str) -> None:
    """Afterwards, the solver's revision is that of the code in memory. Raises RunError if not."""
    before = _last_changes(kind)
    provenance.solver_revision()
    for file in before:
        parts = file.relative_to(_PACKAGE.parent).with_suffix("").parts
        # Editors leave files beside the modules, such as .#space.py.
        if all(part.isidentifier() for part in parts):
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    if _last_changes(kind) != before:
        raise RunError("llgpipe's code was edited while this job loaded it; start again")


def _last_changes(kind: str) -> dict[Path, int]:
    files = (file for pattern in _PATTERNS[kind] for file in sorted(_PACKAGE.glob(pattern)))
    return {file: file.lstat().st_ctime_ns for file in files}
