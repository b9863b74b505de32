"""The numbers of summary.json, from the history."""

import csv
import io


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
    }
