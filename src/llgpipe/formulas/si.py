"""Read a formula of an SI case: carry the dimensions through it, and convert between B and H."""

import ast
import math
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from llgpipe.errors import InputError, shown
from llgpipe.formulas.dimensions import Fit, Part, common, is_ordinary
from llgpipe.formulas.notation import Quantity, is_usual_ratio, tree_with_quantities
from llgpipe.formulas.parser import parse_tree, quoted, written
from llgpipe.formulas.units import (
    CONSTANTS,
    FACTORS,
    LENGTH,
    MU0,
    NO_DIMENSION,
    TIME,
    UNITS,
    dimension_of,
    expected,
    is_akin,
    mu0_power,
    refuse_two_readings,
    same,
    si_name,
)

_LETTERS = {"T": "tesla", "A": "ampere", "J": "joule", "m": "metre", "s": "second", "G": "gauss"}
# K without a number is an anisotropy that was never defined, and stays an unknown name.
_SIZES = {name: repr(size) for name, (size, _) in FACTORS.items() if name != "K"}
# Bare factors beyond this, towards μ0, are a constant like μ0/2π = 2e-7 and no amplitude.
_NEAR_MU0 = 1e-4
_CHARGE = "takes e as Euler's number, 2.718. The elementary charge is q_e"


class Named(NamedTuple):
    """What a name stands for that is no parameter, such as a table."""

    expression: Any
    unit: str | None
    """Its SI unit; None if it may have any, like a bare number."""


