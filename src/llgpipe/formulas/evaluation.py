"""Evaluate SymPy expressions on arrays of points, without generating code."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from llgpipe.formulas.parser import T
from llgpipe.formulas.program import SPACE, TIME, Program, function
from llgpipe.formulas.removable import limits

if TYPE_CHECKING:
    from llgpipe.formulas.blocks import BlockProgram

_LIMITS_AT_ONCE = 2000
_Step = tuple[int, Callable[..., Any], tuple[int, ...], list[int]]


class Evaluator:
    """A list of expressions in x, y, z and t. A removable 0/0 is given its limit."""

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        self.is_steady = not any(expression.has(T) for expression in expressions)
        self._program = program = Program(expressions)
        last_use = {i: slot for slot, _, inputs in program.operations for i in inputs}
        last_use |= dict.fromkeys(program.results, -1)
        self._in_time: list[_Step] = []
        self._in_space: list[_Step] = []
        # The functions of t that the rest is made of.
        factors = set(program.results)
        for slot, name, inputs in program.operations:
            if program.depends[slot] & SPACE:
                spent = [i for i in inputs if last_use[i] == slot]
                self._in_space.append((slot, function(name), inputs, spent))
                factors.update(inputs)
            else:
                self._in_time.append((slot, function(name), inputs, []))
        self._factors = sorted(i for i in factors if program.depends[i] == TIME)

    @functools.cached_property
    def _blocks(self) -> "BlockProgram":
        # Late, so that checking a configuration does not load Numba.
        from llgpipe.formulas.blocks import BlockProgram

        return BlockProgram(self._program)

    def __call__(self, points: np.ndarray, t: float | np.ndarray) -> np.ndarray:
        """Values of shape (expressions, ...) at `points` of shape (2 or 3, ...).

        An array of times is broadcast against points[0].
        """
        z = points[2] if len(points) > 2 else np.float64(0)
        variables = [points[0], points[1], z, np.float64(t)]
        values = [*variables, *self._program.constants[4:]]
        out = np.empty((len(self._program.results), *np.broadcast(points[0], t).shape))
        # A branch that is not taken may overflow; callers check what they get.
        with np.errstate(all="ignore"):
            _run(self._in_time, values)
            finite = self._fill(points, values, out)
            if not finite and np.ndim(t) == 0 and self._take_limits_in_time(values):
                finite = self._fill(points, values, out)
            if not finite:
                self._take_limits(variables, out)
        return out

    def _fill(self, points: np.ndarray, values: list[Any], out: np.ndarray) -> bool:
        """Do what depends on the point, and tell whether all results are finite."""
        # Points by cell are the solver's, which has Numba loaded and calls often.
        by_cell = points.ndim == 3 and np.ndim(values[3]) == 0
        if by_cell and self._in_space and self._blocks.is_complete:
            return self._blocks(points, values, out)
        values = values.copy()
        _run(self._in_space, values)
        for row, slot in enumerate(self._program.results):
            out[row] = values[slot]
        return bool(np.isfinite(out).all())

    def _take_limits_in_time(self, values: list[Any]) -> bool:
        """Once for all points, where a function of t alone is 0/0. Tells whether there was one."""
        if slots := [slot for slot in self._factors if values[slot] != values[slot]]:
            found = limits(self._program, [*np.zeros((3, 1)), np.array([values[3]])], slots)
            for slot, value in zip(slots, found[:, 0], strict=True):
                values[slot] = value
        return bool(slots)

    def _take_limits(self, variables: list[Any], out: np.ndarray) -> None:
        rows = out.reshape(len(out), -1)
        singular = np.flatnonzero(~np.isfinite(rows).all(axis=0))
        for start in range(0, len(singular), _LIMITS_AT_ONCE):
            some = singular[start : start + _LIMITS_AT_ONCE]
            there = [np.broadcast_to(v, out.shape[1:]).flat[some] for v in variables]
            # A variable that is the same at all these points is expanded only once.
            there = [v[:1] if (v == v[0]).all() else v for v in there]
            found, old = limits(self._program, there, self._program.results), rows[:, some]
            rows[:, some] = np.where(np.isfinite(old) | np.isnan(found), old, found)


def as_array_function(
    expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol]
) -> Callable[..., list[Any]]:
    """For expressions in these variables alone, which it takes as arrays that broadcast."""
    program = Program(expressions, variables)
    steps: list[_Step] = [(s, function(name), inputs, []) for s, name, inputs in program.operations]

    def at(*arrays: Any) -> list[Any]:
        values = program.constants.copy()
        values[4 : 4 + len(arrays)] = arrays
        with np.errstate(all="ignore"):
            _run(steps, values)
        return [values[slot] for slot in program.results]

    return at


def _run(steps: list[_Step], values: list[Any]) -> None:
    for slot, apply, inputs, spent in steps:
        values[slot] = apply(*[values[i] for i in inputs])
        for i in spent:
            values[i] = None
