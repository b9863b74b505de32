"""Turn formulas into SymPy expressions. They are parsed against a whitelist, never executed."""

import ast
import keyword
import math
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from llgpipe import limits
from llgpipe.errors import InputError, shown, unknown
from llgpipe.formulas.sinc import sinc

X, Y, Z, T = sympy.symbols("x y z t", real=True)
M = sympy.symbols("mx my mz", real=True)
_NAMES = {
    "x": X,
    "y": Y,
    "z": Z,
    "t": T,
    "pi": sympy.Float(math.pi, 17),
    "π": sympy.Float(math.pi, 17),
}
_EULER = sympy.Float(math.e, 17)

_SMOOTH = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt".split()
# Functions with a kink are piecewise, so that their derivatives need no distributions.
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(sympy, name)) for name in _SMOOTH},
    **{f"arc{name}": (1, getattr(sympy, f"a{name}")) for name in ("sin", "cos", "tan")},
    "ln": (1, sympy.log),
    "sech": (1, lambda a: 1 / sympy.cosh(a)),
    "sinc": (1, sinc),
    "atan2": (2, sympy.atan2),
    "abs": (1, lambda a: sympy.Piecewise((-a, a < 0), (a, True))),
    "sign": (1, lambda a: sympy.Piecewise((-1, a < 0), (1, a > 0), (0, True))),
    "min": (2, lambda a, b: sympy.Piecewise((a, a < b), (b, True))),
    "max": (2, lambda a, b: sympy.Piecewise((a, a > b), (b, True))),
}
_KINKED = {"abs", "sign", "min", "max"}


def _power(base: Any, exponent: Any) -> Any:
    # Small exact exponents differentiate cleanly and evaluate by multiplication.
    if exponent.is_number and abs(exponent) <= 16 and float(2 * exponent).is_integer():
        exponent = sympy.Rational(int(2 * exponent), 2)
    return base**exponent


_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge}
_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">="})


def check_parameter_name(name: str) -> None:
    """Refuse a name that a formula could not refer to."""
    if not name.isidentifier() or keyword.iskeyword(name) or name in (*_NAMES, *FUNCTIONS):
        raise InputError("this name is reserved or not a plain word; choose another", key=name)


def parse_formula(
    text: str, parameters: Mapping[str, str], variables: Sequence[sympy.Symbol] = ()
) -> sympy.Expr:
    """The expression in x, y, z, t and further `variables`, with `parameters` written out."""
    names = {symbol.name: symbol for symbol in variables}
    return parse_tree(syntax_tree(text), parameters, syntax_tree, {}, names=names)


def parse_condition(text: str, parameters: Mapping[str, str]) -> sympy.Basic:
    """The same for a comparison, or several joined by `and`, `or` and `not`."""
    return parse_tree(syntax_tree(text), parameters, syntax_tree, {}, is_condition=True)


def check_length(text: str) -> None:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )


def syntax_tree(text: str, rewritten: str | None = None) -> ast.expr:
    """That of `text`, or of a `rewritten` form of it. Messages quote the text as it was typed."""
    check_length(text)
    if "#" in text:
        raise InputError(f"{shown(text)} holds a #; put comments outside the quotes")
    source = " ".join((rewritten or text).translate(_TYPOGRAPHY).split())
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{shown(text)} is not a formula; check the brackets, and write products with *"
        ) from None


def parse_tree(
    tree: ast.expr,
    parameters: Mapping[str, str],
    tree_of: Callable[[str], ast.expr],
    factors: Mapping[ast.expr, float],
    is_condition: bool = False,
    names: Mapping[str, sympy.Expr] | None = None,
) -> Any:
    """`tree_of` reads the text of a parameter. A node in `factors` is multiplied by its factor.

    `names` are known beside x, y, z and t.
    """
    parser = _Parser(parameters, tree_of, factors, names or {})
    try:
        return parser.condition(tree) if is_condition else parser.value(tree)
    except (ZeroDivisionError, OverflowError, TypeError):
        raise InputError(f"{quoted(tree)} has a part with no finite real value") from None