class SIReader:
    """Reads one formula, or the three of a direction. Its `doubts` are to become warnings."""

    def __init__(
        self, parameters: Mapping[str, str], names: Mapping[str, Named] | None = None
    ) -> None:
        """It may use these `names` beside x, y, z and t."""
        self._names = names or {}
        self.doubts: list[str] = []
        self._parameters = parameters
        self._quantities: dict[ast.Name, Quantity] = {}
        self._definitions = ChainMap(dict(parameters), _SIZES)
        self._trees: dict[str, ast.expr] = {}
        self._conversions: dict[ast.expr, float] = {}
        self._names_a_unit = False
        self._faults: list[str] = []

    def formula(self, text: str, unit: str | None = None, key: str = "") -> Any:
        """The expression in SI. `unit` is that of the `key`, if it has one."""
        tree = self._tree(text)
        # First, so that the dimensions meet only formulas that are valid and within the limits.
        expression = self._parse(tree)
        part = self._part(tree, is_outermost=unit is not None)
        if unit is not None:
            self._require_unit(tree, part, unit, key)
        self._settle()
        return self._parse(tree) if self._conversions else expression

    def condition(self, text: str) -> Any:
        tree = self._tree(text)
        expression = self._parse(tree, is_condition=True)
        self._condition(tree)
        self._settle()
        return self._parse(tree, is_condition=True) if self._conversions else expression

    def check_direction(self, texts: Sequence[str]) -> list[str]:
        """Components that get normalized may have any one dimension. Returns the doubts of that.

        Each must have been read as a formula before.
        """
        nodes = [self._tree(text) for text in texts]
        parts = [self._part(node) for node in nodes]
        self.doubts, self._faults = [], []
        with_units = [part for part in parts if not same(part.dimension, NO_DIMENSION)]
        if (fit := common(parts)[1]) < Fit.YES:
            # A pure number beside a length is a direction all the same, if hardly the one meant.
            is_usable = not any(part.is_suspect for part in parts) and common(with_units)[1]
            self._report(self._unlike(nodes, parts), parts, Fit.DOUBTFUL if is_usable else fit)
        self._require_partner(nodes, parts, Fit.NO)
        self._settle()
        return self.doubts

    def _tree(self, text: str) -> ast.expr:
        if text not in self._trees:
            self._trees[text], found = tree_with_quantities(text, {*self._parameters, *self._names})
            self._quantities |= found
            for node, quantity in found.items():
                try:
                    value = quantity.value
                except (OverflowError, ZeroDivisionError):
                    value = math.inf
                if not math.isfinite(value):
                    raise InputError(f"{shown(node.id)} has no finite real value")
                self._definitions[node.id] = repr(value)
        return self._trees[text]

    def _parse(self, tree: ast.expr, is_condition: bool = False) -> Any:
        names = {name: named.expression for name, named in self._names.items()}
        return parse_tree(
            tree, self._definitions, self._tree, self._conversions, is_condition, names
        )

    def _settle(self) -> None:
        """Without any unit a formula may be scaled to a domain of size 1, so it only warns."""
        if self._faults and self._names_a_unit:
            raise InputError(self._faults[0])
        self.doubts += [f"{fault}; x, y, z are in m and t is in s" for fault in self._faults]

    def _report(self, cause: str, parts: Sequence[Part], fit: Fit) -> None:
        for part in parts:
            if part.fraction:
                cause += f". {part.fraction}"
        for name in sorted(frozenset().union(*(part.letters for part in parts))):
            cause += f". {name} is no parameter, so it stands for one {_LETTERS[name]}"
        named = frozenset().union(*(part.names for part in parts))
        for name in sorted(named & set(self._parameters)):
            cause += f". After a number, {name} is the unit; for the parameter, write a *"
        (self.doubts if fit else self._faults).append(cause)

    def _part(self, node: ast.expr, is_outermost: bool = False) -> Part:
        """`is_outermost` holds for the whole formula of a key, and for its terms and branches."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return Part.of_number(float(number))
            case ast.Name() if node in self._quantities:
                return self._quantity(self._quantities[node])
            case ast.Name(id=name):
                return self._name(name, is_outermost)
            case ast.UnaryOp(operand=operand) | ast.Call(ast.Name("abs"), [operand]):
                return self._part(operand, is_outermost)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = [term for term, _ in _chain(node, ast.Add, ast.Sub)]
                return self._alike(terms, is_outermost)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._product(node)
            case ast.BinOp(base, ast.Pow(), exponent):
                return self._power(base, exponent)
            case ast.IfExp(test, yes, no) | ast.Call(ast.Name("where"), [test, yes, no]):
                self._condition(test)
                return self._alike([yes, no], is_outermost)
            case ast.Call(ast.Name("min" | "max"), arguments):
                return self._alike(arguments, is_outermost)
            case ast.Call(ast.Name("sqrt"), [argument]):
                return self._part(argument) ** 0.5
            case ast.Call(ast.Name("atan2" | "sign"), arguments):
                self._alike(arguments)
            case ast.Call(ast.Name(name), [argument]):
                # The unit drops out of a difference of logarithms.
                least = Fit.DOUBTFUL if name in ("log", "ln") else Fit.NO
                self._require_pure(argument, self._part(argument), f"{name} takes", least)
        return Part()

    def _name(self, name: str, is_outermost: bool) -> Part:
        if name in ("x", "y", "z", "t"):
            dimension = TIME if name == "t" else LENGTH
            return Part(dimension, dimension)
        if name in self._names:
            unit = self._names[name].unit
            self._names_a_unit |= bool(unit)
            if unit is None:
                return Part(is_bare=True, has_scale=True, is_open=True)
            return Part.of_unit(unit, unit) if unit else Part()
        if name in ("pi", "π"):
            return Part(numbers=(math.pi,))
        if name in self._parameters:
            return self._part(self._tree(self._parameters[name]), is_outermost)
        if name == "e":
            return Part(is_bare=True, names=frozenset("e"))
        self._names_a_unit = True
        letters = frozenset([name] if name in _LETTERS else [])
        return replace(Part.of_unit(name, FACTORS[name][1]), letters=letters)

    def _quantity(self, quantity: Quantity) -> Part:
        self._names_a_unit = True
        # The number before a constant is bare, as in 8e5 mu0.
        part = Part.of_number(quantity.number) if quantity.units[0][0] in CONSTANTS else Part()
        for unit, exponent in quantity.units:
            part *= Part.of_unit(unit, FACTORS[unit][1]) ** exponent
        return part

    def _unit_in(self, node: ast.expr) -> str:
        """The name of the unit, if `node` is one without a number, or a power of one."""
        base = node.left if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) else node
        name = base.id if isinstance(base, ast.Name) else ""
        is_taken = name in self._parameters or name in self._names
        return name if name in UNITS and not is_taken else ""

    def _product(self, node: ast.expr) -> Part:
        factors = _chain(node, ast.Mult, ast.Div)
        parts = [self._part(factor) for factor, _ in factors]
        for i in range(1, len(factors)):
            (left, left_divides), (right, divides) = factors[i - 1 : i + 1]
            above, below = self._unit_in(left), self._unit_in(right)
            is_number = parts[i - 1].is_bare and not parts[i - 1].names
            if below and is_number and not (divides or left_divides):
                # The number of 8e5*A/m has its unit.
                parts[i - 1] = replace(parts[i - 1], is_open=False, numbers=())
            elif divides and above and below and is_usual_ratio(above, below):
                parts[i - 1 : i + 1] = [
                    replace(part, letters=frozenset()) for part in parts[i - 1 : i + 1]
                ]
            elif divides and _could_be_a_fraction(parts[:i], parts[i]):
                parts[i] = replace(parts[i], fraction=parts[i].fraction or self._ways(left, right))
        product = Part()
        for part, (_, divides) in zip(parts, factors, strict=True):
            product *= part**-1 if divides else part
        return product

    def _ways(self, number: ast.expr, divisor: ast.expr) -> str:
        """The two readings of 50/2 nm; empty if the divisor is no such quantity."""
        quantity = self._quantities.get(divisor) if isinstance(divisor, ast.Name) else None
        if not quantity or not quantity.follows_slash:
            return ""
        above, below = written(number), written(divisor)
        unit = "*".join(name if n == 1 else f"{name}^{n}" for name, n in quantity.units)
        first, second = f"({above}/{quantity.digits})*{unit}", f"{above}/({below})"
        return f"{above}/{below} is ambiguous: write {first} or {second}"

    def _power(self, base: ast.expr, exponent: ast.expr) -> Part:
        part = self._part(base)
        self._require_pure(exponent, self._part(exponent), "an exponent is")
        value = self._parse(exponent)
        if isinstance(base, ast.Name) and part.names == {"e"}:
            return Part()
        if not value.is_number:
            self._require_pure(base, part, "a power that varies takes")
            return Part()
        power = part ** float(value)
        # As 10^-7 is.
        has_scale = not all(is_ordinary(number) for number in power.numbers if number)
        return replace(power, has_scale=True, is_open=True) if has_scale else power

    def _condition(self, node: ast.expr) -> None:
        match node:
            case ast.Compare(left, _, rights):
                self._alike([left, *rights], unpartnered=Fit.NO)
            case ast.BoolOp(values=values):
                for value in values:
                    self._condition(value)
            case ast.UnaryOp(operand=operand):
                self._condition(operand)

    def _alike(
        self, nodes: list[ast.expr], is_outermost: bool = False, unpartnered: Fit = Fit.DOUBTFUL
    ) -> Part:
        """Of terms, branches or the sides of a comparison, which must have one dimension."""
        parts = [self._part(node, is_outermost) for node in nodes]
        if any(part.has_field and part.can_be(dimension_of("T")) for part in parts):
            parts = [self._converted(*pair, "T") for pair in zip(nodes, parts, strict=True)]
        result, fit = common(parts)
        if fit < Fit.YES:
            is_constant = not any(part.has_coordinates for part in parts)
            fit = Fit.NO if is_outermost and is_constant else fit
            self._report(self._unlike(nodes, parts), parts, fit)
        for node, part in zip(nodes, parts, strict=True):
            self._doubt_charge(node, part, same(part.dimension, result.dimension))
        self._require_partner(nodes, parts, unpartnered)
        return result

    def _require_partner(self, nodes: list[ast.expr], parts: list[Part], fit: Fit) -> None:
        """In 1 - T/600, only a bare number vouches for the tesla."""
        others = [part for part in parts if not part.letters and not part.is_zero]
        for node, part in zip(nodes, parts, strict=True):
            if not part.letters or part.can_be(NO_DIMENSION) or not others:
                continue
            if not any(other.can_be(d) for other in others for d in part.dimensions()):
                self._report(f"{_described(node, part)}, beside a bare number", [part], fit)

    def _unlike(self, nodes: list[ast.expr], parts: list[Part]) -> str:
        pairs = zip(nodes, parts, strict=True)
        distinct = {
            si_name(part.dimension): _described(node, part)
            for node, part in pairs
            if not part.is_zero and (part.is_suspect or not part.is_any)
        }
        return "one part has the wrong dimension: " + ", but ".join([*distinct.values()][:3])

    def _require_pure(self, node: ast.expr, part: Part, what: str, least: Fit = Fit.NO) -> None:
        self._doubt_charge(node, part, same(part.dimension, NO_DIMENSION))
        if (fit := part.fit(NO_DIMENSION)) < Fit.YES:
            cause = f"{_described(node, part)}, the wrong dimension: {what} a pure number"
            self._report(cause, [part], fit if part.is_suspect else max(fit, least))

    def _doubt_charge(self, node: ast.expr, part: Part, fits_exactly: bool) -> None:
        if "e" in part.names and (part.is_open or not fits_exactly):
            self.doubts.append(f"{quoted(node)} {_CHARGE}")

    def _require_unit(self, node: ast.expr, part: Part, unit: str, key: str) -> None:
        if part.names - {"e"}:
            for dimension in part.dimensions():
                refuse_two_readings(quoted(node), part.names, dimension, unit, key)
            part = self._converted(node, part, unit)
        is_pure = same(part.dimension, NO_DIMENSION)
        if is_pure and not part.names:
            return
        wanted = dimension_of(unit)
        self._doubt_charge(node, part, is_pure or same(part.dimension, wanted))
        fit = Fit.YES if is_pure else part.fit(wanted)
        if not part.has_coordinates and not part.names & {*CONSTANTS, "e"}:
            # In 5e5*1 J/m^2 for J/m³, the number can hardly be meant to mend the unit.
            is_near_miss = is_akin(part.dimension, wanted) and not is_akin(wanted, NO_DIMENSION)
            if fit == Fit.DOUBTFUL:
                fit = Fit.NO
            elif fit and is_near_miss and not (part.is_zero or part.can_be(wanted)):
                fit = Fit.DOUBTFUL
        if fit < Fit.YES:
            cause = f"{_described(node, part)}, the wrong dimension: {expected(unit)}"
            self._report(cause, [part], fit)

    def _converted(self, node: ast.expr, part: Part, unit: str) -> Part:
        """`part` in `unit`, if it is B for H or the like. Notes the factor μ0 for the parser."""
        power = next(filter(None, (mu0_power(d, unit) for d in part.dimensions())), 0)
        as_wanted = replace(
            part, dimension=dimension_of(unit), of_coordinates=NO_DIMENSION, is_open=False
        )
        other = {"T": "A/m", "A/m": "T"}.get(unit)
        is_other_field = other and part.has_field and is_akin(part.dimension, dimension_of(other))
        if part.is_zero or not (power or (is_other_field and part.is_open)):
            return part
        if part.spells_out_mu0():
            return as_wanted
        text, factor = quoted(node), abs(math.prod(part.numbers))
        if not power or part.has_bare_term:
            cause = (
                f"{text} has two readings, as B = μ0 H in T and as H in A/m, since a bare number "
                "may have any unit; give each number its unit"
            )
            self._report(cause, [part], Fit.NO)
        elif mu0_power(part.dimension, unit) and factor and factor**power < _NEAR_MU0:
            self.doubts.append(
                f"{_described(node, part)}, so its bare numbers are taken to hold μ0; "
                "write mu0 to be clear"
            )
        else:
            self._conversions[node] = MU0**power
        return as_wanted


def _could_be_a_fraction(before: list[Part], divisor: Part) -> bool:
    """Whether the unit of `divisor` may be meant for the whole, as in 50/2 nm or 1e9*t/2 mT."""
    last = before[-1]
    if last.is_bare and not last.names and not last.has_coordinates:
        return True
    return divisor.has_field and not any(part.names for part in before)


def _chain(node: ast.expr, plain: type, inverse: type) -> list[tuple[ast.expr, bool]]:
    """The terms of a sum or the factors of a product, and whether each comes inverted."""
    links = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, plain | inverse):
        links.append((node.right, isinstance(node.op, inverse)))
        node = node.left
    return [(node, False), *reversed(links)]


def _described(node: ast.expr, part: Part) -> str:
    unit = si_name(part.dimension)
    return f"{quoted(node)} is {f'in {unit}' if unit else 'a pure number'}"
