"""Swept values as plain numbers in SI, and the units of those numbers."""

import contextlib
from typing import Any

from llgpipe.case.keyunits import unit_of_key
from llgpipe.case.quantities import to_quantity
from llgpipe.errors import InputError
from llgpipe.formulas.units import dimension_of, is_unit_alone, si_name, split_quantity


def parameter_units(sweep: dict[str, list[Any]]) -> dict[str, str]:
    """The SI unit of each swept parameter, by its dotted key: that of its first value with one."""
    units: dict[str, str] = {}

    def note(key: str, value: Any) -> None:
        if isinstance(value, dict):
            for name, item in value.items():
                note(f"{key}.{name}", item)
        elif key.startswith("problem.parameters.") and (unit := _own_unit(value)):
            units.setdefault(key, unit)

    for key, values in sweep.items():
        for value in values:
            note(key, value)
    return units


def _own_unit(value: Any) -> str:
    parts = split_quantity(value) if isinstance(value, str) else None
    if not parts or not is_unit_alone(parts[1]):
        return ""
    with contextlib.suppress(InputError):
        return "rad" if parts[1] in ("deg", "rad") else si_name(dimension_of(parts[1]))
    return ""


def plain(value: Any, key: str, parameters: dict[str, str]) -> Any:
    """One spelling for equal values of a dotted key, with quantities as numbers in its unit."""
    if isinstance(value, dict):
        return {name: plain(item, f"{key}.{name}", parameters) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, key, parameters) for item in value]
    unit = unit_of_key(key) or parameters.get(key) or _own_unit(value)
    with contextlib.suppress(InputError):
        return to_quantity(unit, value)
    return {"true": True, "false": False}.get(str(value).lower(), value)
