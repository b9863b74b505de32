"""Initial states whose formulas repeat with the body."""

import math
from dataclasses import replace

import numpy as np

from survey.case import Body, Named
from survey.chance import Chance, nm, rounded, scaled
from survey.materials import effective_anisotropy
from survey.starts import Start, Z, across, combined, easy_axis


def _phase(body: Body, axis: int, periods: int = 1) -> str:
    return f"{2 * periods}*pi*{'xy'[axis]}/{nm(body.size[axis])}"


def _wall_width(body: Body) -> float:
    material = body.material
    if material.D_bulk:
        return material.A / abs(material.D_bulk)
    return math.sqrt(material.A / effective_anisotropy(body))


def wave(chance: Chance, body: Body) -> Start:
    """A weak plane wave that travels through the seams."""
    axis, amplitude = easy_axis(body), chance.between(0.003, 0.05)
    first = chance.choice(body.periodic)
    periods = {first: chance.randint(1, 3)}
    if len(body.periodic) == 2 and chance.happens(0.4):
        periods[1 - first] = chance.sign()
    phase = " + ".join(_phase(body, *item) for item in periods.items()).replace("+ -", "- ")
    wavenumber = math.tau * math.hypot(*(n / body.size[along] for along, n in periods.items()))
    formulas = combined(
        (axis, "1"),
        (scaled(across(axis), amplitude), f"cos({phase})"),
        (scaled(np.cross(axis, across(axis)), amplitude * chance.between(0.3, 1)), f"sin({phase})"),
    )
    x, y, z = (rounded(chance.uniform(-0.3, 0.3) * size) for size in body.size)
    probe = (x, y, z if body.dimension == 3 else 0.0)
    return Start("wave", formulas, axis, 0.3 / wavenumber, None, wavenumber, amplitude, probe)


def stripes(chance: Chance, body: Body) -> Start:
    """An up and a down domain, between walls of the chirality that the DMI favours."""
    material, along = body.material, max(body.periodic, key=lambda axis: body.size[axis])
    normal, width, phase = np.eye(3)[along], _wall_width(body), _phase(body, along)
    if material.D_interface:
        middle = math.copysign(1, material.D_interface) * normal
    else:
        middle = math.copysign(1, material.D_bulk) * np.cross(normal, Z)
    steepness = body.size[along] / (math.tau * width)
    u = f"{steepness:.3g}*(cos({phase}) + {chance.uniform(0.05, 0.4):.1f})"
    formulas = combined((Z, f"tanh({u})"), (scaled(middle), f"sin({phase})/cosh({u})"))
    return Start("wall", formulas, Z, width, scaled(normal))


def skyrmion(chance: Chance, body: Body) -> Start:
    """With its core down. llgpipe's own has another tail, which a relaxation forgets."""
    material = body.material
    radius = rounded(min(3 * _wall_width(body), min(body.size[:2]) / 4))
    width = min(_wall_width(body), radius / 2)
    # Near the centre, both pairs are x and y.
    distances, directions = ["x", "y"], ["x", "y"]
    for axis in body.periodic:
        length, phase = body.size[axis], _phase(body, axis)
        distances[axis] = f"({nm(length / math.pi)}*sin({phase}/2))"
        directions[axis] = f"{nm(length / math.tau)}*sin({phase})"
    r = f"sqrt({distances[0]}**2 + {distances[1]}**2 + {nm(1e-14)}**2)"
    u = f"log(sinh({r}/{nm(width)})/{math.sinh(radius / width):.3g})"
    outward, around = -np.sign(material.D_interface), np.sign(material.D_bulk)
    formulas = combined(
        (scaled((outward, around, 0)), f"{directions[0]}/{r}/cosh({u})"),
        (scaled((-around, outward, 0)), f"{directions[1]}/{r}/cosh({u})"),
        (Z, f"tanh({u})"),
    )
    start = Start("skyrmion", formulas, Z, width)
    if body.region or chance.happens(0.5):
        return start
    return replace(start, named=Named("skyrmion", (("center", (0.0, 0.0)), ("radius", radius))))
