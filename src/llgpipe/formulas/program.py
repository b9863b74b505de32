"""Translate SymPy expressions into a list of elementary operations."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from llgpipe.errors import InputError
from llgpipe.formulas.parser import T, X, Y, Z
from llgpipe.formulas.sinc import Sinc, sinc_values
from llgpipe.formulas.tabulated import Tabulated, interpolate

TIME, SPACE = 1, 2
"""What a value depends on, as bits."""

_CHAINS = {
    sympy.Add: "add",
    sympy.Mul: "multiply",
    sympy.And: "logical_and",
    sympy.Or: "logical_or",
}
_NAMES = {
    sympy.Not: "logical_not",
    sympy.ITE: "where",
    sympy.Pow: "power",
    sympy.Lt: "less",
    sympy.Le: "less_equal",
    sympy.Gt: "greater",
    sympy.Ge: "greater_equal",
    sympy.Eq: "equal",
    sympy.Ne: "not_equal",
    sympy.Abs: "abs",
    Sinc: "sinc",
}
_OWN: dict[str, Callable[..., Any]] = {"sinc": sinc_values, "interpolate": interpolate}


class Operation(NamedTuple):
    slot: int
    name: str
    inputs: tuple[int, ...]


def function(name: str) -> Callable[..., Any]:
    """What an operation does to arrays."""
    return _OWN[name] if name in _OWN else getattr(np, name)


class Program:
    """Operations on numbered slots, of which the first four hold x, y, z and t.

    Nothing is computed twice, and what depends on t alone is combined before it meets an array.
    """

    def __init__(
        self, expressions: Sequence[sympy.Expr], variables: Sequence[sympy.Symbol] = ()
    ) -> None:
        """Further `variables` take the slots after t."""
        self.constants: list[Any] = [None] * 4
        self.depends = [SPACE, SPACE, SPACE, TIME]
        self.operations: list[Operation] = []
        self._slots: dict[Any, int] = {X: 0, Y: 1, Z: 2, T: 3}
        self._slots |= {symbol: self._slot(None, SPACE) for symbol in variables}
        shared, reduced = sympy.cse(list(expressions))
        for symbol, expression in shared:
            self._slots[symbol] = self._compile(expression)
        self.results = [self._compile(expression) for expression in reduced]

    def _compile(self, node: Any) -> int:
        if node not in self._slots:
            self._slots[node] = self._emit(node)
        return self._slots[node]

    def _emit(self, node: Any) -> int:
        if node is sympy.true or node is sympy.false:
            return self._slot(np.bool_(bool(node)), 0)
        if node.is_Atom:
            return self._slot(np.float64(node if node.is_extended_real else np.nan), 0)
        if node.func is sympy.DiracDelta:
            # SymPy writes sqrt(x^2) as |x|, whose second derivative vanishes almost everywhere.
            return self._compile(sympy.S.Zero)
        if node.is_Pow and node.exp.is_Rational and node.exp.q <= 2:
            base = self._compile(node.base)
            return self._power(base if node.exp.q == 1 else self._apply("sqrt", base), node.exp.p)
        if node.is_Piecewise:
            result = self._compile(sympy.nan)
            for value, condition in reversed(node.args):
                taken = self._compile(value)
                if condition is not sympy.true:
                    taken = self._apply("where", self._compile(condition), taken, result)
                result = taken
            return result
        inputs = [self._compile(part) for part in node.args]
        if isinstance(node, Tabulated):
            return self._apply("interpolate", *inputs, self._slot(node.func, 0))
        if node.func in _CHAINS:
            inputs.sort(key=lambda slot: self.depends[slot])
            return functools.reduce(functools.partial(self._apply, _CHAINS[node.func]), inputs)
        name = _NAMES.get(node.func, node.func.__name__)
        if not hasattr(np, name):
            raise InputError(f"a formula leads to the function {node.func}; write it otherwise")
        return self._apply(name, *inputs)

    def _power(self, base: int, exponent: int) -> int:
        """Repeated squaring, which is several times faster than np.power."""
        if exponent < 0:
            return self._apply("reciprocal", self._power(base, -exponent))
        if exponent == 1:
            return base
        square = self._apply("square", self._power(base, exponent // 2))
        return self._apply("multiply", square, base) if exponent % 2 else square

    def _apply(self, name: str, *inputs: int) -> int:
        if (name, inputs) not in self._slots:
            depends = functools.reduce(int.__or__, (self.depends[i] for i in inputs))
            self._slots[name, inputs] = slot = self._slot(None, depends)
            self.operations.append(Operation(slot, name, inputs))
        return self._slots[name, inputs]

    def _slot(self, constant: Any, depends: int) -> int:
        self.constants.append(constant)
        self.depends.append(depends)
        return len(self.constants) - 1
