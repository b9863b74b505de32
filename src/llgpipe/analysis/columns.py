"""The columns of tables and histories: which exist, and how they are shown."""

from llgpipe.analysis.text import Tex

SUMMARY = (
    "steps",
    "max_dofs",
    "total_dofs",
    "error_max",
    "error_final",
    "normalization_error",
    "max_gradient",
    "energy_final",
    "mx_final",
    "my_final",
    "mz_final",
    "wall_seconds",
    "peak_memory_mb",
)
TABLE = ("mesh_size", *SUMMARY, "energy_difference")
ERRORS = ("error_max", "error_final", "normalization_error", "energy_difference")

RESOLUTION = {
    "time.tol": "time.tol",
    "time.step": "time.step",
    "space.tol": "space.tol",
    "space.cells": "mesh_size",
    "space.refinements": "mesh_size",
}
"""Keys that refine the discretization, and the column that falls as they do."""

LOGARITHMIC = {
    *RESOLUTION.values(),
    *ERRORS,
    *("steps", "max_dofs", "total_dofs", "wall_seconds", "tau", "dofs", "error", "estimator"),
}

_LABELS = {
    "t": r"$t$",
    "tau": r"step size $\tau_n$",
    "dofs": "DOFs",
    "energy": "energy",
    "max_gradient": r"$\|\nabla m_h\|_{L^\infty}$",
    "mx": r"mean of $m_x$",
    "my": r"mean of $m_y$",
    "mz": r"mean of $m_z$",
    "time.tol": r"$\mathrm{tol}_\mathrm{t}$",
    "space.tol": r"$\mathrm{tol}_\mathrm{s}$",
    "time.step": r"$\tau$",
    "mesh_size": r"$h$",
    "max_dofs": "maximal DOFs",
    "total_dofs": "DOFs summed over the steps",
    "wall_seconds": "wall time in seconds",
    "error_max": r"$\mathrm{err}_T$, maximum over time",
    "error_final": "error at the final time",
    "normalization_error": r"$\|\,|m_h| - 1\|_{L^\infty}$, maximum",
    "energy_difference": "final energy, gap to the next finer run",
}


def label(column: str) -> str:
    """The axis label of a column."""
    return Tex(_LABELS[column]) if column in _LABELS else column
