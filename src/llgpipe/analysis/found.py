"""The columns that a study's table gains from its sweeps, and its last `modes` and `barrier`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.findings import BARRIER_COLUMNS

_OF_EACH_MODE = re.compile(r"(frequency|linewidth)_(\d+)")
_JUMPS = {"first_switching_field": 0, "last_switching_field": -1}


def found_columns(cases: Sequence[Case]) -> list[str]:
    """A frequency always has its error beside it."""
    count = max(map(_mode_count, cases))
    names = [f"frequency_{i}{suffix}" for suffix in ("", "_error") for i in range(count)]
    names += [f"linewidth_{i}" for i in range(count)]
    if any(stage.hysteresis for case in cases for stage in case.problem.stages):
        names += _JUMPS
    return [*names, *BARRIER_COLUMNS] if any(case.problem.targets for case in cases) else names


def found_values(summary: Mapping[str, Any]) -> dict[str, float]:
    """By column. With `verify`, an error is the larger of the stage's own and the measured one."""
    values = {name: summary[name] for name in BARRIER_COLUMNS if name in summary}
    errors = summary.get("errors", {})
    values |= {f"{name}_error": errors[name] for name in values if name in errors}
    if jumps := summary.get("switching_fields"):
        values |= {name: jumps[index] for name, index in _JUMPS.items()}
    measured = errors.get("frequencies")
    for i, frequency in enumerate(summary.get("frequencies", ())):
        error = max(summary["frequency_errors"][i], measured[i] if measured else 0)
        values |= {f"frequency_{i}": frequency, f"frequency_{i}_error": error}
        values[f"linewidth_{i}"] = summary["linewidths"][i]
    return values


def for_all_modes(names: Iterable[str], cases: Iterable[Case]) -> tuple[str, ...]:
    """`frequency` and `linewidth` stand for those of each mode in turn."""
    count, expanded = min(map(_mode_count, cases)), []
    for name in names:
        is_short = count and name in ("frequency", "linewidth")
        expanded += [f"{name}_{i}" for i in range(count)] if is_short else [name]
    return tuple(expanded)


def of_mode(column: str) -> tuple[str, int] | None:
    """The quantity and the mode of a column such as `frequency_3`."""
    match = _OF_EACH_MODE.fullmatch(column)
    return (match[1], int(match[2])) if match else None


def _mode_count(case: Case) -> int:
    counts = [stage.modes.count for stage in case.problem.stages if stage.modes]
    return counts[-1] if counts else 0
