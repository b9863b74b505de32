"""The schema of `expect`: what a study should give, and according to whom."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from llgpipe.case.section import Count, Natural, Number, Positive, Section, to_list, to_number
from llgpipe.errors import InputError


def _to_quantity(value: Any) -> float | str:
    """Text with a unit stays text until the column is known, whose dimension it must have."""
    try:
        return to_number(value)
    except InputError:
        if isinstance(value, str) and "," not in value:
            return value
        raise


def _flattened(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [item for part in value for item in _flattened(part)]
    return [value]


Quantity = Annotated[Any, PlainValidator(_to_quantity, json_schema_input_type=float | str)]
Interval = tuple[Quantity | None, Quantity | None]


class Meeting(Section):
    """Two curves through the runs of a sweep."""

    column: str
    """The column whose curves cross."""
    along: str
    """The swept key on the abscissa."""
    curves: str
    """The swept key whose two values tell the curves apart."""


class Expectation(Section):
    """A quantity, its reference and a criterion."""

    of: Annotated[
        tuple[str, ...],
        Field(min_length=1),
        BeforeValidator(to_list, json_schema_input_type=str | list[str]),
    ]
    """Columns of the table; of the history with `stage`, `at`, `when`, `peaks` or a `curve`."""
    where: dict[str, Any] = {}
    """The runs to read: swept keys with a value, a list or bounds. By default all."""
    stage: Natural | None = None
    """Read this stage of the history, counted from 0. With nothing else, its end."""
    line: tuple[tuple[Quantity, ...], tuple[Quantity, ...]] | None = None
    """Two points. Read the final state between them, in place of the history."""
    between: Interval | None = None
    """Read only these times, or this part of the abscissa of a `curve` or a `line`."""
    at: Quantity | None = None
    """Take the value at this time, or at this distance along the `line`."""
    when: Annotated[dict[str, Quantity], Field(min_length=1, max_length=1)] | None = None
    """Take the value where a column first crosses a level, as in `{mx: 0}`."""
    peaks: Count | None = None
    """Take the frequencies of this many highest peaks of the spectrum, in ascending order."""
    band: Interval | None = None
    """The frequencies among which `peaks` looks."""
    rate: str | None = None
    """Take the slope in a log-log plot against this swept key."""
    meet: Meeting | None = None
    """Take the value where two curves of the sweep first cross."""
    scale: Number = 1
    """A factor on our numbers, before they are compared."""
    value: (
        Annotated[
            tuple[Quantity, ...],
            Field(min_length=1),
            BeforeValidator(_flattened, json_schema_input_type=float | str | list[Any]),
        ]
        | None
    ) = None
    """The reference: one value for all, one for each column or peak, or those for each run."""
    curve: str | None = None
    """The reference as a CSV file, relative to the configuration."""
    agree: str | None = None
    """The reference is the run with the first value of this swept key."""
    range: Interval | None = None
    """The lowest and the highest value, in place of a tolerance. One may be `null`."""
    atol: Quantity | None = None
    """The absolute tolerance."""
    rtol: Positive | None = None
    """The tolerance relative to the reference. With `atol`, the two add up."""
    source: str = ""
    """Where the reference comes from."""
    reason: str = ""
    """The explanation that the report gives if the result differs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for rivals in (
            ("at", "when", "peaks"),
            ("line", "stage"),
            ("line", "peaks"),
            ("rate", "meet", "agree", "curve"),
            ("value", "curve", "agree"),
            *(("range", key) for key in ("curve", "agree", "atol", "rtol")),
            *(("peaks", key) for key in ("rate", "meet", "curve")),
        ):
            if len(given := [key for key in rivals if getattr(self, key) is not None]) > 1:
                raise InputError(f"cannot go with {given[0]}", given[1])
        if self.range is None and not (self.value or self.curve or self.agree):
            raise InputError("needs a reference: value, curve, agree or range")
        if self.range is None and self.atol is None and self.rtol is None:
            raise InputError("needs a criterion: atol, rtol or range")
        if self.range == (None, None):
            raise InputError("needs a lowest or a highest value", "range")
        if self.band and not self.peaks:
            raise InputError("needs peaks", "band")
        if self.line and self.at is None and not (self.when or self.curve):
            raise InputError("needs at, when or curve", "line")
        if self.between and not (self.when or self.peaks or self.curve):
            raise InputError("needs when, peaks or curve", "between")
        if not self.scale:
            raise InputError("must not be zero", "scale")
        return self

    @property
    def picks_a_moment(self) -> bool:
        """Whether it takes numbers from a history or a line by itself, without a curve's help."""
        return self.at is not None or bool(self.when or self.peaks)
