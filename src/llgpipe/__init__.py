"""Adaptive finite elements for the Landau–Lifshitz–Gilbert equation.

The names in `__all__` are the public API. All submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from llgpipe.errors import InputError, RunError

if TYPE_CHECKING:
    from llgpipe.api import run, simulate
    from llgpipe.case.schema import Case
    from llgpipe.fields.field import Field
    from llgpipe.fields.mode import Mode
    from llgpipe.loading.cases import load_case
    from llgpipe.records import Record, Snapshot, State
    from llgpipe.storage.results import Run, load_run

__all__ = [
    "Case",
    "Field",
    "InputError",
    "Mode",
    "Record",
    "Run",
    "RunError",
    "Snapshot",
    "State",
    "load_case",
    "load_run",
    "run",
    "simulate",
]

# Loaded on first use, so that the job graph and the figures do not import NGSolve.
_HOMES = {
    "Case": "case.schema",
    "Field": "fields.field",
    "load_case": "loading.cases",
    "Mode": "fields.mode",
    "Record": "records",
    "Snapshot": "records",
    "State": "records",
    "Run": "storage.results",
    "load_run": "storage.results",
    "run": "api",
    "simulate": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'llgpipe' has no attribute {name!r}")
    return getattr(importlib.import_module(f"llgpipe.{_HOMES[name]}"), name)
