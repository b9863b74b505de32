"""The columns of tables and histories: which exist, and what they are called in print."""

from llgpipe.analysis.found import of_mode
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
COUNTS = ("steps", "max_dofs", "total_dofs", "peak_memory_mb")
DISTANCES = ("distance_l2", "distance_h1")
ENERGIES = tuple(f"energy_{term}" for term in ("exchange", "anisotropy", "dmi", "stray", "zeeman"))
SI_SUMMARY = (
    *(f"{name}_final" for name in ENERGIES),
    "max_torque_final",
    "topological_charge_final",
    "coercive_field",
)
"""Only a study in SI units has these."""
VERIFIED = ("mx", "my", "mz", "energy", *ENERGIES)
"""With `verify`, these have their bar in `<name>_error`, and so have their final values."""
VERIFIED_SUMMARY = (*(f"{name}_final" for name in VERIFIED), "coercive_field")
TABLE = ("mesh_size", *SUMMARY, "energy_difference", *DISTANCES)
ERRORS = ("error_max", "error_final", *DISTANCES, "normalization_error", "energy_difference")
LOOP = ("B_parallel", "m_parallel")
"""The parts of B and of the mean m along the field of a hysteresis, derived from the history."""
ABSCISSAE = ("t", "B_parallel")
"""A figure against one of these has a curve for each run."""
LINE = ("s", "x", "y", "z", "mx", "my", "mz")
"""Along a line through the final state; s is the distance from its start."""

RESOLUTION = {
    "time.tol": "time.tol",
    "time.rtol": "time.rtol",
    "time.step": "time.step",
    "space.tol": "space.tol",
    "space.rtol": "space.rtol",
    "space.cells": "mesh_size",
    "space.refinements": "mesh_size",
}
"""Keys that refine the discretization, and the column that falls as they do."""

LOGARITHMIC = {
    *RESOLUTION.values(),
    *ERRORS,
    *("steps", "max_dofs", "total_dofs", "wall_seconds", "tau", "dofs", "error", "estimator"),
    "max_torque",
}

# The symbol heads a column of a table or stands in a legend; the words label an axis.
_NAMES = {
    "time.tol": (r"$\mathrm{tol}_\mathrm{t}$", ""),
    "time.rtol": (r"$\mathrm{rtol}_\mathrm{t}$", ""),
    "time.step": (r"$\tau$", ""),
    "time.order": ("$k$", "order $k$"),
    "space.tol": (r"$\mathrm{tol}_\mathrm{s}$", ""),
    "space.rtol": (r"$\mathrm{rtol}_\mathrm{s}$", ""),
    "space.degree": ("$p$", "degree $p$"),
    "problem.damping": (r"$\alpha$", r"damping $\alpha$"),
    "problem.exchange": (r"$C_\mathrm{e}$", r"exchange $C_\mathrm{e}$"),
    "problem.final_time": ("$T$", "final time $T$"),
    "problem.material.alpha": (r"$\alpha$", r"damping $\alpha$"),
    "problem.material.Ms": (r"$M_\mathrm{s}$", ""),
    "problem.material.Ku": (r"$K_\mathrm{u}$", ""),
    "problem.material.A": ("$A$", ""),
    "mesh_size": ("$h$", ""),
    "max_dofs": ("DOFs", "maximal DOFs"),
    "total_dofs": ("total DOFs", "DOFs summed over the steps"),
    "wall_seconds": ("time (s)", "wall time (s)"),
    "peak_memory_mb": ("memory (MB)", "peak memory (MB)"),
    "error_max": (r"$\mathrm{err}_T$", r"$\mathrm{err}_T$, maximum over time"),
    "error_final": ("final error", "error at the final time"),
    "error": ("error", r"error $\|\nabla(m - m_h)\|$"),
    "distance_l2": ("$L^2$ distance", "$L^2$ distance to the finest run"),
    "distance_h1": ("$H^1$ distance", "$H^1$ distance to the finest run"),
    "normalization_error": (r"$\|\,|m_h| - 1\|_{L^\infty}$", ""),
    "energy_difference": ("energy gap", "energy gap to the next finer run"),
    "coercive_field": (r"$B_\mathrm{c}$", r"coercive field $B_\mathrm{c}$"),
    "first_switching_field": ("first jump", "first switching field"),
    "last_switching_field": ("last jump", "last switching field"),
    "barrier": (r"$\Delta E$", r"barrier $\Delta E$"),
    "barrier_back": (r"$\Delta E$ back", "barrier of the way back"),
    "barrier_kT": (r"$\Delta E/k_\mathrm{B}T$", r"barrier ($k_\mathrm{B} \times 300$ K)"),
    "tau": (r"$\tau_n$", r"step size $\tau_n$"),
    "dofs": ("DOFs", ""),
    "energy": ("$E$", "energy"),
    **{name: (f"{name[7:].replace('dmi', 'DMI')} energy", "") for name in ENERGIES},
    "max_gradient": (r"$\|\nabla m_h\|_{L^\infty}$", ""),
    "max_torque": ("torque", "largest torque"),
    "topological_charge": ("$Q$", "topological charge"),
    "B_parallel": ("$B$", "applied field $B$"),
    "m_parallel": (r"$\langle m \rangle$ along $B$", ""),
    **{f"m{c}": (rf"$\langle m_{c} \rangle$", "") for c in "xyz"},
    **{f"probe_m{c}": (f"$m_{c}$ at the probe", "") for c in "xyz"},
    **{f"skyrmion_{c}": (f"${c}$ of the centre", "") for c in "xy"},
    **{f"B{c}": (f"$B_{c}$", "") for c in "xyz"},
    **{c: (f"${c}$", "") for c in "tsxyz"},
}
_LINEWIDTH = r"\Delta f"


def label(column: str) -> str:
    """The axis label of a column."""
    return _name(column, 1) or _end(column)


def symbol(column: str, beside: list[str]) -> str:
    """Its short name. The last part of a key is enough unless one `beside` it shares that."""
    end = _end(column)
    is_clear = all(_end(other) != end for other in beside if other != column)
    return _name(column, 0) or (end if is_clear else column)


def component(column: str) -> str:
    """The name of `mx`, `my` or `mz` at a point, where it is no mean."""
    return Tex(f"$m_{column[1]}$")


def _name(column: str, length: int) -> str:
    if column in _NAMES:
        return Tex(_NAMES[column][length] or _NAMES[column][0])
    if found := of_mode(column):
        return Tex(rf"${'f' if found[0] == 'frequency' else _LINEWIDTH}_{{{found[1]}}}$")
    if (base := column.removesuffix("_final")) in _NAMES:
        return Tex(f"final {_name(base, length)}")
    return ""


def _end(key: str) -> str:
    """An index of a list stays with the name before it."""
    parts = key.split(".")
    named = [i for i, part in enumerate(parts) if not part.isdecimal()]
    return ".".join(parts[max(named, default=0) :])
