"""The SI unit of each key of a problem, by its last name."""

from llgpipe.case.material import UNITS

KEY_UNITS = UNITS | {
    "B": "T",
    "H": "A/m",
    "u": "m/s",
    "J": "A/m²",
    "beta": "",
    "P": "",
    "Lambda": "",
    "duration": "s",
    "thickness": "m",
}
_OF_NUMBERS = {
    **dict.fromkeys(("final_time", "every", "snapshots", "step", "min_step", "max_step"), "s"),
    **dict.fromkeys(("box", "radius", "height", "probe", "unit", "lattice"), "m"),
    "torque": "T",
    "count": "",
}


def unit_of_key(key: str) -> tuple[str, str] | None:
    """The name that decides in a dotted key, such as B in `hysteresis.B.stop.0`, and its unit."""
    if ".parameters." in f".{key}":
        return None
    units, parts = KEY_UNITS | _OF_NUMBERS, key.split(".")
    if "regions" in parts[:-1]:
        # The name of a region is the user's.
        parts = parts[parts.index("regions") + 2 :]
    return next(((part, units[part]) for part in reversed(parts) if part in units), None)