def written(node: ast.expr) -> str:
    """A part of a formula as people write it."""
    try:
        text = ast.unparse(node)
    except RecursionError:
        return "…"
    return text.replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/")


def quoted(node: ast.expr) -> str:
    """The same for a message."""
    return shown(written(node))


class _Parser:
    def __init__(
        self,
        parameters: Mapping[str, str],
        tree_of: Callable[[str], ast.expr],
        factors: Mapping[ast.expr, float],
        names: Mapping[str, sympy.Expr],
    ) -> None:
        self.names = {**_NAMES, **names}
        self.parameters = parameters
        self.tree_of = tree_of
        self.factors = factors
        self.open: list[str] = []
        self.terms = 0
        self.depth = 0

    def value(self, node: ast.expr) -> Any:
        self.depth += 1
        self._count(1)
        result = self._value(node)
        if node in self.factors:
            result *= sympy.Float(self.factors[node], 17)
        self.depth -= 1
        if result.is_number:
            # Folding constants in floating point keeps 9^9^9 from being computed exactly.
            if not math.isfinite(float(result)):
                raise OverflowError
            return sympy.Float(float(result), 17)
        return result

    def _count(self, terms: int) -> None:
        self.terms += terms
        if self.terms > limits.FORMULA_TERMS or self.depth > limits.FORMULA_DEPTH:
            raise InputError(
                f"the formula is past the limit of {limits.FORMULA_TERMS:,} terms or "
                f"{limits.FORMULA_DEPTH} levels of nesting, with parameters written out"
            )

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return sympy.Float(float(number), 17)
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.value(left), self.value(right))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.value(operand))
            case ast.IfExp(test, yes, no) | ast.Call(ast.Name("where"), [test, yes, no], []):
                return sympy.Piecewise(
                    (self.value(yes), self.condition(test)), (self.value(no), True)
                )
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, arguments)
            case ast.Tuple():
                raise InputError("a comma outside a function: write decimals with a point")
        raise InputError(f"{quoted(node)} is not allowed in a formula")

    def _sum(self, node: ast.expr) -> Any:
        """Walk a long sum in a loop, so that its length does not count as nesting."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.value(node.right)
            terms.append(term if isinstance(node.op, ast.Add) else -term)
            node = node.left
        return sympy.Add(self.value(node), *terms)

    def _name(self, name: str) -> Any:
        if name in self.names:
            return self.names[name]
        if name == "e" and name not in self.parameters:
            return _EULER
        if name not in self.parameters:
            known = [*self.names, *filter(str.isidentifier, self.parameters)]
            raise InputError(unknown("name", name, known))
        if name in self.open:
            raise InputError(f"the parameter {name} is defined by itself")
        self.open.append(name)
        result = self.value(self.tree_of(self.parameters[name]))
        self.open.pop()
        return result

    def _call(self, name: str, arguments: list[ast.expr]) -> Any:
        if name == "where":
            raise InputError("where takes a condition and two values")
        if name not in FUNCTIONS:
            raise InputError(unknown("function", name, [*FUNCTIONS, "where"]))
        count, function = FUNCTIONS[name]
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}")
        before = self.terms
        values = [self.value(argument) for argument in arguments]
        if name in _KINKED:
            self._count(2 * (self.terms - before))
        return function(*values)

    def condition(self, node: ast.expr) -> Any:
        self.depth += 1
        self._count(1)
        match node:
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                sides = [self.value(side) for side in (left, *rights)]
                result = sympy.And(
                    *(_COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
                )
            case ast.BoolOp(op, parts):
                join = sympy.And if isinstance(op, ast.And) else sympy.Or
                result = join(*map(self.condition, parts))
            case ast.UnaryOp(ast.Not(), operand):
                result = sympy.Not(self.condition(operand))
            case _:
                raise InputError(f"{quoted(node)} is not a comparison by <, <=, >, >=")
        self.depth -= 1
        return result
