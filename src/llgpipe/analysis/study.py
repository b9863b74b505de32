"""The finished runs of a study, gathered into tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from llgpipe.analysis import columns
from llgpipe.storage.results import Run, load_run


@dataclass(frozen=True, eq=False)
class StudyResults:
    name: str
    keys: list[str]
    """The swept keys."""
    table: pd.DataFrame
    runs: list[Run]
    """The run of each row."""
    fit_above: float | None = None

    @classmethod
    def load(
        cls,
        name: str,
        keys: list[str],
        rows: list[dict[str, Any]],
        folder: Path,
        fit_above: float | None,
    ) -> Self:
        """Each of `rows` has the swept values, `mesh_size` and its `run` in `folder`."""
        runs = [load_run(folder / row["run"]) for row in rows]
        given = pd.DataFrame(rows)
        numbers = pd.DataFrame([run.summary for run in runs])[list(columns.SUMMARY)]
        numbers = numbers.astype({"error_max": float, "error_final": float})
        table = pd.concat([given.drop(columns="run"), numbers], axis=1)
        varied = _varied_resolutions(table, keys)
        table["energy_difference"] = _energy_gaps(table, keys, varied[-1]) if varied else np.nan
        table["run"] = given["run"]
        return cls(name, keys, table, runs, fit_above)

    def along(self, x: str) -> pd.DataFrame:
        """The table, with the energy differences taken along `x` if that is a swept resolution."""
        for key in _varied_resolutions(self.table, self.keys):
            if columns.RESOLUTION[key] == x:
                return self.table.assign(energy_difference=_energy_gaps(self.table, self.keys, key))
        return self.table

    def above_floor(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of `table` that enter a fitted rate. A run without an error always does."""
        return table[~(table["error_max"] <= self.fit_above)] if self.fit_above else table

    def rates(self) -> pd.DataFrame:
        """The order of each error in each swept resolution, at fixed values of the other keys."""
        rows = []
        for key in (key for key in self.keys if key in columns.RESOLUTION):
            x = columns.RESOLUTION[key]
            table = self.above_floor(self.along(x))
            for fixed, part in groups(table, [other for other in self.keys if other != key]):
                for y in columns.ERRORS:
                    rate, points = fit_rate(part[x], part[y]), int((part[y] > 0).sum())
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


def fit_rate(x: Any, y: Any) -> float:
    """The least-squares slope of log y over log x; NaN without two different x."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    valid = (x > 0) & (y > 0)
    if len(set(x[valid])) < 2:
        return np.nan
    return float(np.polyfit(np.log(x[valid]), np.log(y[valid]), 1)[0])


def _varied_resolutions(table: pd.DataFrame, keys: list[str]) -> list[str]:
    return [key for key in keys if key in columns.RESOLUTION and table[key].nunique() > 1]


def _energy_gaps(table: pd.DataFrame, keys: list[str], along: str) -> pd.Series:
    """The gap in the final energy to the next finer run, which needs no exact solution.

    In a geometric sweep it falls with the order of the error. A gap to the finest run would not.
    """
    x = columns.RESOLUTION[along]
    gaps = pd.Series(np.nan, index=table.index)
    for _, part in groups(table, [key for key in keys if key != along]):
        energy = part.dropna(subset=x).sort_values(x)["energy_final"]
        gaps.loc[energy.index] = energy.diff().abs()
    return gaps
