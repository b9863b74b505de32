"""The outcome of a case."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from survey.case import Case, Run, Sweep
from survey.expectation import ACCURACY, GRIDS_DISAGREE, Expectation, observables
from survey.reference.solve import fields
from survey.translation import sampling_interval
from survey.trial import Trial
from survey.turning import turned, turned_back

RIGHT = "right"
WARNED = "warned"
SILENTLY_WRONG = "silently wrong"
STOPPED = "stopped"
OVER_BUDGET = "over budget"
UNDECIDED = "undecided"
OUTCOMES = (RIGHT, WARNED, SILENTLY_WRONG, STOPPED, OVER_BUDGET, UNDECIDED)


@dataclass(frozen=True, order=True)
class Deviation:
    ratio: float
    """The error over what is allowed."""
    quantity: str
    detail: str = ""


@dataclass(frozen=True)
class Verdict:
    outcome: str
    worst: Deviation
    doubt: str
    """The first reason for which the reference can't decide a row."""
    message: str
    """llgpipe's error, or else its first warning."""
    error: float
    """The largest difference to the reference, as a share of what the accuracy allows."""


def judge(case: Case, expected: Expectation, trial: Trial, twin: Trial | None = None) -> Verdict:
    """`twin` is llgpipe's result for the turned case."""
    values = _values(case, expected, trial, is_turned=False)
    is_decided = np.array([not doubt for doubt in expected.doubts])
    deviations = [*_energy_rises(case, expected, trial), _length_error(trial, expected.accuracy)]
    differences, labels = [], _labels(case)
    for name, quantity in expected.quantities.items():
        allowed = quantity.bound + quantity.uncertainty
        deviations.append(_worst(labels[name], values[name], quantity.value, allowed, is_decided))
        differences.append(
            _worst(labels[name], values[name], quantity.value, quantity.bound, is_decided)
        )
    if twin and not twin.warnings:
        others = _values(turned(case), expected, twin, is_turned=True)
        # Symmetry holds however coarse the reference is. Each of the two may use up its bound.
        is_unique = np.array([doubt in ("", GRIDS_DISAGREE) for doubt in expected.doubts])
        for name, quantity in expected.quantities.items():
            allowed = 2 * quantity.bound
            worst = _worst(labels[name], others[name], values[name], allowed, is_unique)
            deviations.append(Deviation(worst.ratio, f"turned {worst.quantity}", worst.detail))
    worst = max(deviations)

    error = trial.error or (f"turned: {twin.error}" if twin and twin.error else "")
    has_gaps = any(np.isnan(table[1:]).any() for table in values.values())
    if has_gaps and not error and not trial.is_over_budget:
        error = "rows of the result are missing, or not numbers"
    doubt = next((doubt for doubt in expected.doubts if doubt), "")
    if error:
        outcome = STOPPED
    elif trial.is_over_budget:
        # Not silently wrong even if its rows are, as it might have warned by its end.
        outcome = OVER_BUDGET
    elif worst.ratio > 1:
        outcome = WARNED if trial.warnings else SILENTLY_WRONG
    elif doubt:
        outcome = UNDECIDED
    else:
        outcome = WARNED if trial.warnings else RIGHT
    message = error or next(iter(trial.warnings), "")
    return Verdict(outcome, worst, doubt, message, max(differences).ratio)


def matching_rows(case: Case, trial: Trial) -> list[dict[str, Any] | None]:
    """llgpipe's row for each of the reference's, or None if it has none."""
    rows: list[dict[str, Any] | None] = [trial.records[0] if trial.records else None]
    interval = sampling_interval(case) or math.inf
    samples = {round(sample["t"] / interval): sample for sample in trial.samples}
    count = 0
    for number, stage in enumerate(case.stages):
        records = [record for record in trial.records[1:] if record["stage"] == number]
        if isinstance(stage, Run):
            rows += [samples.get(count + k) for k in range(1, stage.samples)]
            count += stage.samples
            # The sample at a stage's end could belong to the next stage.
            ends = [row for row in records if math.isclose(row["t"], count * interval)]
            rows.append(ends[-1] if ends else None)
            continue
        for B in fields(stage):
            # Nine digits, of a tesla or of the field.
            found = [r for r in records if np.allclose([r["Bx"], r["By"], r["Bz"]], B, 1e-9, 1e-9)]
            rows.append(found[-1] if found else None)
    return rows


def _values(
    case: Case, expected: Expectation, trial: Trial, *, is_turned: bool
) -> dict[str, np.ndarray]:
    """NaN where a row is missing."""
    names = (*case.body.mean_columns, "energy", "probe_mx", "probe_my", "probe_mz")
    rows = matching_rows(case, trial)
    table = np.array([[row[name] if row else None for name in names] for row in rows], dtype=float)
    m, energy, probe = table[:, :-4], table[:, -4], table[:, -3:]
    if is_turned:
        m, probe = turned_back(m), turned_back(probe)
    return observables(case, expected.stages, m, energy, probe)


def _labels(case: Case) -> dict[str, list[str]]:
    """Those of the components of each quantity."""
    means = case.body.mean_columns
    return {
        "m": means,
        "change of m": [f"change of {name}" for name in means],
        "energy": ["energy"],
        "probe": [f"probe {name}" for name in means[:3]],
    }


def _worst(
    labels: list[str],
    values: np.ndarray,
    expected: np.ndarray,
    allowed: np.ndarray,
    is_judged: np.ndarray,
) -> Deviation:
    ratios = np.nan_to_num(abs(values - expected) / allowed) * is_judged[:, None]
    ratios[0] = 0
    row, component = np.unravel_index(ratios.argmax(), ratios.shape)
    margin = np.broadcast_to(allowed, values.shape)[row, component]
    detail = f"row {row}: {values[row, component]:.6g}, not {expected[row, component]:.6g}"
    return Deviation(float(ratios[row, component]), labels[component], f"{detail} ± {margin:.2g}")


def _energy_rises(case: Case, expected: Expectation, trial: Trial) -> list[Deviation]:
    """Without a drive, the energy must not rise by more than its bound."""
    deviations = []
    for number, stage in enumerate(case.stages):
        if isinstance(stage, Sweep) or (isinstance(stage, Run) and stage.is_driven):
            continue
        energies = np.array([row["energy"] for row in trial.records if row["stage"] == number])
        if len(energies):
            rise = np.nan_to_num(energies - np.minimum.accumulate(energies)).max()
            bound = expected.quantities["energy"].bound[expected.stages == number].max()
            detail = f"by {rise:.3g} J in stage {number}"
            deviations.append(Deviation(float(rise / bound), "energy rises", detail))
    return deviations


def _length_error(trial: Trial, accuracy: float) -> Deviation:
    error = max((record["normalization_error"] for record in trial.records), default=0.0)
    return Deviation(error / max(accuracy, ACCURACY), "|m|", f"off by {error:.3g}")
