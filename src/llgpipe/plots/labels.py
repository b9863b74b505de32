"""What figures call a state and a swept key."""

import re

import numpy as np

from llgpipe.analysis import columns, traces
from llgpipe.analysis.text import Tex, joined
from llgpipe.analysis.units import Unit, unit_for
from llgpipe.fields.instant import Instant

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau phi chi "
    "psi omega Gamma Delta Theta Lambda Sigma Phi Psi Omega"
).split()
# By the last part of a key, in whichever region or stage it stands.
_KEYS = {
    "Ms": r"$M_\mathrm{s}$",
    "Ku": r"$K_\mathrm{u}$",
    "Kc": r"$K_\mathrm{c}$",
    "Ku_axis": "anisotropy axis",
    "Kc_axes": "cubic axes",
    "D_interface": "interfacial $D$",
    "D_bulk": "bulk $D$",
    "gamma0": r"$\gamma_0$",
    "theta_SH": r"$\theta_\mathrm{SH}$",
    "J_rkky": r"$J_\mathrm{RKKY}$",
    "J": "current density $J$",
    "P": "polarization $P$",
    "u": "drift velocity $u$",
    "initial": "initial state",
    "skyrmion_x": "$x$ of the core",
    "skyrmion_y": "$y$ of the core",
}
_VECTORS = ("B", "H", "u", "J")


def state_title(instant: Instant) -> str:
    """Its time, or its field in a sweep. A relaxation takes no time."""
    if instant.title:
        return instant.title
    stage, t = instant.stage, float(instant.snapshot.t)
    time = joined(Tex("$t$"), f" = {(unit_for('s', [t]) if stage else Unit()).text(t)}")
    if stage and instant.is_start:
        return "initial state"
    if not stage or stage.run:
        return time
    if not stage.hysteresis:
        return joined("relaxed at ", time) if t else "relaxed"
    field = float(np.round(instant.applied @ traces.field_direction(stage.hysteresis), 12))
    side = f", {instant.snapshot.jump} the jump" if instant.snapshot.jump else ""
    return joined(Tex("$B$"), f" = {unit_for('T', [field]).text(field)}{side}")


def axis_label(column: str) -> str:
    """The name of a column or of a swept key."""
    label = columns.label(column)
    return label if isinstance(label, Tex) else _in_words(column, label)


def legend_symbol(key: str, beside: list[str]) -> str:
    """The short name of a swept key, which tells it from those `beside` it."""
    symbol = columns.symbol(key, beside)
    return symbol if isinstance(symbol, Tex) else _in_words(key, symbol)


def _in_words(key: str, shown: str) -> str:
    """`shown` is the end of the key, or all of it if another key ends alike."""
    if key.startswith("problem.parameters."):
        return _as_symbol(key.removeprefix("problem.parameters."))
    if key.endswith("_error") and "." not in key:
        return joined("error of ", axis_label(key.removesuffix("_error")))
    if mean := re.fullmatch(r"m([xyz])_(.+)", key):
        return joined(columns.label(f"m{mean[1]}"), f" in {mean[2]}")
    if side := re.fullmatch(r"problem\.domain\.box\.([012])\.([01])", key):
        end = ("lower", "upper")[int(side[2])]
        return joined(f"{end} ", Tex(f"${'xyz'[int(side[1])]}$"), " of the box")
    parts = [part for part in shown.split(".") if part not in ("problem", "material", "regions")]
    words = []
    for before, part in zip(["", *parts], parts, strict=False):
        if not part.isdecimal():
            words.append(Tex(_KEYS[part]) if part in _KEYS else _as_symbol(part))
        elif before in _VECTORS and int(part) < 3:
            words[-1] = Tex(f"${before}_{'xyz'[int(part)]}$")
        else:
            words.append(part)
    return joined(*[piece for word in words for piece in (" ", word)][1:])


def _as_symbol(name: str) -> str:
    """A name as a physicist would write it: theta, K_u and d_over_lex as θ, Kᵤ and d/lex."""
    if "_over_" in name.strip("_"):
        above, below = name.split("_over_", 1)
        return joined(_as_symbol(above), "/", _as_symbol(below))
    match = re.fullmatch(rf"({'|'.join(_GREEK)}|[A-Za-z])(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not match:
        return name.replace("_", " ")
    letter, index = "\\" * (match[1] in _GREEK) + match[1], match[2] or match[3]
    return Tex(rf"${letter}_\mathrm{{{index}}}$" if index else f"${letter}$")
