"""The base of all schemas: value types that accept text, and errors that name the key."""

import functools
import math
import re
from typing import Annotated, Any, Literal, Self, get_origin

import pydantic
from pydantic import BeforeValidator, Field

from llgpipe.case.foreignkeys import foreign_key
from llgpipe.case.pythonvalues import plain_values
from llgpipe.case.yamlfile import DECIMAL_COMMA
from llgpipe.errors import InputError, shown, unknown

_NUMBER = r"[-+]?(?:\d+(?:_\d{3})*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def to_number(value: Any) -> float:
    """A finite number from a number, or from text such as `1e-5` or `2/3`."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        match = re.fullmatch(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?", text)
        if match:
            divisor = float(match[2] or 1)
            value = float(match[1]) / divisor if divisor else math.nan
        elif re.fullmatch(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?", text):
            raise InputError(f"{text} {DECIMAL_COMMA}")
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"must be a finite number, not {shown(value)}")
    return float(value) + 0.0  # the sum turns -0.0 into 0.0, so that both are one run


def to_integer(value: Any) -> int:
    """An integer, also from `2.0` or `1e5`."""
    number = to_number(value)
    if not number.is_integer():
        raise InputError(f"must be a whole number, not {shown(value)}")
    return int(number)


def to_list(value: Any) -> Any:
    """A lone value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
Fraction = Annotated[float, Field(gt=0, lt=1), BeforeValidator(to_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(to_integer)]
Natural = Annotated[int, Field(ge=0), BeforeValidator(to_integer)]
FormatVersion = Annotated[int, Field(ge=1, le=1), BeforeValidator(to_integer)]


class Section(pydantic.BaseModel):
    """An immutable mapping of the configuration. An empty key takes its default."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        data = cls._expand(data)
        if not isinstance(data, dict):
            raise InputError(f"must be a mapping with keys from: {', '.join(cls.model_fields)}")
        for key in data:
            if key not in cls.model_fields:
                cause = foreign_key(str(key), cls.model_fields)
                raise InputError(cause or unknown("key", str(key), cls.model_fields), str(key))
        return {key: cls._folded(key, value) for key, value in data.items() if value is not None}

    @classmethod
    def _folded(cls, key: str, value: Any) -> Any:
        """A choice such as `Direct` may come in any case."""
        is_choice = get_origin(cls.model_fields[key].annotation) is Literal
        return value.strip().lower() if is_choice and isinstance(value, str) else value

    @classmethod
    def _expand(cls, data: Any) -> Any:
        """Rewrite short forms into the mapping that the fields describe."""
        return data

    def defaulted(self, **values: Any) -> Self:
        """With these values for the keys that were not given. They still count as not given."""
        given = self.model_fields_set
        filled = {key: value for key, value in values.items() if key not in given}
        return self.model_construct(set(given), **dict(self) | filled)

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate `data`, or raise an InputError for its first fault."""
        try:
            return cls.model_validate(plain_values(data))
        except pydantic.ValidationError as error:
            raise _explain(error.errors()[0]) from None


def validated(kind: Any, data: Any) -> Any:
    """`data` as a value of this type, or an InputError for its first fault."""
    try:
        return _adapter(kind).validate_python(data)
    except pydantic.ValidationError as error:
        raise _explain(error.errors()[0]) from None


_adapter: Any = functools.cache(pydantic.TypeAdapter)


def _explain(fault: Any) -> InputError:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    inner = fault.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, f"{key}.{inner.key}".replace(".[", "[").strip("."))
    if fault["type"] == "missing":
        cause = "is required"
    elif fault["type"] == "tuple_type":
        cause = f"must be a list, not {shown(fault['input'])}"
    else:
        cause = re.sub(r"^\w+ should", "must", fault["msg"]).replace(" after validation", "")
        if not fault["type"].startswith("too_"):
            cause += f", not {shown(fault['input'])}"
    return InputError(cause, key.strip("."))
