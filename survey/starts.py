"""Initial states, as formulas."""

import math
from dataclasses import dataclass

import numpy as np

from survey.case import ZERO, Body, Named, Vector
from survey.chance import Chance, nm, rounded, scaled
from survey.materials import effective_anisotropy, stray_energy

Z: Vector = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Start:
    kind: str
    formulas: tuple[str, str, str]
    axis: Vector
    """The direction of m in the background, or in the first domain."""
    length: float = math.inf
    """The finest detail of the formulas, in the sense of a wall's width."""
    normal: Vector | None = None
    """Of a wall."""
    wavenumber: float = 0.0
    amplitude: float = 0.0
    probe: Vector | None = None
    named: Named | None = None
    polarizer: Vector = ZERO
    """m in the fixed layer of a spin valve."""


def easy_axis(body: Body) -> Vector:
    material = body.material
    if material.Ku > 0:
        return material.Ku_axis
    if material.D_bulk:
        return Z
    return scaled(np.eye(3)[np.argmax(body.extent)])


def combined(*terms: tuple[Vector, str]) -> tuple[str, str, str]:
    """The components of a sum of directions, each times a formula."""
    components = []
    for k in range(3):
        parts = [f"{direction[k]:g}*{formula}" for direction, formula in terms if direction[k]]
        parts = [part.removesuffix("*1").removeprefix("1*") for part in parts]
        components.append(" + ".join(parts).replace("+ -", "- ") or "0")
    return components[0], components[1], components[2]


def _coordinate(direction: Vector) -> str:
    parts = [f"{c:g}*{name}" for c, name in zip(direction, "xyz", strict=True) if c]
    return "(" + " + ".join(part.removeprefix("1*") for part in parts).replace("+ -", "- ") + ")"


def across(axis: Vector) -> Vector:
    """At right angles to the axis, and in the plane."""
    other = np.cross(Z, axis) if abs(axis[2]) < 0.9 else np.cross((0, 1, 0), axis)
    return scaled(other / np.linalg.norm(other))


def uniform(chance: Chance, body: Body) -> Start:
    axis = easy_axis(body)
    return Start("uniform", combined((axis, "1")), axis)


def tilted(chance: Chance, body: Body) -> Start:
    axis = easy_axis(body)
    return Start("tilted", combined((chance.tilted(axis, chance.between(3, 70)), "1")), axis)


def wall(chance: Chance, body: Body) -> Start:
    material, axis = body.material, easy_axis(body)
    lengthwise = int(np.argmax(body.size[: body.dimension]))
    normal = scaled(np.eye(3)[lengthwise])
    if material.Ku > 0:
        width = math.sqrt(material.A / effective_anisotropy(body))
        if chance.happens(0.5):
            normal = chance.in_plane()
    else:
        # A transverse wall between two domains that meet head to head.
        width = sorted(body.size)[1] / 3
    width *= chance.choice((1, 1, 0.8, 1.5))
    if material.D_interface:
        middle = scaled(normal, math.copysign(1, material.D_interface))
    else:
        bloch = np.cross(axis, normal)
        size = float(np.linalg.norm(bloch))
        middle = scaled(bloch / size) if size > 0.5 and abs(bloch[2]) < 0.5 else across(axis)
    s = _coordinate(normal)
    if chance.happens(0.5):
        extent = min(size / abs(n) for size, n in zip(body.size, normal, strict=True) if n)
        s = f"({s} {chance.choice('+-')} {nm(chance.uniform(0.03, 0.2) * extent)})"
    s = f"{s}/{nm(width)}"
    formulas = combined((scaled(axis, -1), f"tanh({s})"), (middle, f"1/cosh({s})"))
    return Start("wall", formulas, axis, width, normal)


def _centre(chance: Chance, body: Body) -> tuple[str, str]:
    """x and y from the centre of a texture, which is the body's half of the time."""
    if chance.happens(0.5):
        return "x", "y"
    x, y = (nm(chance.uniform(0.02, 0.12) * size) for size in body.size[:2])
    return f"(x {chance.choice('+-')} {x})", f"(y {chance.choice('+-')} {y})"


