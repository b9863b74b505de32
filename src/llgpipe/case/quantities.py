"""Value types for formulas, and for numbers and formulas that have a unit."""

import functools
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, GetCoreSchemaHandler

from llgpipe.case.section import to_number
from llgpipe.case.yamlfile import DECIMAL_COMMA
from llgpipe.errors import InputError, shown
from llgpipe.formulas.units import is_unit_alone, split_quantity, to_si

# Stored runs hold `8*10^5 A/m` as a formula, and that text is part of their identity.
_POWER_IN_SI = re.compile(r"[-+−\d\s.eE*×·]*(\^|\*\*)[-+−\d\s.]+(T|A|J|m|s|Hz)\b")


def to_quantity(unit: str, value: Any, key: str = "") -> float:
    """A number in the SI `unit`, from a bare one or from text such as `500 nm`."""
    if isinstance(value, str):
        _refuse_decimal_comma(value)
        if parts := split_quantity(value):
            return to_number(to_si(*parts, unit, key))
    return to_number(value)


def to_formula(value: Any, unit: str | None = None, key: str = "") -> str:
    """Numbers get one spelling, so that `1e-5` and `1.0e-5` make one run."""
    if unit is not None and isinstance(value, str):
        _refuse_decimal_comma(value)
        parts = split_quantity(value)
        # `10 mT*sin(t/ns)` is a formula, whose units are checked with the problem's.
        if parts and is_unit_alone(parts[1]) and not _POWER_IN_SI.match(value):
            try:
                return repr(to_quantity(unit, value, key))
            except InputError:
                # The A of `10 mT*A` may be a parameter.
                if not re.search(r"[*/]\s*[TAJmsG]\b", parts[1]):
                    raise
    try:
        return repr(to_number(value))
    except InputError as error:
        if not isinstance(value, str) or DECIMAL_COMMA in error.cause:
            raise
    if re.fullmatch(r"[-+]?\.?(nan|inf)", value.strip(), re.IGNORECASE):
        raise InputError(f"must be finite, not {shown(value)}")
    return " ".join(value.split())


def _refuse_decimal_comma(text: str) -> None:
    if re.match(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*[^\W\d]", text):
        raise InputError(f"{text.strip()} {DECIMAL_COMMA}")


def _to_vector(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise InputError("must be a list of three formulas; quote a formula that holds a comma")
    return value


@dataclass(frozen=True)
class In:
    """Marks a number or a formula as having this SI unit."""

    unit: str
    key: str = "H"
    """Ms for a magnetization, whose Gaussian units differ from those of a field."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        convert = (
            functools.partial(to_formula, unit=self.unit, key=self.key)
            if source is str
            else functools.partial(to_quantity, self.unit, key=self.key)
        )
        validator = BeforeValidator(lambda v: convert(v), json_schema_input_type=str | float)
        return validator.__get_pydantic_core_schema__(source, handler)


Formula = Annotated[
    str, BeforeValidator(lambda v: to_formula(v), json_schema_input_type=str | float)
]
THREE = BeforeValidator(_to_vector)
Vector = Annotated[tuple[Formula, Formula, Formula], THREE]

Metres = Annotated[float, In("m")]
Length = Annotated[float, Field(gt=0), In("m")]
Seconds = Annotated[float, In("s")]
Duration = Annotated[float, Field(gt=0), In("s")]
