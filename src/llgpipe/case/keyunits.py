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
    "theta_SH": "",
    "field_like": "",
    "duration": "s",
    "thickness": "m",
}
_OF_NUMBERS = {
    **dict.fromkeys(("final_time", "every", "snapshots", "step", "min_step", "max_step"), "s"),
    **dict.fromkeys(("box", "radius", "height", "probe", "unit", "lattice"), "m"),
    **dict.fromkeys(("semi_axes", "polygon", "center", "position", "width", "size"), "m"),
    "gap": "m",
    "J_rkky": "J/m²",
    "torque": "T",
    "count": "",
}


def unit_of_key(key: str) -> str | None:
    """That of the last part of a dotted key that has one, such as B in `hysteresis.B.stop.0`."""
    if ".parameters." in f".{key}":
        return None
    units, parts = KEY_UNITS | _OF_NUMBERS, key.split(".")
    if "regions" in parts[:-1]:
        # The name of a region is the user's.
        parts = parts[parts.index("regions") + 2 :]
    return next((units[part] for part in reversed(parts) if part in units), None)
