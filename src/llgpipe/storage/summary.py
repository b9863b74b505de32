"""The numbers of summary.json, from the history."""

import csv
import io
import itertools

import numpy as np

from llgpipe.records import NO_MEAN

_OF_MAGNETS = (
    "max_torque",
    "topological_charge",
    *(f"energy_{part}" for part in ("exchange", "anisotropy", "dmi", "stray", "zeeman")),
)


def summarize(history: str) -> dict[str, float | None]:
    rows = list(csv.DictReader(io.StringIO(history)))

    def column(name: str) -> list[float]:
        return [float(row[name]) for row in rows if row[name]]

    dofs, errors = [int(row["dofs"]) for row in rows], column("error")
    return {
        "steps": len(rows) - 1,
        "max_dofs": max(dofs),
        # As in the paper: a sum over the steps, without t = 0.
        "total_dofs": sum(dofs[1:]),
        "error_max": max(errors, default=None),
        "error_final": errors[-1] if errors else None,
        "normalization_error": max(column("normalization_error")),
        "max_gradient": max(column("max_gradient")),
        **{f"{name}_final": float(rows[-1][name]) for name in ("energy", "mx", "my", "mz")},
        **{
            f"{name}_final": float(rows[-1][name]) if rows[-1][name] else None
            for name in _OF_MAGNETS
        },
        "coercive_field": coercive_field_of_rows(rows),
    }


def coercive_field_of_rows(rows: list[dict[str, str]]) -> float | None:
    """Between the two rows where the mean of m first changes sign. A sweep locates it better."""
    for pair in itertools.pairwise(rows[1:]):
        if pair[0]["stage"] != pair[1]["stage"] or pair[1]["tau"]:
            continue
        m, b = (np.array([[float(row[v + x]) for x in "xyz"] for row in pair]) for v in "mB")
        if not (step := np.linalg.norm(b[1] - b[0])):
            continue
        (before, after), fields = (v @ (b[1] - b[0]) / step for v in (m, b))
        before, after = (mean if abs(mean) > NO_MEAN else 0 for mean in (before, after))
        if before * after <= 0 and before:
            return float(abs(fields[0] + step * before / (before - after)))
    return None
