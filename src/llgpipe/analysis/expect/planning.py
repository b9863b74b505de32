"""Check an entry of `expect` against its study, so that a slip shows before any run."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from llgpipe.analysis import columns
from llgpipe.analysis.available import check_column, column_names, is_si
from llgpipe.analysis.expect.measuring import bounds
from llgpipe.analysis.found import for_all_modes
from llgpipe.analysis.planned import Check
from llgpipe.analysis.units import si_unit
from llgpipe.case import macromesh
from llgpipe.case.csvfile import ReferenceTable, read_curve
from llgpipe.case.quantities import to_quantity
from llgpipe.case.section import to_number
from llgpipe.errors import InputError, located, shown, unknown
from llgpipe.study.expect import Expectation
from llgpipe.study.schema import Study
from llgpipe.study.sweep import Point, Selection
from llgpipe.study.values import parameter_units

_ABSCISSAE = ("t", "s", "x", "y", "z", "B_parallel", "Bx", "By", "Bz")


def plan_check(spec: Expectation, study: Study, points: list[Point], folder: Path) -> Check:
    selection = Selection(spec.where, study, "where")
    rows = [row for row, point in enumerate(points) if selection.matches(point.given)]
    if not rows:
        raise InputError("selects no run", "where")
    chosen, si = [points[row] for row in rows], is_si(points)
    spec = spec.model_copy(update={"of": for_all_modes(spec.of, (point.case for point in chosen))})
    is_pure = not si or spec.rate or spec.scale != 1
    parameters = parameter_units(study.sweep)
    units = {"Hz" if spec.peaks else si_unit(name, parameters) for name in spec.of}
    check = Check(spec, rows, "" if is_pure or len(units) > 1 else units.pop())
    if spec.curve:
        with located("curve"):
            check = _with_curve(check, points, folder / Path(spec.curve).expanduser(), parameters)
    _check_columns(check, chosen)
    _check_sweep(spec, chosen)
    check = replace(check, spec=_in_numbers(check, si))
    if spec.curve:
        _require_values(check)
    return check


def _in_numbers(check: Check, si: bool) -> Expectation:
    spec = check.spec

    def convert(value: Any, unit: str) -> Any:
        if isinstance(value, tuple):
            return tuple(convert(item, unit) for item in value)
        if isinstance(value, dict):
            return {name: convert(level, si_unit(name)) for name, level in value.items()}
        return None if value is None else to_quantity(unit if si else "", value)

    along = "m" if spec.line else "s"
    units = dict.fromkeys(("value", "range", "atol"), check.unit)
    units |= {"at": along, "line": "m", "band": "Hz", "when": ""}
    units["between"] = si_unit(check.x) if check.x else along
    numbers = {}
    for key, unit in units.items():
        with located(key):
            numbers[key] = found = convert(getattr(spec, key), unit)
            is_interval = key in ("range", "between", "band") and found and None not in found
            if is_interval and found[0] > found[1]:
                raise InputError("must run from a lower to a higher value")
            if key == "atol" and found is not None and found < 0:
                raise InputError("must not be negative")
    return spec.model_copy(update=numbers)


def _check_columns(check: Check, points: list[Point]) -> None:
    spec, cases = check.spec, [point.case for point in points]
    is_history = spec.picks_a_moment or spec.stage is not None or check.x
    kind = "line" if spec.line else "history" if is_history else "table"
    named = {
        "of": [name for name in spec.of if not (spec.meet and name == spec.meet.along)],
        "when": list(spec.when or ()),
        "meet.column": [spec.meet.column] if spec.meet else [],
        "curve": [check.x] if check.x else [],
    }
    for key, names in named.items():
        for name in names:
            with located(key):
                check_column(name, kind, points)
    if spec.stage is not None:
        count = min(len(case.problem.stages) for case in cases)
        if spec.stage >= count:
            raise InputError(f"the problem has {count} stage(s), counted from 0", "stage")
    for d in {macromesh.coordinate_count(case) for case in cases} if spec.line else ():
        if any(len(end) != d for end in spec.line or ()):
            raise InputError(f"needs two points with {d} coordinates", "line")


def _check_sweep(spec: Expectation, points: list[Point]) -> None:
    """Check the keys along which runs are compared, and the number of reference values."""
    keys = list(points[0].values)
    across = {"rate": spec.rate, "agree": spec.agree}
    if spec.meet:
        across |= {"meet.along": spec.meet.along, "meet.curves": spec.meet.curves}
    for place, key in across.items():
        if key is None:
            continue
        if key not in keys:
            raise InputError(unknown("swept key", key, keys), place)
        values = {point.values[key] for point in points}
        if len(values) < 2 or (place == "meet.curves" and len(values) > 2):
            raise InputError(f"needs two values of {key}, and has {len(values)}", place)
        is_abscissa = place == "meet.along" or (place == "rate" and key not in columns.RESOLUTION)
        if is_abscissa and not all(type(value) in (int, float) for value in values):
            raise InputError(f"the values of {key} are not numbers", place)
    others = [key for key in keys if key not in across.values()]
    groups = len({tuple(point.values[key] for key in others) for point in points})
    each = len(spec.of) * (spec.peaks or 1)
    if spec.meet:
        each = 2 * each - (spec.meet.along in spec.of)
    counts = sorted({1, each, each * groups})
    if spec.value and len(spec.value) not in counts:
        needed = " or ".join(map(str, counts))
        raise InputError(f"has {len(spec.value)} values, but needs {needed}", "value")


def _with_curve(check: Check, points: list[Point], path: Path, parameters: dict[str, str]) -> Check:
    """Columns named as swept keys pick the run."""
    spec, si = check.spec, is_si(points)
    along = column_names("line" if spec.line else "history", points)
    table = read_curve(path, spec.of, [*points[0].values, *along])
    keys = [name for name in table.units if name in points[0].values]
    if swept := set(keys) & set(spec.of):
        raise InputError(f"{min(swept)} picks the runs in {path.name}, so it cannot be compared")
    x = _abscissa(spec, table, along)

    def factor(name: str) -> float:
        unit = check.unit if name in spec.of else si_unit(name, parameters) if si else ""
        key = "Ms" if name.endswith(".Ms") else ""
        try:
            return to_quantity(unit, f"1 {table.units[name]}", key) if table.units[name] else 1.0
        except InputError as error:
            raise InputError(f"the column {name} of {path.name}: {error.cause}") from None

    factors = {name: factor(name) for name in (*keys, *spec.of, *filter(None, [x]))}
    numbers_of = {name: table.numbers(name) for name in factors if name not in keys}
    parts: dict[tuple[str, ...], dict[str, list[float | None]]] = {}
    for i, (line, cells) in enumerate(table.rows):
        if all(numbers_of[name][i] is None for name in spec.of) and not (x and cells[x]):
            continue
        if x and not cells[x]:
            raise InputError(f"line {line} of {path.name}: {x} is empty beside a value")
        part = parts.setdefault(tuple(table.text(i, key) for key in keys), {})
        for name, column in numbers_of.items():
            number = column[i]
            part.setdefault(name, []).append(None if number is None else number * factors[name])
    if not parts:
        raise InputError(f"{path.name} has no value of {spec.of[0]} to compare")

    found: dict[int, dict[str, list[float | None]]] = {}
    unswept = 0
    for cells_of_keys, part in parts.items():
        rows = list(range(len(points)))
        for key, cell in zip(keys, cells_of_keys, strict=True):
            gaps = {row: _gap(points[row].values[key], cell, factors[key]) for row in rows}
            # Published values are rounded; the nearest swept one is meant.
            rows = [row for row in rows if gaps[row] <= min(1e-3, *gaps.values())]
        unswept += not rows and not spec.where
        for row in set(rows) & set(check.rows):
            for name, numbers in part.items():
                found.setdefault(row, {}).setdefault(name, []).extend(numbers)
    if not found:
        raise InputError(f"no row of {path.name} has the swept values of a run: {shown(keys)}")
    rows = sorted(found)
    return replace(check, rows=rows, x=x, points=[found[row] for row in rows], unswept=unswept)


def _abscissa(spec: Expectation, table: ReferenceTable, along: list[str]) -> str:
    """The column that the curve runs along, wherever it stands; empty for one value a run."""
    if spec.picks_a_moment or not set(spec.of) <= set(along):
        return ""
    names = [name for name in table.units if name in along and name not in spec.of]
    usual = [name for name in _ABSCISSAE if name in names]
    varying = [name for name in usual if len({cells[name] for _, cells in table.rows}) > 1]
    first = next(iter(table.units))
    if first in varying:
        return first
    if usual:
        return (varying or usual)[0]
    # Such as my over mx. With a stage, the file may also hold the values at its end.
    if first in names and first not in columns.TABLE:
        return first
    if spec.stage is not None or set(spec.of) <= set(columns.TABLE):
        return ""
    if len(names) != 1:
        examples = "s, x, y or z" if spec.line else "t or B_parallel"
        raise InputError(f"{table.name} needs a column for the abscissa, such as {examples}")
    return names[0]


def _require_values(check: Check) -> None:
    """A column without a value would agree with anything."""
    low, high = bounds(check.spec.between if check.x else None)
    for name in check.spec.of:
        has_value = any(
            y is not None and (not check.x or low <= (x or 0) <= high)
            for part in check.points
            for x, y in zip(part[check.x or name], part[name], strict=True)
        )
        if not has_value:
            where = " within between" if check.spec.between else ""
            cause = f"{Path(check.spec.curve or '').name} has no value of {name} to compare{where}"
            raise InputError(cause, "curve")


def _gap(swept: Any, cell: str, factor: float) -> float:
    """The relative gap between a swept value and a cell of the file."""
    if type(swept) in (int, float):
        try:
            return abs(to_number(cell) * factor - swept) / (abs(swept) or 1e-300)
        except InputError:
            return math.inf
    same = "".join(str(swept).lower().split()) == "".join((cell or "none").lower().split())
    return 0 if same else math.inf
