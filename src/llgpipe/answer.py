"""The results of a finished run in a few lines, in units that suit them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.analysis.units import Unit, unit_for
from llgpipe.findings import THERMAL_ENERGY


def answer(summary: Mapping[str, Any], is_si: bool) -> dict[str, str]:
    """Texts by their names. A value has its error beside it if that is known."""
    errors = dict(summary.get("errors") or {})
    errors.setdefault("frequencies", summary.get("frequency_errors"))
    for key in ("barrier", "barrier_back"):
        errors.setdefault(key, summary.get(f"{key}_error"))
    means = [f"m{axis}_final" for axis in "xyz"]
    parts = (_with_error(summary[key], errors.get(key)) or f"{summary[key]:z.4f}" for key in means)
    lines = {"final ⟨m⟩": f"({', '.join(parts)})".replace("-", "−")}
    for key, name, unit in (
        ("energy_final", "final energy", "J"),
        ("switching_fields", "switching fields, along the sweep", "T"),
        ("coercive_field", "coercive field", "T"),
        ("frequencies", "frequencies", "Hz"),
        ("barrier", "barrier", "J"),
        ("barrier_back", "barrier of the way back", "J"),
    ):
        if values := _listed(summary.get(key)):
            shown = unit_for(unit, values) if is_si else Unit()
            lines[name] = _quantities(values, _listed(errors.get(key)), shown)
    if "barrier" in lines:
        value, error = (
            energy / THERMAL_ENERGY for energy in (summary["barrier"], errors["barrier"])
        )
        lines["barrier"] += f", or {_with_error(value, error)} k_B × 300 K"
    return lines


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _quantities(values: Sequence[float], errors: Sequence[float | None], unit: Unit) -> str:
    """One error may stand for all values."""
    texts = []
    for i, value in enumerate(values):
        error = errors[min(i, len(errors) - 1)] if errors else None
        text = _with_error(value / unit.size, error and error / unit.size) or unit.number(value)
        texts.append(f"{text} {unit.name}".strip())
    return ", ".join(texts)


def _with_error(value: float, error: float | None) -> str:
    """The error to two digits and the value to the same decimal; empty without an error."""
    if not error or not math.isfinite(error):
        return ""
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 6)
    error = max(error, 10.0**-decimals)
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}".replace("-", "−")
