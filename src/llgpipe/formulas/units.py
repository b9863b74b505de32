"""Units and constants, and the value in SI of a quantity such as `500 nm`. Pint knows them."""

import functools
import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from llgpipe.errors import InputError, shown

MU0 = 1.25663706127e-6
"""In N/A². This and the other constants are the CODATA 2022 values."""
HBAR = 1.054571817e-34
CHARGE = 1.602176634e-19
BOHR_MAGNETON = 9.2740100657e-24
BOLTZMANN = 1.380649e-23
# So that 10 Oe make exactly 1 mT. It differs from 1000/4π by 1e-10.
_OERSTED = 1e-4 / MU0

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6}
_POWERS |= {"G": 9, "T": 12}


def _multiples(name: str, prefixes: str, size: float, si: str) -> dict[str, tuple[float, str]]:
    return {p + name: (float(f"1e{_POWERS[p]}") * size, si) for p in ("", *prefixes)}


_USUAL = {"m": "pnuμmc", "s": "fpnuμm", "T": "uμm", "Hz": "kMGT", "A": "mkMGT", "J": "fpmkM"}
SI_UNITS = {
    name: meaning
    for unit, prefixes in _USUAL.items()
    for name, meaning in _multiples(unit, prefixes, 1, unit).items()
}
UNITS = {
    **SI_UNITS,
    **_multiples("Oe", "mk", _OERSTED, "A/m"),
    **_multiples("G", "mk", 1e-4, "T"),
    **_multiples("emu", "k", 1e-3, "A·m²"),
    **_multiples("erg", "uμmkM", 1e-7, "J"),
    **_multiples("eV", "uμm", CHARGE, "J"),
    "cc": (1e-6, "m³"),
    "Å": (1e-10, "m"),
    "K": (1.0, "K"),
    "rad": (1.0, ""),
    "deg": (math.pi / 180, ""),
}
"""The units that a formula may name: the size of each, and the SI unit of that size."""
CONSTANTS = {
    "mu0": (MU0, "T·m/A"),
    "mu_B": (BOHR_MAGNETON, "A·m²"),
    "hbar": (HBAR, "J·s"),
    "k_B": (BOLTZMANN, "J/K"),
    "q_e": (CHARGE, "A·s"),
}
FACTORS = UNITS | CONSTANTS
GYROMAGNETIC = "m/(A·s)"

Dimension = np.ndarray
"""The exponents of the base units."""
_BASE = {"kg": "[mass]", "A": "[current]", "m": "[length]", "s": "[time]", "K": "[temperature]"}
NO_DIMENSION = np.zeros(len(_BASE))
_MASS, _CURRENT, LENGTH, TIME, _TEMPERATURE = np.eye(len(_BASE))
_JOULE = _MASS + 2 * LENGTH - 2 * TIME
_TESLA = _MASS - _CURRENT - 2 * TIME
# Those of the keys and of FACTORS, so that a job reads its formulas without loading Pint.
NAMED_DIMENSIONS = {
    "": NO_DIMENSION,
    "m": LENGTH,
    "1/m": -LENGTH,
    "m²": 2 * LENGTH,
    "m³": 3 * LENGTH,
    "s": TIME,
    "Hz": -TIME,
    "m/s": LENGTH - TIME,
    "K": _TEMPERATURE,
    "A": _CURRENT,
    "A/m": _CURRENT - LENGTH,
    "A/m²": _CURRENT - 2 * LENGTH,
    "A·m²": _CURRENT + 2 * LENGTH,
    "A·s": _CURRENT + TIME,
    "T": _TESLA,
    "T/m": _TESLA - LENGTH,
    "T/s": _TESLA - TIME,
    "1/T": -_TESLA,
    "Hz/T": -_TESLA - TIME,
    "T·m/A": _TESLA + LENGTH - _CURRENT,
    GYROMAGNETIC: LENGTH - _CURRENT - TIME,
    "J": _JOULE,
    "J/m": _JOULE - LENGTH,
    "J/m²": _JOULE - 2 * LENGTH,
    "J/m³": _JOULE - 3 * LENGTH,
    "J·s": _JOULE + TIME,
    "J/K": _JOULE - _TEMPERATURE,
}

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\d.]|[eE][-+]?\d)"
EXPONENT = r"(?:\^|\*\*)(?:[-+]?\d+(?![\d.])|\([-+]?\d+\))"
_POWER = rf"\s*(?:\^|\*\*)\s*(?:[-+]?{_DECIMAL}|\([-+]?{_DECIMAL}\))"
NUMBER = rf"(?:{_DECIMAL}\s*\*\s*10{_POWER}|{_DECIMAL}(?:{_POWER})?)"
"""Such as 200, 2e2, 2*10^2 or 2^8."""
_TYPOGRAPHY = str.maketrans(
    {"\N{MICRO SIGN}": "μ", "\N{ANGSTROM SIGN}": "Å", "−": "-", "·": "*", "⋅": "*", "×": "*"}
)
_LOWERED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")


