"""The schema of a configuration: studies, their sweeps and their figures."""

import math
import os
import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from llgpipe import limits
from llgpipe.case.section import Count, FormatVersion, Number, Positive, Section, to_list
from llgpipe.errors import InputError, located, shown, unknown
from llgpipe.formulas.units import split_quantity, to_si
from llgpipe.study.expect import Expectation
from llgpipe.study.paper import Paper

CHECKPOINT_SECONDS = 60.0


def _to_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"must be a name, not {shown(value)}")
    name = str(value)
    if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(f"{shown(name)} is empty or holds control characters")
    try:
        size = len(os.fsencode(file_name(name)))
    except UnicodeEncodeError:
        raise InputError(f"{name!a} cannot name a file in this locale; set PYTHONUTF8=1") from None
    if size > 150:
        raise InputError("is longer than the limit of 150 bytes")
    return name


def file_name(name: str) -> str:
    """`name` as typed, but with %XX for what a path or Snakemake would take for syntax."""
    return re.sub(r"[/\\{}<>]|^[. ]| $", lambda match: f"%{ord(match[0]):02X}", name)


Name = Annotated[str, BeforeValidator(_to_name)]


class Range(Section):
    """A geometric sequence, given by `start`, `count` and either `ratio` or `stop`."""

    start: Positive
    """The first value."""
    count: Count
    """How many values there are."""
    ratio: Positive | None = None
    """The factor from one value to the next. A fraction such as `2/3` is allowed."""
    stop: Positive | None = None
    """The last value."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ratio is None) == (self.stop is None):
            raise InputError("give either ratio or stop")
        if self.count > limits.RUNS:
            raise InputError(f"is above the limit of {limits.RUNS:,} runs", "count")
        if self.ratio and abs(math.log10(self.ratio)) * (self.count - 1) > 250:
            raise InputError("leaves the range of floating point numbers", "ratio")
        return self

    def values(self) -> list[float]:
        ratio = self.ratio or ((self.stop or 1) / self.start) ** (1 / max(self.count - 1, 1))
        # Rounding makes a value equal to the same value typed in a list.
        return [float(f"{self.start * ratio**i:.12g}") for i in range(self.count)]


class Bounds(Section):
    """An open interval of a swept value, in an exclusion."""

    below: Number | None = None
    """Matches smaller values."""
    above: Number | None = None
    """Matches larger values."""


def _range_values(data: dict[str, Any]) -> list[Any]:
    """The values keep the unit of `start`, so that the swept key checks its dimension."""
    start, stop = (split_quantity(str(data.get(key))) for key in ("start", "stop"))
    if not start:
        return Range.parse(data).values()
    (first, unit), last = start, data.get("stop")
    if last is not None:
        with located("stop"):
            if not stop:
                raise InputError("needs a unit, as start has one")
            last = to_si(*stop, unit)
    return [f"{x!r} {unit}" for x in Range.parse(data | {"start": first, "stop": last}).values()]


def _to_values(value: Any) -> list[Any]:
    values = _range_values(value) if isinstance(value, dict) else list(to_list(value))
    if not values:
        raise InputError("has no values")
    return values


class Figure(Section):
    """A figure of a study, with a panel for each `y`."""

    x: str
    """A swept key or a column of the table; or `t` or `B_parallel`, for a curve per run."""
    y: Annotated[
        tuple[str, ...],
        Field(min_length=1),
        BeforeValidator(to_list, json_schema_input_type=str | list[str]),
    ]
    """One or more columns of the table, or of the history for a curve per run."""
    group: (
        Annotated[tuple[str, ...], BeforeValidator(to_list, json_schema_input_type=str | list[str])]
        | None
    ) = None
    """Swept keys whose values tell the curves apart. By default, all but `x`."""
    also: Annotated[
        tuple[str, ...], BeforeValidator(to_list, json_schema_input_type=str | list[str])
    ] = ()
    """Other studies, whose curves join those of this one."""
    rates: Annotated[tuple[Number, ...], BeforeValidator(to_list)] = ()
    """Slopes of guide lines in a logarithmic plot."""
    xscale: Literal["log", "linear"] | None = None
    """By default `log` for tolerances, steps, sizes and errors."""
    yscale: Literal["log", "linear"] | None = None
    """Likewise."""
    name: Name | None = None
    """Follows the study's name in the file name. By default `<y>-vs-<x>`."""


class Study(Section):
    """A case, and the values that replace some of its keys."""

    case: dict[str, Any] = {}
    """A case. It may leave out keys that the sweep supplies."""
    sweep: dict[
        str,
        Annotated[list[Any], PlainValidator(_to_values, json_schema_input_type=list[Any] | Range)],
    ] = {}
    """For dotted keys of the case, a list of values or a range. Every combination is a run."""
    exclude: Annotated[tuple[dict[str, Any], ...], BeforeValidator(to_list)] = ()
    """Combinations to leave out: mappings of swept keys to a value, a list or bounds."""
    fit_above: Positive | None = None
    """Runs with a smaller `error_max` have reached a floor, and stay out of the fitted rates."""
    figures: Annotated[tuple[Figure, ...], BeforeValidator(to_list)] | None = None
    """The figures to draw. If absent, they are chosen from the sweep."""
    expect: dict[Name, Expectation] = {}
    """By name, what the runs should give. Each entry becomes a verdict."""


class Configuration(Section):
    """What `snakemake --configfile` computes."""

    format_version: FormatVersion = 1
    """The version of this format."""
    name: Name | None = None
    """Results go to `results/<name>/`. By default the name of the file."""
    defaults: dict[str, Any] = {}
    """A partial case that lies under the case of every study."""
    studies: Annotated[dict[str, Study], Field(min_length=1)]
    """The studies, by name."""
    paper: Paper | None = None
    """Draw the paper's figures from some of the studies, and compare with its data."""
    checkpoint_seconds: Positive = CHECKPOINT_SECONDS
    """The wall time between two checkpoints of a run."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.name or "").casefold() == "recorded":
            raise InputError("results/recorded holds the committed results; choose another", "name")
        if self.name and file_name(self.name) != self.name:
            raise InputError(
                f"{shown(self.name)} cannot name a folder: it must not begin with a dot, "
                "begin or end with a space, or hold one of / \\ { } < >",
                "name",
            )
        seen: dict[str, str] = {}
        for name in self.studies:
            with located(f"studies.{name}"):
                if seen.setdefault(file_name(_to_name(name)).casefold(), name) != name:
                    raise InputError("would share its files with another study; rename it")
        for role, name in self.paper.studies().items() if self.paper else ():
            if name not in self.studies:
                raise InputError(unknown("study", name, self.studies), f"paper.{role}")
        return self
