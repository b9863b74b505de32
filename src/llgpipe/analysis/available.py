"""Which columns a study will have. This is known before any run."""

import math

from llgpipe.analysis import columns
from llgpipe.analysis.found import found_columns
from llgpipe.case.observables import own_columns
from llgpipe.errors import InputError, unknown
from llgpipe.records import COLUMNS as HISTORY_COLUMNS
from llgpipe.study.sweep import Point

_MOST_DIGITS = 5


def is_si(points: list[Point]) -> bool:
    return any(point.case.problem.material for point in points)


def deserved_digits(points: list[Point]) -> int:
    """Three at an accuracy of 1%, and one more for each tenth of that.

    A study that compares discretizations is made for the last digits, and gets five.
    """
    if not is_si(points) or not all(key.startswith("problem") for key in points[0].values):
        return _MOST_DIGITS
    accuracy = max(point.case.effective_accuracy for point in points)
    return min(1 + round(-math.log10(accuracy)), _MOST_DIGITS)


def stage_kinds(points: list[Point]) -> set[str]:
    return {stage.kind for point in points for stage in point.case.problem.stages}


def column_names(kind: str, points: list[Point]) -> list[str]:
    """The columns of the `table`, the `history` or a `line` through the final state."""
    if kind == "line":
        return list(columns.LINE)
    first, *others = (own_columns(point.case) for point in points)
    own = [name for name in first if all(name in names for names in others)]
    if kind == "history":
        names = [*HISTORY_COLUMNS, *own, *columns.LOOP * ("hysteresis" in stage_kinds(points))]
    else:
        names = [*points[0].values, *columns.TABLE, *columns.SI_SUMMARY * is_si(points)]
        names += found_columns([point.case for point in points])
    if any(point.case.verify for point in points):
        verified = (*columns.VERIFIED, *columns.VERIFIED_SUMMARY, *own)
        names += [f"{name}_error" for name in names if name in verified]
    return names


def check_column(name: str, kind: str, points: list[Point]) -> None:
    """Refuse a column that would hold no numbers."""
    known, cases = column_names(kind, points), [point.case for point in points]
    if name not in known:
        other = "history" if kind == "table" else "table"
        if name in column_names(other, points):
            raise InputError(f"{name} is a column of the {other}, but this reads the {kind}")
        raise InputError(unknown("column", name, known))
    if name.startswith("error") and not any(case.problem.exact for case in cases):
        raise InputError(f"{name} needs problem.exact; distance_l2 and distance_h1 do not")
    if name.startswith("probe_") and not any(case.output.probe for case in cases):
        raise InputError(f"{name} needs output.probe")
    if name in columns.DISTANCES and all(case.problem.exact for case in cases):
        raise InputError(f"{name} is not computed with problem.exact; error_final is")
    if name in points[0].values and any(isinstance(p.values[name], str) for p in points):
        raise InputError(f"the values of {name} are not numbers")