def in_plain_signs(text: str) -> str:
    """With `*` for a product and `^` for a power, however they were typeset."""
    text = re.sub("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda raised: "^" + raised[0].translate(_LOWERED), text)
    return re.sub(r"(?<=\d)\s*°(?!\w)", " deg", text.translate(_TYPOGRAPHY))


def number_value(text: str) -> float:
    """Of a text that matches NUMBER."""
    front, _, exponent = text.replace("**", "^").partition("^")
    if not exponent:
        return float(text)
    factor, _, base = front.rpartition("*")
    try:
        return float(f"{float(factor or 1) * float(base) ** float(exponent.strip(' ()')):.15g}")
    except (OverflowError, ZeroDivisionError):
        return math.inf


@functools.cache
def _registry() -> Any:
    # Late, since it takes most of a second and a resolved case holds plain numbers.
    import pint

    registry: Any = pint.UnitRegistry()
    # Pint's own gauss and oersted have Gaussian dimensions, which do not convert to SI.
    registry.define("gauss_in_si = 1e-4 * tesla")
    registry.define(f"oersted_in_si = {_OERSTED!r} * ampere / meter")
    registry.define("emu = 1e-3 * ampere * meter ** 2")
    return registry


@functools.cache
def _one(unit: str) -> Any:
    """One of `unit`, as Pint's quantity."""
    text = in_plain_signs(unit)
    # As in J/m3 and J m-3.
    text = re.sub(r"(?<=m)([23]|-[123])\b", r"^\1", text)
    text = re.sub(r"\b(k|m|kilo|milli)?(G|[Gg]auss)\b", r"\1gauss_in_si", text)
    text = re.sub(r"\b(k|m|kilo|milli)?(Oe|[Oo]ersted)\b", r"\1oersted_in_si", text)
    if len(unit) > 40 or re.search(r"(\^|\*\*)(?!(-?\d|\(-?\d\))(?![\d.^]|\*\*))", text):
        raise InputError(f"{shown(unit)} is not a unit")
    try:
        return _registry().Quantity(1.0, text)
    except Exception:  # Pint's parser raises whatever it runs into
        raise InputError(f"unknown unit {shown(unit)}") from None


@functools.cache
def dimension_of(unit: str) -> Dimension:
    if unit in NAMED_DIMENSIONS:
        return NAMED_DIMENSIONS[unit]
    exponents = _one(unit).dimensionality
    return np.array([exponents[base] for base in _BASE.values()], dtype=float)


def same(a: Dimension, b: Dimension) -> bool:
    return bool(np.abs(a - b).max() < 1e-9)


def is_akin(a: Dimension, b: Dimension) -> bool:
    """Whether the two differ by lengths and times at most."""
    return same((a - b) * (1 - LENGTH - TIME), NO_DIMENSION)


def si_name(dimension: Dimension) -> str:
    """The SI unit of this dimension; empty for a pure number."""
    for unit, named in NAMED_DIMENSIONS.items():
        if same(dimension, named):
            return unit
    # A field times lengths and times is easier to recognize than its base units.
    lead = next((u for u in ("T", "J") if is_akin(dimension, dimension_of(u))), "")
    rest = zip(_BASE, dimension - dimension_of(lead), strict=True)
    powers = [base if n == 1 else f"{base}^{n:g}" for base, n in rest if abs(n) > 1e-9]
    return "·".join([lead, *powers] if lead else powers)


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit of a text such as `-24.6 mT`."""
    match = re.fullmatch(rf"([-+]?)({NUMBER})\s*(?!if\b)([^\W\d_].*)", in_plain_signs(text.strip()))
    if not match:
        return None
    return number_value(match[2]) * (-1 if match[1] == "-" else 1), match[3]


def is_unit_alone(text: str) -> bool:
    """Whether what follows a number is its unit, rather than the rest of a formula."""
    first, *others = re.findall(r"[^\W\d]+", text)
    if first not in FACTORS:
        return True
    if first in CONSTANTS and first != "mu0":
        return False
    if first in (*SI_UNITS, "deg", "mu0"):
        are_units = set(others) <= set(SI_UNITS)
    else:
        # K is far more often a parameter.
        spelt_out = ("meter", "metre", "second", "angstrom")
        are_units = all((u in UNITS and u != "K") or u.endswith(spelt_out) for u in others)
    without_exponents = re.sub(r"(\^|\*\*|(?<=m))-?\d", "", text)
    return are_units and not re.search(r"[\d+-]", without_exponents)


def to_si(number: float, unit: str, wanted: str, key: str = "") -> float:
    """The quantity in the unit `wanted`, rounded so that `500 nm` equals `0.5 um`.

    The `key` tells a magnetization, Ms, from a field, H.
    """
    # With more digits, the rounding below could differ from that of Pint's product.
    if (size := _plain_multiple(unit, wanted)) and number == float(f"{number:.12g}"):
        return float(f"{number * size:.15g}") + 0.0
    try:
        quantity = _registry().Quantity(number, _one(unit).units)
    except InputError as error:
        raise InputError(f"{error.cause}; {expected(wanted)}") from None
    names, target = re.findall(r"[^\W\d]+", unit), _one(wanted)
    refuse_two_readings(f"{number:g} {unit}", names, dimension_of(unit), wanted, key)
    if "emu" in unit and (wanted == "T" or (key, wanted) == ("H", "A/m")):
        raise InputError(
            f"{unit} is a unit of M, and has two readings as a field, M and 4πM; write Oe or mT"
        )
    if power := mu0_power(dimension_of(unit), wanted):
        quantity = quantity * (MU0 * _one("T·m/A")) ** power
    if not quantity.is_compatible_with(target):
        raise InputError(f"{unit} has the wrong dimension: {expected(wanted)}")
    # Pint takes a radian for 1, and so rad/s for Hz.
    turn = 2 * math.pi if wanted == "Hz" and {"rad", "radian"} & set(names) else 1
    return float(f"{quantity.m_as(target.units) / turn:.15g}") + 0.0


def _plain_multiple(unit: str, wanted: str) -> float | None:
    """The size of a unit such as kJ/m^3 that only puts a prefix on `wanted`. This spares Pint."""
    first, slash, rest = in_plain_signs(unit).partition("/")
    if first not in SI_UNITS:
        return None
    size, base = SI_UNITS[first]
    return size if base + slash + rest == in_plain_signs(wanted) else None


def expected(wanted: str) -> str:
    """For a message: what a key of this unit takes."""
    return f"this key takes {wanted}, or a multiple" if wanted else "this key takes a bare number"


def mu0_power(found: Dimension, wanted: str) -> int:
    """1 from H to B and from γ to γ0, −1 from B to H, and else 0."""
    for given, result, power in (("A/m", "T", 1), ("T", "A/m", -1), ("Hz/T", GYROMAGNETIC, 1)):
        if same(found, dimension_of(given)) and same(dimension_of(wanted), dimension_of(result)):
            return power
    return 0


def refuse_two_readings(
    text: str, names: Collection[str], found: Dimension, wanted: str, key: str
) -> None:
    """Refuse the units `names` where the literature uses them in two ways."""

    def names_one_of(*units: str) -> bool:
        return any(name.endswith(units) for name in names)

    if key == "Ms" and (
        (names_one_of("G", "auss") and same(found, dimension_of("T")))
        or (names_one_of("Oe", "ersted") and same(found, dimension_of("A/m")))
    ):
        raise InputError(
            f"{text} has two readings: as 4πM, 1 kG or kOe is 79.58 kA/m, and as M it is "
            "1000 kA/m. Write 4πM in T (10 kG are 1 T), or M in emu/cm^3"
        )
    if wanted == GYROMAGNETIC and names_one_of("Hz", "hertz") and mu0_power(found, wanted):
        raise InputError(
            f"{text} has two readings, γ and γ/2π. This key takes μ0 γ: "
            "for γ/2π = 28 GHz/T, write mu0*2*pi*28 GHz/T"
        )
