"""The limit of a formula at a point where it is 0/0.

The formula is expanded in a power series along rays into the point. Unlike a small step aside,
that needs no scale of length or time. The limit exists if all rays that lie in the formula's
domain agree on it.
"""

from typing import Any

import numpy as np

from llgpipe.formulas import series
from llgpipe.formulas.program import Program, function
from llgpipe.formulas.series import Series

# Skew rays leave every plane that a formula is likely to name. The others tell space from time.
_SKEW = np.array([[0.83, 0.47, 0.29, 0.61], [-0.37, 0.91, -0.53, 0.71], [0.43, 0.31, -0.89, -0.59]])
_RAYS = np.concatenate([_SKEW, -_SKEW, [[0.67, -0.79, 0.41, 0], [0, 0, 0, 1]]])
_AGREEMENT = 1e-9
_POWERS = {"sqrt": 0.5, "reciprocal": -1}
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}


def limits(program: Program, variables: list[np.ndarray], slots: list[int]) -> np.ndarray:
    """Limits of shape (slots, points) at flat x, y, z and t, or NaN where there is none."""
    values = [*variables, *program.constants[4:]]
    for slot, name, inputs in program.operations:
        values[slot] = function(name)(*[values[i] for i in inputs])
    found = np.empty((len(_RAYS), len(slots), max(map(np.size, variables))))
    for ray, rows in zip(_RAYS, found, strict=True):
        expanded = _expand(program, values, ray)
        for row, slot in zip(rows, slots, strict=True):
            row[:] = series.limit(expanded[slot])
    low, high = np.fmin.reduce(found), np.fmax.reduce(found)
    return np.where(high - low <= _AGREEMENT * np.minimum(abs(low), abs(high)), high, np.nan)


def _expand(program: Program, values: list[Any], ray: np.ndarray) -> list[Any]:
    """A series for each number of the program, and a truth value for each condition."""
    slots: list[Any] = [series.line(*pair) for pair in zip(values[:4], ray, strict=True)]
    slots += [series.line(c) if isinstance(c, float) else c for c in program.constants[4:]]
    for slot, name, inputs in program.operations:
        parts = [slots[i] for i in inputs]
        if name == "where" and isinstance(parts[1], Series):
            # If the branch that holds at the point is itself 0/0, it is that branch's limit.
            condition = np.where(np.isnan(values[slot]), values[inputs[0]], parts[0])
            slots[slot] = series.where(condition, *parts[1:])
        elif name == "where" or name.startswith("logical"):
            slots[slot] = function(name)(*parts)
        elif name == "interpolate":
            slots[slot] = series.line(values[slot])
        elif name == "sinc":
            slots[slot] = series.smooth(name, parts[0], int(values[inputs[1]]) if parts[1:] else 0)
        elif name == "power" and not program.depends[inputs[1]]:
            slots[slot] = series.power(parts[0], float(values[inputs[1]]))
        else:
            slots[slot] = _apply(name, *parts)
    return slots


def _apply(name: str, a: Series, *others: Series) -> Any:
    if name in _COMPARISONS:
        return function(name)(series.sign(series.subtract(a, *others)), 0)
    if name in _POWERS:
        return series.power(a, _POWERS[name])
    match name:
        case "add":
            return series.add(a, *others)
        case "multiply" | "square":
            return series.multiply(a, *others or [a])
        case "power":
            return series.smooth("exp", series.multiply(series.smooth("log", a), *others))
        case "atan2":
            return series.angle(a, *others)
        case "sign":
            return series.line(series.sign(a))
        case "abs":
            return Series(a.order, a.terms * series.sign(a))
    return series.smooth(name, a)
