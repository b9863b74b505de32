"""The starts that llgpipe knows by name, each with the formulas that its manual gives for it."""

import math

import numpy as np

from survey.case import Body, Named, Vector
from survey.chance import Chance, rounded, scaled
from survey.materials import stray_energy
from survey.starts import Start, Z, combined


def _nm(length: float) -> str:
    """With the digits of a length that was computed, not typed."""
    return f"({length * 1e9:.7g}*nm)"


def _wall_width(body: Body) -> float | None:
    """None without an easy axis."""
    material, axis = body.material, np.array(body.material.Ku_axis)
    K = material.Ku
    if body.stray_field and body.dimension == 2:
        K -= stray_energy(material) * axis[2] ** 2 / (axis @ axis)
    return math.sqrt(material.A / K) if K > 0 else None


def _exchange_length(body: Body) -> float:
    return math.sqrt(body.material.A / stray_energy(body.material))


def _centre(chance: Chance, body: Body) -> tuple[dict[str, tuple[float, ...]], str, str]:
    """The key, which is left out half of the time, and x and y from that centre."""
    if chance.happens(0.5):
        return {}, "x", "y"
    x, y = (rounded(chance.uniform(-0.12, 0.12) * size) for size in body.size[:2])
    return {"center": (x, y)}, f"(x - {_nm(x)})", f"(y - {_nm(y)})"


def vortex(chance: Chance, body: Body) -> Start:
    (centre, x, y), length = _centre(chance, body), _exchange_length(body)
    circulation, polarity = chance.sign(), chance.sign()
    formulas = combined(
        (scaled((-circulation, 0, 0)), f"{y}/{_nm(length)}"),
        (scaled((0, circulation, 0)), f"{x}/{_nm(length)}"),
        (scaled(Z, polarity), f"exp(-({x}**2 + {y}**2)/{_nm(2 * length)}**2)"),
    )
    keys = (*centre.items(), ("circulation", circulation), ("polarity", polarity))
    return Start("vortex", formulas, scaled(Z, polarity), length, named=Named("vortex", keys))


def skyrmion(chance: Chance, body: Body) -> Start:
    """With its core down. The materials have one kind of DMI each."""
    material, (centre, x, y) = body.material, _centre(chance, body)
    length = _wall_width(body) or material.A / abs(material.D_interface + material.D_bulk)
    radius, keys = min(3 * length, min(body.size[:2]) / 4), {}
    if chance.happens(0.5):
        radius = rounded(radius * chance.uniform(0.8, 1.3))
        keys = {"radius": radius}
    width = min(length, radius / 2)
    if material.D_bulk:
        sign = math.copysign(1, material.D_bulk)
        with_x, with_y = scaled((0, sign, 0)), scaled((-sign, 0, 0))
    else:
        sign = -math.copysign(1, material.D_interface)
        with_x, with_y = scaled((sign, 0, 0)), scaled((0, sign, 0))
    # A cell may lie on the very centre.
    r = f"sqrt({x}**2 + {y}**2 + {_nm(1e-14)}**2)"
    u = f"log(sinh({r}/{_nm(width)})/{math.sinh(radius / width):.7g})"
    formulas = combined(
        (with_x, f"{x}/{r}/cosh({u})"), (with_y, f"{y}/{r}/cosh({u})"), (Z, f"tanh({u})")
    )
    named = Named("skyrmion", (*centre.items(), *keys.items()))
    return Start("skyrmion", formulas, Z, width, named=named)


def wall(chance: Chance, body: Body) -> Start:
    """Across the longest side. Its materials have no bulk DMI."""
    material, sides = body.material, list(body.size[: body.dimension])
    along = int(np.argmax(sides))
    normal, length, width = np.eye(3)[along], sides.pop(along), _wall_width(body)
    before = np.array(material.Ku_axis) / np.linalg.norm(material.Ku_axis) if width else normal
    width = min(width or max(max(sides) / math.pi, _exchange_length(body)), length / 4)
    if material.D_interface:
        middle = np.cross(material.D_interface * np.cross(Z, normal), before)
    elif body.dimension == 2 and abs(before[2]) < 0.5:
        middle = np.cross(Z, before)
    else:
        middle = np.cross(before, normal)
    if not middle.any():
        middle = np.cross(Z, before) if along < 2 else np.eye(3)[0]
    position = rounded(chance.uniform(-0.2, 0.2) * length) if chance.happens(0.5) else 0.0
    s = f"({'xyz'[along]} - {_nm(position)})/{_nm(width)}"
    formulas = combined(
        (_exact(-before), f"tanh({s})"), (_exact(middle / np.linalg.norm(middle)), f"1/cosh({s})")
    )
    keys = (("axis", "xyz"[along]), ("position", position)) if position else ()
    return Start("wall", formulas, scaled(before), width, scaled(normal), named=Named("wall", keys))


def _exact(direction: np.ndarray) -> Vector:
    x, y, z = direction.tolist()
    return x, y, z


NAMED = {f.__name__: f for f in (wall, vortex, skyrmion)}