def vortex(chance: Chance, body: Body) -> Start:
    core = math.sqrt(body.material.A / stray_energy(body.material)) * chance.uniform(1, 2)
    x, y = _centre(chance, body)
    circulation, polarity = chance.sign(), chance.sign()
    formulas = combined(
        (scaled((-circulation, 0, 0)), f"{y}/{nm(core)}"),
        (scaled((0, circulation, 0)), f"{x}/{nm(core)}"),
        (scaled(Z, polarity), f"exp(-({x}**2 + {y}**2)/{nm(2 * core)}**2)"),
    )
    return Start("vortex", formulas, scaled(Z, polarity), core)


def skyrmion(chance: Chance, body: Body) -> Start:
    """With its core down, and the chirality that the DMI favours."""
    material = body.material
    radius = min(chance.between(8e-9, 20e-9), min(body.size[:2]) / 4)
    x, y = _centre(chance, body)
    if material.D_bulk:
        with_x, with_y = scaled((0, 2, 0)), scaled((-2, 0, 0))
    else:
        sign = -math.copysign(2, material.D_interface)
        with_x, with_y = scaled((sign, 0, 0)), scaled((0, sign, 0))
    squared = f"({x}**2 + {y}**2)/{nm(radius)}**2"
    # Belavin and Polyakov's profile, with a tail that dies out before the edge.
    tail = f"exp((1 - {squared})/4)/{nm(radius)}"
    formulas = combined((with_x, f"{x}*{tail}"), (with_y, f"{y}*{tail}"), (Z, f"({squared} - 1)"))
    return Start("skyrmion", formulas, Z, radius / 2.5)


def wave(chance: Chance, body: Body) -> Start:
    """A weak standing wave along one of the body's axes, or a packet in any direction."""
    axis = easy_axis(body)
    amplitude = chance.between(0.003, 0.05)
    along = chance.randrange(body.dimension)
    size = body.size[along]
    if chance.happens(0.7):
        halves = chance.randint(1, 5)
        wavenumber = halves * math.pi / size
        shape = f"cos({halves}*pi*({'xyz'[along]}/{nm(size)} + 0.5))"
    else:
        s, wavelength = _coordinate(chance.in_plane()), size / chance.uniform(2, 5)
        wavenumber = 1.3 * math.tau / wavelength
        shape = f"cos(2*pi*{s}/{nm(wavelength)})*exp(-({s}/{nm(wavelength)})**2)"
    formulas = combined((axis, "1"), (scaled(across(axis), amplitude), shape))
    x, y, z = (rounded(chance.uniform(-0.3, 0.3) * size) for size in body.size)
    probe = (x, y, z if body.dimension == 3 else 0.0)
    # Errors of phase add up over the periods, so a wave needs finer cells than a wall of 1/k.
    return Start("wave", formulas, axis, 0.3 / wavenumber, None, wavenumber, amplitude, probe)


def random(chance: Chance, body: Body) -> Start:
    """Polar angle and azimuth are sums of three plane waves each, so m has no singular point."""
    wavelength = max(body.size) * chance.uniform(0.4, 1.2)

    def waves() -> str:
        terms = []
        for _ in range(3):
            direction = [chance.gauss(0, 1) * (k < body.dimension) for k in range(3)]
            s = _coordinate(scaled(direction, 1 / math.hypot(*direction)))
            k = f"/{nm(wavelength * chance.uniform(0.7, 1.5) / math.tau)}"
            terms.append(f"{chance.uniform(0.3, 0.9):.2f}*sin({s}{k} + {chance.uniform(0, 6):.1f})")
        return f"({chance.uniform(0, 3):.1f} + {' + '.join(terms)})"

    theta, phi = waves(), waves()
    formulas = (f"sin{theta}*cos{phi}", f"sin{theta}*sin{phi}", f"cos{theta}")
    return Start("random", formulas, easy_axis(body), wavelength / 20)


STARTS = {f.__name__: f for f in (uniform, tilted, wall, vortex, skyrmion, wave, random)}
