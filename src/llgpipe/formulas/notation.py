"""Find the quantities, such as `5e5 J/m^3`, in the text of a formula."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass

from llgpipe.errors import InputError
from llgpipe.formulas.parser import check_length, syntax_tree
from llgpipe.formulas.units import (
    EXPONENT,
    FACTORS,
    NUMBER,
    SI_UNITS,
    UNITS,
    in_plain_signs,
    number_value,
)

_NAME = r"[^\W\d]\w*"
# The first choice passes over an exponent: in x^2*10^3 nm, the number is 10^3.
_START = re.compile(
    r"(?:\^|\*\*)\s*[-+]?[\d.]+(?=\s*\*)"
    rf"|(?<![\w.])(?P<number>{NUMBER})\s*(?P<name>{_NAME})(?P<power>{EXPONENT})?"
)
_FURTHER = re.compile(rf"(?P<sign>\s*/\s*|\s+)(?P<name>{_NAME})(?P<power>{EXPONENT})?")


@dataclass(frozen=True)
class Quantity:
    digits: str
    """The number as it is written."""
    units: tuple[tuple[str, int], ...]
    """Each name with its exponent."""
    follows_slash: bool

    @property
    def number(self) -> float:
        return number_value(self.digits)

    @property
    def value(self) -> float:
        """In SI."""
        value = self.number
        for name, exponent in self.units:
            size = FACTORS[name][0] ** abs(exponent)
            value = value * size if exponent > 0 else value / size
        return value


def is_usual_ratio(above: str, below: str) -> bool:
    """Whether these two names make a unit like A/m, J/m³ or m/s, whatever else they could be."""
    is_per_length = below == "m" and FACTORS[above][1] in ("A", "J", "A·m²")
    return is_per_length or (above, below) in (("m", "s"), ("rad", "s"), ("J", "T"))


def tree_with_quantities(
    text: str, parameters: Collection[str]
) -> tuple[ast.expr, dict[ast.Name, Quantity]]:
    """The syntax tree, in which each quantity is a name spelt as its text, and those quantities.

    A name right after a number is a unit, even if a parameter has that name too.
    """
    check_length(text)
    rest, pieces = in_plain_signs(text), list[str]()
    found: dict[str, tuple[str, Quantity]] = {}
    position = 0
    while match := _START.search(rest, position):
        position = match.end()
        if match["name"] not in FACTORS:
            continue
        before = rest[: match.start()]
        quantity, end = _whole_quantity(match, parameters, before.rstrip().endswith("/"))
        written, stand_in = rest[match.start() : end], f"__quantity{len(found)}"
        if re.match(r"\s*(\^|\*\*)", rest[end:]):
            raise InputError(
                f"the power after {written} has two readings, of the unit alone and of the whole "
                "quantity; write it like 5 nm^2 or like (5 nm)^2"
            )
        found[stand_in] = written, quantity
        pieces += [before, f" {stand_in} "]
        rest, position = rest[end:], 0
    tree = syntax_tree(text, "".join([*pieces, rest]))
    quantities, bracketed = {}, set()
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(_, ast.Div(), operand) | ast.BinOp(operand, ast.Pow()):
                bracketed.add(operand)
        if isinstance(node, ast.Name) and node.id in found:
            node.id, quantities[node] = found[node.id]
            # The tree keeps no brackets, and messages need these.
            if node in bracketed and not quantities[node].follows_slash:
                node.id = f"({node.id})"
    return tree, quantities


def _whole_quantity(
    start: re.Match[str], parameters: Collection[str], is_divisor: bool
) -> tuple[Quantity, int]:
    """The quantity that begins with `start`, and where it ends."""
    units, end = [(start["name"], _exponent(start))], start.end()
    while match := _FURTHER.match(start.string, end):
        name, exponent, divides = match["name"], _exponent(match), "/" in match["sign"]
        if name not in parameters and re.fullmatch("[cn]?m[23]", name):
            name, exponent = name[:-1], exponent * int(name[-1])
        if name not in UNITS:
            break
        if divides and not is_usual_ratio(units[-1][0], name):
            # x*t/5 nm/ps divides twice. So does 5 mT/T, by a parameter or by a slip.
            is_of_its_own = is_divisor and name in SI_UNITS and name != "cm"
            if is_of_its_own or name in parameters or len(name) == 1:
                break
        units.append((name, -exponent if divides else exponent))
        end = match.end()
    return Quantity(start["number"], tuple(units), is_divisor), end


def _exponent(match: re.Match[str]) -> int:
    return int(match["power"].strip("^*()")) if match["power"] else 1
