"""Where the conditions of formulas switch: at times, and along surfaces in space."""

from collections.abc import Iterable

import numpy as np
import sympy
from sympy.core.relational import Relational

from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.parser import T

_SAMPLES = 2**16
# Switches closer than this share of their range are one.
NEAR = 1e-11


def levels(expressions: Iterable[sympy.Basic]) -> list[sympy.Expr]:
    """Functions whose signs settle all conditions and kinks, in a fixed order."""
    found = set()
    for expression in expressions:
        found |= {test.lhs - test.rhs for test in expression.atoms(Relational)}
        found |= {kink.args[0] for kink in expression.atoms(sympy.Abs)}
    return sorted((level for level in found if level.free_symbols), key=sympy.default_sort_key)


def switch_times(expressions: Iterable[sympy.Basic], duration: float) -> np.ndarray:
    """The times from 0 to `duration` at which a condition on t alone switches, ascending."""
    return switches_along(levels(expressions), T, 0, duration)


def switches_along(
    functions: Iterable[sympy.Expr], variable: sympy.Symbol, low: float, high: float
) -> np.ndarray:
    """Where those that depend on this variable alone change their signs, ascending."""
    own = [Evaluator([g.subs(variable, T)]) for g in functions if g.free_symbols == {variable}]
    grid, near = np.linspace(low, high, _SAMPLES + 1), NEAR * (high - low)
    found = np.empty(0)
    # The second pass finds pulses of any width around a kink, as in abs(t - 5) < 1e-9.
    for _ in range(2 if own else 0):
        grid = np.union1d(grid, found)
        found = np.sort(np.concatenate([_roots(g, grid) for g in own]))
    # Rounding lets a run land on 3.5 rather than beside it.
    found = np.array([float(f"{place:.14g}") for place in found])
    found[found <= low + near], found[found > high - near] = low, high
    return found[np.diff(found, prepend=-np.inf) > near]


def _roots(function: Evaluator, grid: np.ndarray) -> np.ndarray:
    def sign(t: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.sign(function(np.zeros((2, len(t))), t)[0]), nan=2)

    signs = sign(grid)
    gaps = np.flatnonzero(signs[:-1] != signs[1:])
    low, high = grid[gaps], grid[gaps + 1]
    for _ in range(60 if len(gaps) else 0):
        middle = (low + high) / 2
        before = sign(middle) == signs[gaps]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high
