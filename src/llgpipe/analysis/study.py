"""The runs of a study, gathered into tables. A run that has not finished leaves a gap."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from llgpipe.analysis import columns
from llgpipe.analysis.distances import distances
from llgpipe.analysis.found import found_values
from llgpipe.analysis.planned import PlannedStudy
from llgpipe.analysis.text import joined
from llgpipe.analysis.units import Unit, section_text, si_unit, unit_for
from llgpipe.storage.files import read_json
from llgpipe.storage.folder import FAILURE, SUMMARY, read_summary
from llgpipe.storage.results import Run, load_run

NOT_RUN = "not run"


class _Runs(Sequence[Run]):
    """Reads each run when it is first needed."""

    def __init__(self, folders: list[Path]) -> None:
        self._folders = folders
        self._loaded: dict[Path, Run] = {}

    def __len__(self) -> int:
        return len(self._folders)

    def __getitem__(self, row: Any) -> Any:
        folder = self._folders[row]
        if folder not in self._loaded:
            self._loaded[folder] = load_run(folder)
        return self._loaded[folder]


@dataclass(frozen=True, eq=False)
class StudyResults:
    name: str
    keys: list[str]
    """The swept keys."""
    table: pd.DataFrame
    runs: Sequence[Run]
    """The run of each row. Only those of `finished` rows can be read."""
    fit_above: float | None = None
    si: bool = False
    finest: frozenset[int] = frozenset()
    """The rows from which distances are measured."""
    summaries: list[dict[str, Any]] = field(default_factory=list)
    """Of each row; empty for a run that has not finished."""
    units: dict[str, str] = field(default_factory=dict)
    """The SI unit of each swept parameter that has one."""
    digits: int = 5
    """How many digits of a result are printed."""

    @classmethod
    def load(cls, name: str, planned: PlannedStudy, results: Path) -> Self:
        keys, folders = planned.keys, [results / "runs" / run for run in planned.runs]
        summaries = [read_summary(f) if (f / SUMMARY).exists() else {} for f in folders]
        table = pd.DataFrame(planned.rows).drop(columns="run")
        for column in columns.SUMMARY + columns.SI_SUMMARY * planned.si:
            values = [summary.get(column) for summary in summaries]
            table[column] = pd.Series(values, dtype="Int64" if column in columns.COUNTS else float)
        for column in columns.VERIFIED_SUMMARY if planned.verified else ():
            if column in table:
                bars = [summary.get("errors", {}).get(column) for summary in summaries]
                table[f"{column}_error"] = pd.Series(bars, dtype=float)
        found = pd.DataFrame(map(found_values, summaries), table.index, planned.found, float)
        table = pd.concat([table, found], axis=1)
        varied = _varied_resolutions(table, keys)
        table["energy_difference"] = _energy_gaps(table, keys, varied[-1]) if varied else np.nan
        gaps, finest = np.full((len(table), 2), np.nan), set()
        for family in planned.families:
            if len(rows := [row for row in family if summaries[row]]) > 1:
                *coarser, reference = (planned.runs[row] for row in rows)
                gaps[rows[:-1]] = distances(results, coarser, reference, planned.si)
                finest.add(rows[-1])
        table[list(columns.DISTANCES)] = gaps
        table["warnings"] = [" ".join(summary.get("warnings", ())) for summary in summaries]
        table["failure"] = ["" if s else _cause(f) for s, f in zip(summaries, folders, strict=True)]
        table["run"] = planned.runs
        study = cls(
            name, keys, table, _Runs(folders), planned.fit_above, planned.si, frozenset(finest)
        )
        return replace(study, summaries=summaries, units=planned.units, digits=planned.digits)

    @property
    def finished(self) -> list[int]:
        failures = self.table.get("failure", [""] * len(self.table))
        return [row for row, failure in enumerate(failures) if not failure]

    @property
    def varied(self) -> list[str]:
        """The swept keys that take more than one value."""
        return [key for key in self.keys if self.table[key].nunique(dropna=False) > 1]

    def only(self, rows: list[int]) -> Self:
        """The study with just these finished rows, numbered anew."""
        return replace(
            self,
            table=self.table.iloc[rows].reset_index(drop=True),
            runs=[self.runs[row] for row in rows],
            finest=frozenset(i for i, row in enumerate(rows) if row in self.finest),
            summaries=[self.runs[row].summary for row in rows],
        )

    def unit(self, column: str, values: Any = None) -> Unit:
        """The unit that suits `values`, by default those of the table."""
        if not self.si:
            return Unit()
        values = self.table[column].tolist() if values is None else values
        if column in self.keys and all(_is_text(value) for value in values):
            return Unit()
        return unit_for(si_unit(column, self.units), values)

    @functools.cached_property
    def _swept_digits(self) -> dict[str, int]:
        return {key: digits_to_tell_apart(self.table[key].tolist()) for key in self.keys}

    def swept_text(self, key: str, value: Any, with_unit: bool = True) -> str:
        """A value of a swept key, with the digits that tell it from the others."""
        unit, digits = self.unit(key), self._swept_digits.get(key, 4)
        if self.si and (text := section_text(value, key, self.units, digits)):
            return text
        return unit.text(value, digits) if with_unit else unit.number(value, digits)

    def describe(self, row: int, keys: list[str] | None = None, symbols: bool = False) -> str:
        """The swept values of a row, by default all that vary."""
        parts = []
        for key in self.varied if keys is None else keys:
            name = columns.symbol(key, self.keys) if symbols else key
            value = self.swept_text(key, self.table[key].tolist()[row])
            parts += [", ", name, f" = {value or 'none'}"]
        return joined(*parts[1:])

    def along(self, x: str) -> pd.DataFrame:
        """The table, with the energy differences taken along `x` if that is a swept resolution."""
        for key in _varied_resolutions(self.table, self.keys):
            if columns.RESOLUTION[key] == x:
                return self.table.assign(energy_difference=_energy_gaps(self.table, self.keys, key))
        return self.table

    def rate(self, part: pd.DataFrame, x: str, y: str) -> tuple[float, int]:
        """The order of `y` in `x` over some rows of the table, and the number of points."""
        finest = [part.at[row, x] for row in self.finest if row in part.index]
        if self.fit_above:
            # A run without an error always enters the fit.
            part = part[~(part["error_max"] <= self.fit_above)]
        points = int((part[y] > 0).sum())
        if y in columns.DISTANCES and finest and x in columns.RESOLUTION.values():
            # Errors in time point one way, and those of nested meshes are nearly orthogonal.
            return _rate_to_finest(part[x], part[y], finest[0], 1 if "time" in x else 2), points
        return fit_rate(part[x], part[y]), points

    def rates(self) -> pd.DataFrame:
        """The order of each error in each swept resolution, at fixed values of the other keys."""
        errors = [y for y in columns.ERRORS if y in self.table]
        if "distance_h1" in errors and self.table["distance_h1"].notna().any():
            errors.remove("energy_difference")
        rows = []
        for key in (key for key in self.keys if key in columns.RESOLUTION):
            x = columns.RESOLUTION[key]
            for fixed, part in groups(self.along(x), [k for k in self.keys if k != key]):
                for y in errors:
                    rate, points = self.rate(part, x, y)
                    if np.isfinite(rate):
                        rows.append({**fixed, "x": x, "y": y, "rate": rate, "points": points})
        used = [key for key in self.keys if any(key in row for row in rows)]
        return pd.DataFrame(rows, columns=[*used, "x", "y", "rate", "points"], dtype=object)


def groups(table: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The parts of `table` in which `keys` are constant, with those values, in order."""
    if not keys:
        return [({}, table)]
    parts = table.groupby(keys, sort=False, dropna=False)
    return [(dict(zip(keys, values, strict=True)), part) for values, part in parts]


