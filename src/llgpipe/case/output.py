"""The schema of what a run records beside its history."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from llgpipe import limits
from llgpipe.case.quantities import Duration, Formula, Metres, Seconds
from llgpipe.case.section import Count, Section, to_list
from llgpipe.errors import InputError, located
from llgpipe.formulas.parser import check_parameter_name
from llgpipe.records import COLUMNS


def _to_times(value: Any) -> Any:
    if not isinstance(value, dict):
        return to_list(value)
    times = _TimeRange.parse(value)
    if times.count > limits.SNAPSHOTS:
        raise InputError(f"is above the limit of {limits.SNAPSHOTS:,}", "count")
    gap = (times.stop - times.start) / max(times.count - 1, 1)
    inner = [float(f"{times.start + i * gap:.12g}") for i in range(1, times.count - 1)]
    return [times.start, *inner, times.stop][: times.count]


class _TimeRange(Section):
    start: Seconds
    stop: Seconds
    count: Count


class Output(Section):
    """What a run records beside its history."""

    snapshots: Annotated[
        tuple[Seconds, ...],
        BeforeValidator(
            _to_times, json_schema_input_type=list[float | str] | float | str | _TimeRange
        ),
        AfterValidator(lambda times: tuple(sorted(set(times)))),
    ] = ()
    """Times at which m is stored: a list, or `{start, stop, count}` for equal gaps."""
    probe: tuple[Metres, ...] | None = None
    """A point at which the history records m."""
    every: Duration | None = None
    """The time between two rows of `samples.csv`, which is written only with this key."""
    columns: dict[str, Formula] = {}
    """Further columns by name: each is the mean of a formula in `mx`, `my`, `mz`, x, y, z, t."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.snapshots) > limits.SNAPSHOTS:
            raise InputError(f"has more than the limit of {limits.SNAPSHOTS:,} times", "snapshots")
        for name in self.columns:
            with located("columns"):
                check_parameter_name(name)
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                raise InputError("must be a name of ASCII letters, digits and _", f"columns.{name}")
            if is_reserved(name):
                raise InputError("is kept for another column; choose another", f"columns.{name}")
        return self

    def __hash__(self) -> int:
        return hash((self.snapshots, self.probe, self.every, frozenset(self.columns.items())))


def is_reserved(column: str) -> bool:
    """Whether the history, its error bars or a study's tables use this name."""
    return column in (*COLUMNS, "s", "B_parallel", "m_parallel") or column.endswith(
        ("_error", "_final")
    )
