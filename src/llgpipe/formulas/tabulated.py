"""A function of time that is linear between the rows of a table."""

import functools
import hashlib
from typing import Any, ClassVar

import numpy as np
import sympy


class Tabulated(sympy.Function):
    """Each table is a subclass. Beyond its ends it keeps their values."""

    times: ClassVar[np.ndarray]
    values: ClassVar[np.ndarray]

    @classmethod
    def eval(cls, t: sympy.Expr) -> sympy.Expr | None:
        return sympy.Float(interpolate(float(t), cls), 17) if t.is_number else None

    def _eval_is_extended_real(self) -> bool:
        return True


@functools.lru_cache(maxsize=256)
def tabulated(times: tuple[float, ...], values: tuple[float, ...]) -> type[Tabulated]:
    rows = np.array([times, values])
    # SymPy tells functions apart by their names.
    name = f"table_{hashlib.sha256(rows.tobytes()).hexdigest()[:16]}"
    return type(name, (Tabulated,), {"times": rows[0], "values": rows[1]})


def interpolate(t: Any, table: type[Tabulated]) -> Any:
    return np.interp(t, table.times, table.values)


def extremes(table: type[Tabulated], start: Any, stop: Any) -> tuple[Any, Any]:
    """The least and the largest value in each interval of time."""
    ends = interpolate(np.array([start, stop]), table)
    rows = np.searchsorted(table.times, np.stack([start, stop], axis=-1))
    has_rows = rows[..., 0] < rows[..., 1]
    padded, found = np.append(table.values, 0), []
    for choose in (np.minimum, np.maximum):
        between = choose.reduceat(padded, rows.ravel())[::2].reshape(has_rows.shape)
        found.append(choose(choose(*ends), np.where(has_rows, between, ends[0])))
    return found[0], found[1]
