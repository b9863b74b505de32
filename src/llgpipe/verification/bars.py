"""Error bars from the difference between a run and its companion.

If the companion errs q times as much as the run, the run's error is their difference over |q − 1|.
Its tolerances are `ratio` times those of the run, but q equals that only on average.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from llgpipe.records import COLUMNS

# Both constants were fitted to the survey, so that the bars cover 95% of its errors.
# docs/accuracy.md has the figures.
LEAST_RATE = 0.37
"""A bar covers an error that grows at least with this power of the tolerances."""
SHARED_ERROR = 0.025
"""For what both runs get wrong alike, a bar adds this share of what the accuracy allows."""
# The share of a stage's rows that lend their difference to the one in their middle. Where a
# difference with one period in the stage crosses zero, that keeps 45% of its amplitude.
_WINDOW = 0.2
_MEANS = ["mx", "my", "mz"]
_ENERGIES = [name for name in COLUMNS if name.startswith("energy")]


def measured_columns(rows: pd.DataFrame) -> list[str]:
    """The energies and the means, a case's own included, as far as they hold numbers."""
    names = (name for name in rows if name in _ENERGIES + _MEANS or name not in COLUMNS)
    return [name for name in names if rows[name].notna().any()]


def row_errors(
    rows: pd.DataFrame, companion: pd.DataFrame, ratio: float, accuracy: float
) -> pd.DataFrame:
    """The bar of each mean and energy in `rows`, under the name of its column.

    The tables are both histories or both samples, with `t` and `stage`.
    """
    names = measured_columns(rows)
    others = dict(iter(companion.groupby(companion["stage"].fillna(0))))
    gaps = pd.concat(
        _envelope((part[names] - _at_rows(part, others[stage], names)).abs())
        for stage, part in rows.groupby(rows["stage"].fillna(0))
    )
    for name in names:
        gaps[name] = _bar(gaps[name], ratio) + SHARED_ERROR * accuracy * _scale(rows, name)
        if name in _MEANS:
            # Where only one run has switched, the bar would exceed what a component can span.
            gaps[name] = gaps[name].clip(upper=2)
    return gaps


def _scale(rows: pd.DataFrame, name: str) -> Any:
    """What the accuracy is a share of."""
    if name in _ENERGIES:
        return rows[name].abs()
    if name in _MEANS:
        means = rows.filter(_MEANS)
        return min((means.max() - means.min()).max(), 1)
    return rows[name].max() - rows[name].min()


def field_errors(
    fields: Sequence[float], companion: Sequence[float], ratio: float, accuracy: float
) -> list[float | None]:
    """The bars of switching fields; None if the companion found none.

    Each is held against the nearest, since one run may see two jumps where the other sees one.
    """
    if not companion:
        return [None] * len(fields)
    gaps = (min(abs(field - other) for other in companion) for field in fields)
    # A jump lies within half the last step of its bisection, in which both runs may have ended.
    return [
        _bar(gap, ratio) + accuracy * abs(field) / 6
        for field, gap in zip(fields, gaps, strict=True)
    ]


def found_errors(
    values: Sequence[float], own: Sequence[float], companion: Sequence[float]
) -> list[float]:
    """The bars of results that have their `own` errors: at least the gap to the companion."""
    return np.maximum(own, np.abs(np.subtract(values, companion))).tolist()


def _bar(gap: Any, ratio: float) -> Any:
    return gap / abs(ratio**LEAST_RATE - 1)


def _at_rows(rows: pd.DataFrame, companion: pd.DataFrame, names: list[str]) -> np.ndarray:
    """The companion's values at the rows of one stage."""
    times, values = companion["t"].to_numpy(), companion[names].to_numpy(float)
    if np.array_equal(times, rows["t"]):
        return values
    # A straight line between two steps would err by more than either run does.
    degree = min(5, len(times) - 1)
    return make_interp_spline(times, values, degree, check_finite=False)(rows["t"])


def _envelope(gaps: pd.DataFrame) -> pd.DataFrame:
    """No less than the upper quartile of the neighbours, which bridges a zero of the difference.

    Their maximum would spread a jump, which the runs make in different rows, over all of them.
    """
    window = 2 * max(1, round(_WINDOW * len(gaps) / 2)) + 1
    around = gaps.rolling(window, center=True, min_periods=1).quantile(0.75, interpolation="lower")
    return gaps.clip(lower=around)
