"""Bounds of an expression over many boxes at once, by interval arithmetic.

The bounds only steer a search, so rounding is ignored. mpmath's intervals take one box at a time.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from llgpipe.formulas.sinc import Sinc
from llgpipe.formulas.tabulated import Tabulated, extremes

Interval = tuple[Any, Any]
"""Lower and upper bounds. For a condition: whether it must hold, and whether it may."""


def enclose(expressions: Sequence[sympy.Expr], box: Mapping[sympy.Symbol, Interval]) -> Interval:
    """Bounds of shape (expressions, boxes), given those of each symbol."""

    @functools.cache
    def bound(node: Any) -> Interval:
        if node in box:
            return box[node]
        if node is sympy.true or node is sympy.false:
            return bool(node), bool(node)
        if node.is_Atom:
            value = np.float64(node if node.is_extended_real else np.nan)
            return value, value
        if node.is_Piecewise:
            return _piecewise([(bound(value), bound(test)) for value, test in node.args])
        if isinstance(node, Tabulated):
            return extremes(node.func, *bound(node.args[0]))
        if node.is_Pow and node.exp.is_number:
            return _power(bound(node.base), float(node.exp))
        return _RULES.get(node.func, _unbounded)(*map(bound, node.args))

    shape = np.shape(next(iter(box.values()))[0])
    with np.errstate(all="ignore"):
        low, high = (
            np.array([np.broadcast_to(bound(e)[side], shape) for e in expressions])
            for side in (0, 1)
        )
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def enclose_direction(vector: Interval) -> Interval:
    """Bounds of u/|u| from those of u."""
    with np.errstate(all="ignore"):
        least, most = (np.roll(s, 1, axis=0) + np.roll(s, 2, axis=0) for s in _power(vector, 2))
        low, high = vector
        low = low / np.sqrt(low**2 + np.where(low < 0, least, most))
        high = high / np.sqrt(high**2 + np.where(high > 0, least, most))
    return np.nan_to_num(low, nan=-1), np.nan_to_num(high, nan=1)


def _unbounded(*_: Interval) -> Interval:
    return -np.inf, np.inf


def _product(a: Interval, b: Interval) -> Interval:
    # fmin and fmax pass over 0 · ∞.
    corners = [x * y for x in a for y in b]
    return functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)


def _abs(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(a: Interval, exponent: float) -> Interval:
    if exponent < 0:
        low, high = _power(a, -exponent)
        has_pole = (low < 0) & (high >= 0)
        return np.where(has_pole, -np.inf, 1 / high), np.where(has_pole, np.inf, 1 / low)
    if exponent % 2 == 0:
        a = _abs(a)
    elif exponent % 2 != 1:
        a = np.maximum(a[0], 0), np.maximum(a[1], 0)
    return a[0] ** exponent, a[1] ** exponent


def _monotone(function: Any, low: float = -np.inf, high: float = np.inf) -> Callable[..., Interval]:
    def rule(a: Interval) -> Interval:
        ends = [function(np.clip(end, low, high)) for end in a]
        return np.minimum(*ends), np.maximum(*ends)

    return rule


def _meets(a: Interval, phase: float, period: float) -> Any:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _cos(a: Interval) -> Interval:
    low, high = _monotone(np.cos)(a)
    return np.where(_meets(a, math.pi, math.tau), -1, low), np.where(
        _meets(a, 0, math.tau), 1, high
    )


def _tan(a: Interval) -> Interval:
    pole = _meets(a, math.pi / 2, math.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _sinc(a: Interval, derivative: Interval) -> Interval:
    if derivative[0]:
        return -1, 1
    near, far = _abs(a)
    top = np.maximum(np.sinc(np.minimum(near, math.pi) / math.pi), 1 / np.maximum(near, math.pi))
    return np.where(far < math.pi, np.sinc(far / math.pi), -1 / np.maximum(near, math.pi)), top


def _atan2(y: Interval, x: Interval) -> Interval:
    corners = [np.arctan2(b, a) for a in x for b in y]
    cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return (
        np.where(cut, -math.pi, functools.reduce(np.minimum, corners)),
        np.where(cut, math.pi, functools.reduce(np.maximum, corners)),
    )


def _piecewise(branches: list[tuple[Interval, Interval]]) -> Interval:
    low, high = _unbounded()[::-1]
    settled = np.False_
    for (least, most), (must, may) in branches:
        reached = may & ~settled
        low = np.where(reached, np.minimum(low, least), low)
        high = np.where(reached, np.maximum(high, most), high)
        settled = settled | must
    return low, high


def _pairwise(function: Any) -> Callable[..., Interval]:
    return lambda *terms: (
        functools.reduce(function, [term[0] for term in terms]),
        functools.reduce(function, [term[1] for term in terms]),
    )


def _less(a: Interval, b: Interval) -> Interval:
    return a[1] < b[0], a[0] <= b[1]


def _not(a: Interval) -> Interval:
    return np.logical_not(a[1]), np.logical_not(a[0])


_and, _or = _pairwise(np.logical_and), _pairwise(np.logical_or)
_exp, _log = _monotone(np.exp), _monotone(np.log, 0)
_RULES: dict[Any, Callable[..., Interval]] = {
    sympy.Add: _pairwise(np.add),
    sympy.Mul: lambda *factors: functools.reduce(_product, factors),
    sympy.Pow: lambda base, exponent: _exp(_product(_log(base), exponent)),
    sympy.Abs: _abs,
    sympy.exp: _exp,
    sympy.log: _log,
    sympy.cos: _cos,
    sympy.sin: lambda a: _cos((a[0] - math.pi / 2, a[1] - math.pi / 2)),
    sympy.tan: _tan,
    Sinc: _sinc,
    sympy.atan2: _atan2,
    sympy.cosh: lambda a: _monotone(np.cosh)(_abs(a)),
    **{getattr(sympy, name): _monotone(getattr(np, name)) for name in ("sinh", "tanh")},
    **{getattr(sympy, name): _monotone(getattr(np, name)) for name in ("atan", "asinh")},
    **{getattr(sympy, n): _monotone(getattr(np, n), -1, 1) for n in ("asin", "acos", "atanh")},
    sympy.acosh: _monotone(np.acosh, 1),
    sympy.Lt: _less,
    sympy.Le: _less,
    sympy.Gt: lambda a, b: _less(b, a),
    sympy.Ge: lambda a, b: _less(b, a),
    sympy.Eq: lambda a, b: (np.False_, _less(a, b)[1] & _less(b, a)[1]),
    sympy.Ne: lambda a, b: (_less(a, b)[0] | _less(b, a)[0], np.True_),
    sympy.And: _and,
    sympy.Or: _or,
    sympy.Not: _not,
    sympy.ITE: lambda test, yes, no: _or(_and(test, yes), _and(_not(test), no)),
}
