"""The units in which a study in SI is shown. Its files hold plain SI numbers."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from llgpipe.analysis.columns import ENERGIES
from llgpipe.analysis.found import of_mode
from llgpipe.analysis.text import joined, number_text
from llgpipe.case.keyunits import unit_of_key

_COLUMNS = {
    "s": "t tau",
    "m": "mesh_size s x y z skyrmion_x skyrmion_y",
    "J": f"barrier barrier_back energy energy_difference {' '.join(ENERGIES)}",
    "T": "Bx By Bz B_parallel max_torque coercive_field switching_fields "
    "first_switching_field last_switching_field",
    "1/m": "max_gradient estimator distance_h1",
    "Hz": "frequency",
}
_BY_COLUMN = {name: unit for unit, names in _COLUMNS.items() for name in names.split()}
_PREFIXES = dict(zip(range(-21, 13, 3), [*"zafpnµm", "", *"kMGT"], strict=True))


def si_unit(column: str, parameters: Mapping[str, str] | None = None) -> str:
    """Empty for a pure number. `parameters` has the units of the swept ones."""
    if "." not in column:
        name = column.removesuffix("_error").removesuffix("_final")
        return "Hz" if of_mode(name) else _BY_COLUMN.get(name, "")
    return unit_of_key(column) or (parameters or {}).get(column, "")


@dataclass(frozen=True)
class Unit:
    name: str = ""
    size: float = 1.0
    """In SI."""

    def label(self, text: str) -> str:
        return joined(text, f" ({self.name})") if self.name else text

    def number(self, value: Any, digits: int = 4) -> str:
        """A value of a table, which may be a list written as JSON, without the unit's name."""
        if numbers := _numbers(value):
            texts = [number_text(x / self.size if self.name else x, digits) for x in numbers]
            return f"({', '.join(texts)})" if isinstance(value, str) else texts[0]
        return number_text(value)

    def text(self, value: Any, digits: int = 4) -> str:
        name = f" {self.name}" if self.name and _numbers(value) else ""
        return self.number(value, digits) + name


def unit_for(si: str, values: Iterable[Any]) -> Unit:
    """`si` with the prefix that brings the largest of `values` between 1 and 1000."""
    if not si:
        return Unit()
    largest = max((abs(x) for value in values for x in _numbers(value)), default=0)
    if si == "1/m":
        return Unit("nm⁻¹", 1e9) if largest >= 1e7 else Unit("µm⁻¹", 1e6)
    if si == "rad":
        return Unit("deg", math.pi / 180)
    if si in ("m²", "m³"):
        return Unit(f"n{si}", 1e-18 if si == "m²" else 1e-27)
    if not re.match(r"(m|s|T|Hz|A|J|K)($|[/·])", si):
        # A prefix would be raised to the power too.
        return Unit(si)
    exponent = 3 * math.floor(math.log10(largest) / 3 + 1e-9) if largest else 0
    exponent = min(max(exponent, min(_PREFIXES)), max(_PREFIXES))
    return Unit(_PREFIXES[exponent] + si, 10.0**exponent)


def section_text(value: Any, key: str, parameters: Mapping[str, str], digits: int) -> str | None:
    """A swept section or a list that holds formulas, with a unit on each number; else None."""

    def text(item: Any, key: str) -> str:
        if isinstance(item, dict):
            pairs = (f"{name}: {text(part, f'{key}.{name}')}" for name, part in item.items())
            return f"{{{', '.join(pairs)}}}"
        if isinstance(item, list):
            return f"[{', '.join(text(part, key) for part in item)}]"
        return unit_for(si_unit(key, parameters) if item else "", [item]).text(item, digits)

    if not isinstance(value, str) or not value.startswith(("{", "[")) or _numbers(value):
        return None
    try:
        return text(json.loads(value), key)
    except ValueError:
        return None


def _numbers(value: Any) -> list[float]:
    if isinstance(value, str) and value.startswith("["):
        try:
            items = json.loads(value)
        except ValueError:
            return []
        return items if all(type(item) in (int, float) for item in items) else []
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return [value] if is_number and math.isfinite(value) else []