def digits_to_tell_apart(values: list[Any]) -> int:
    numbers = {value for value in values if isinstance(value, float) and value == value}
    # Those inside of lists and sections count too.
    texts = " ".join(value for value in values if isinstance(value, str))
    numbers |= set(map(float, re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", texts)))
    return next(n for n in range(4, 18) if len({f"{x:.{n}g}" for x in numbers}) == len(numbers))


def fit_rate(x: Any, y: Any) -> float:
    """The least-squares slope of log y over log x; NaN without two different x."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    valid = (x > 0) & (y > 0)
    if len(set(x[valid])) < 2:
        return np.nan
    u = np.log(x[valid]) - np.log(x[valid]).mean()
    return float(u @ np.log(y[valid]) / (u @ u))


def _rate_to_finest(x: Any, y: Any, finest: float, q: int) -> float:
    """The p for which y^q = C (x^qp − finest^qp) fits best.

    The finest run has an error too. A plain slope ignores it, and reads 1.4 for an order of 1.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    x, y = x[x > finest], y[x > finest]
    low, high = 0.0, fit_rate(x, y)
    if not high > 0:
        return high
    for _ in range(30):
        p = (low + high) / 2
        is_steeper = fit_rate(x, y / (1 - (finest / x) ** (q * p)) ** (1 / q)) > p
        low, high = (p, high) if is_steeper else (low, p)
    return round(p, 7)


def _is_text(value: Any) -> bool:
    """Whether a swept value is a formula or a section, which has its units inside."""
    return isinstance(value, str) and any(c.isalpha() and c != "e" for c in value)


def _cause(folder: Path) -> str:
    return read_json(folder / FAILURE)["cause"] if (folder / FAILURE).exists() else NOT_RUN


def _varied_resolutions(table: pd.DataFrame, keys: list[str]) -> list[str]:
    return [key for key in keys if key in columns.RESOLUTION and table[key].nunique() > 1]


def _energy_gaps(table: pd.DataFrame, keys: list[str], along: str) -> pd.Series:
    """The gap in the final energy to the next finer run."""
    x = columns.RESOLUTION[along]
    gaps = pd.Series(np.nan, index=table.index)
    for _, part in groups(table, [key for key in keys if key != along]):
        energy = part.dropna(subset=x).sort_values(x)["energy_final"]
        gaps.loc[energy.index] = energy.diff().abs()
    return gaps
