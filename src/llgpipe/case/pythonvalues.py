"""Turn the values that a Python script puts into a case into those that a YAML file would hold."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from llgpipe import limits
from llgpipe.errors import InputError


def plain_values(value: Any, depth: int = 0) -> Any:
    """With lists for arrays, text for paths, and Python's own numbers. The rest stays."""
    if depth > limits.YAML_DEPTH:
        raise InputError(f"is nested deeper than the limit of {limits.YAML_DEPTH}")
    if isinstance(value, Mapping):
        return {plain_values(key): plain_values(item, depth + 1) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if _is_ours(value, "Run") and hasattr(value, "folder"):
        return {"run": os.fspath(value.folder)}
    if _is_ours(value, "Field"):
        return {"run": os.fspath(value._folder)}
    if type(value).__module__.partition(".")[0] == "pint" and hasattr(value, "magnitude"):
        return _with_unit(plain_values(value.magnitude), f"{value.units:~C}")
    # Not the subclasses of an array, which may carry a unit or a mask.
    if type(value) is np.ndarray and value.ndim == 0:
        return plain_values(value[()], depth + 1)
    if type(value) is np.ndarray or isinstance(value, list | range):
        return [plain_values(item, depth + 1) for item in value]
    if isinstance(value, tuple):
        return tuple(plain_values(item, depth + 1) for item in value)
    if isinstance(value, np.floating):
        # By its text, so that a float32 of 1e-9 is 1e-9.
        return float(str(value))
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if isinstance(value, numbers.Rational) and not isinstance(value, int):
        return float(value)
    return value


def _is_ours(value: Any, name: str) -> bool:
    """Whether it is of this class of llgpipe, which lies above the schema and is not imported."""
    return type(value).__name__ == name and type(value).__module__.startswith("llgpipe.")


def _with_unit(magnitude: Any, unit: str) -> Any:
    if isinstance(magnitude, list):
        return [_with_unit(item, unit) for item in magnitude]
    return f"{magnitude!r} {unit}".strip()
