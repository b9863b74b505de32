"""Expand a study into its cases."""

import copy
import functools
import itertools
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from llgpipe.case.schema import Case
from llgpipe.case.section import to_list
from llgpipe.errors import InputError, located, shown, unknown
from llgpipe.loading.cases import resolve_case
from llgpipe.study.defaults import with_defaults
from llgpipe.study.schema import Bounds, Study
from llgpipe.study.values import parameter_units, plain

Cell = float | int | str | bool | None
_PATHS = ("problem.domain.mesh", "problem.initial.file", "problem.initial.run")


@dataclass(frozen=True)
class Point:
    """One combination of a sweep."""

    values: dict[str, Cell]
    """The swept values as they go into a table."""
    case: Case
    given: dict[str, Any]
    """The swept values as they were typed."""


def combinations(study: Study) -> int:
    """The size of the sweep before exclusions."""
    return math.prod(len(values) for values in study.sweep.values())


def expand(study: Study, folder: Path, defaults: dict[str, Any]) -> list[Point]:
    """The distinct cases, the last key running fastest. Paths are relative to `folder`."""
    rules = [Selection(rule, study, f"exclude[{i}]") for i, rule in enumerate(study.exclude)]
    points: dict[str, Point] = {}
    units = parameter_units(study.sweep)
    for combination in itertools.product(*study.sweep.values()):
        given = dict(zip(study.sweep, combination, strict=True))
        if not any(rule.matches(given) for rule in rules):
            case = _resolve(study, given, folder, defaults)
            resolved = case.model_dump(mode="json")
            values = {key: _cell(key, value, resolved, units) for key, value in given.items()}
            points.setdefault(case.digest(), Point(values, case, given))
    if not points:
        raise InputError("leaves no run", "exclude")
    return list(points.values())


def _resolve(study: Study, given: dict[str, Any], folder: Path, defaults: dict[str, Any]) -> Case:
    data = copy.deepcopy(study.case)
    # A swept section comes before the swept keys inside it.
    for key in sorted(given, key=lambda key: key.count(".")):
        with located(f"sweep.{key}"):
            _assign(data, key.split("."), copy.deepcopy(given[key]), defaults)
    try:
        case = resolve_case(with_defaults(data, defaults), folder)
    except InputError as error:
        place = re.sub(r"\[(\d+)\]", r".\1", error.key)
        swept = [key for key in given if _nested(key, place) or _nested(place, key)]
        if _lookup(data, place) is None and _lookup(defaults, place) is not None:
            error.key = f"case.{error.key}"
            error.cause += " (from defaults)"
        elif swept and error.key:
            error.key = f"sweep.{max([error.key, *swept], key=len)}"
        else:
            error.key = f"case.{error.key}".rstrip(".")
        if given and not swept:
            error.cause += (
                " (with " + ", ".join(f"{k} = {shown(v)}" for k, v in given.items()) + ")"
            )
        raise
    for key in given:
        _require_use(key, case)
    return case


def _nested(outer: str, inner: str) -> bool:
    return inner == outer or inner.startswith(f"{outer}.")


def _lookup(data: Any, key: str) -> Any:
    """The value at a dotted key, or None."""
    for part in key.split("."):
        if isinstance(data, list):
            data = {str(i): item for i, item in enumerate(data)}
        data = data.get(part) if isinstance(data, dict) else None
    return data


def _assign(data: Any, path: list[str], value: Any, defaults: dict[str, Any]) -> None:
    for depth, part in enumerate(path):
        place = _place(data, part, ".".join(path[:depth]))
        if depth == len(path) - 1:
            data[place] = value
            return
        inner = _lookup(data, part)
        if part == "problem" and isinstance(inner, str):
            inner = {"base": inner}
        if inner in ("relax", "modes"):
            inner = {inner: {}}
        if inner is None:
            # Lists don't merge, so one that the defaults hold is changed in a copy.
            default = _lookup(defaults, ".".join(path[: depth + 1]))
            inner = default if isinstance(default, list) else {}
        # YAML's aliases and Snakemake's --config can put one object in several places.
        data[place] = inner = copy.deepcopy(inner)
        data = inner


def _place(data: Any, part: str, parent: str) -> Any:
    """`part` as a key or an index of `data`."""
    if isinstance(data, list):
        if part not in map(str, range(len(data))):
            raise InputError(f"{parent} is a list of {len(data)}, counted from 0; it has no {part}")
        return int(part)
    if not isinstance(data, dict):
        raise InputError(f"{parent} has no keys below it")
    if part.isdecimal() and not data:
        raise InputError(f"the case must give the list {parent}")
    return part


def _require_use(key: str, case: Case) -> None:
    """A misspelt parameter would be a new one, and the sweep would repeat one problem."""
    section, _, name = key.rpartition(".")
    if section != "problem.parameters":
        return
    if name not in (used := case.problem.used_parameters(*case.output.columns.values())):
        raise InputError(f"no formula uses it: {unknown('parameter', name, used)}", f"sweep.{key}")


def _cell(key: str, given: Any, resolved: Any, units: dict[str, str]) -> Cell:
    """The value as the schema read it. Sections, paths and what is unset appear as given."""
    resolved = _lookup(resolved, key)
    is_path = key in _PATHS or (key.startswith("problem.tables.") and isinstance(given, str))
    is_given = isinstance(resolved, dict | None) or is_path or given is None
    value = given if is_given or key == "problem.stages" else resolved
    if key.startswith("problem.") and not is_path and type(value) is not int:
        value = plain(value, key, units)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


class Selection:
    """Matches a combination in which each of its keys has one of its values."""

    def __init__(self, rule: dict[str, Any], study: Study, place: str) -> None:
        self.allowed: dict[str, list[Any]] = {}
        units = parameter_units(study.sweep)
        for key, wanted in rule.items():
            with located(f"{place}.{key}"):
                if key not in study.sweep:
                    raise InputError(unknown("swept key", key, study.sweep))
                spelt = functools.partial(plain, key=key, parameters=units)
                self.allowed[key] = [v for v in study.sweep[key] if _selects(wanted, v, spelt)]
                if not self.allowed[key] and not isinstance(wanted, dict):
                    raise InputError(f"{shown(wanted)} is none of the swept values")

    def matches(self, given: dict[str, Any]) -> bool:
        return all(given[key] in values for key, values in self.allowed.items())


def _selects(wanted: Any, swept: Any, spelt: Callable[[Any], Any]) -> bool:
    value = spelt(swept)
    if isinstance(wanted, dict) and not isinstance(value, dict):
        bounds = Bounds.parse({end: spelt(bound) for end, bound in wanted.items()})
        return (
            isinstance(value, float)
            and (bounds.below is None or value < bounds.below)
            and (bounds.above is None or value > bounds.above)
        )
    return value in (spelt(wanted), *spelt(to_list(wanted)))
