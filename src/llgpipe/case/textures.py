"""The formulas of a vortex, a skyrmion, a wall and a random state. They get normalized later."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.domain import Domain
from llgpipe.case.problem import Problem
from llgpipe.case.sampling import as_function
from llgpipe.case.stack import alignment
from llgpipe.case.starts import Random, Skyrmion, Texture, Vortex, Wall
from llgpipe.errors import InputError, located
from llgpipe.formulas.parser import X, Y, Z
from llgpipe.formulas.units import MU0
from llgpipe.mesh.periodicity import Periodicity, periods_of

Array = np.ndarray
Formulas = tuple[sympy.Expr, ...]
_UP = np.array([0.0, 0.0, 1.0])
# A sum of so many plane waves has a kurtosis of 2.9, where a Gaussian field has 3.
_WAVES = 12


@dataclass(frozen=True)
class _Material:
    """The constants at the centre of a texture."""

    A: float
    exchange_length: float
    easy_axis: Array
    wall_width: float | None
    """√(A/K) with K = Ku, less the shape anisotropy of a film. None without an easy axis."""
    D_interface: float
    D_bulk: float


def texture_formulas(
    texture: Texture, key: str, problem: Problem, constants: Mapping[str, Any]
) -> Formulas:
    """`constants` has an expression for each key of the material.

    The layers of a stack follow the lowest one, as their coupling has it.
    """
    domain = problem.domain
    box = macromesh.bounds(domain)
    with located(f"{key}.{texture.kind}"):
        if texture.random:
            formulas = _random(texture.random, box, domain.periodicity)
        elif texture.wall:
            axis = _axis(texture.wall, box)
            given = {} if texture.wall.position is None else {axis: texture.wall.position}
            centre = _centre(domain, given, "position")
            material = _material_at(centre, problem, constants)
            formulas = _wall(texture.wall, box, _offsets(centre, domain.periodicity), material)
        else:
            round_one = texture.vortex or texture.skyrmion
            assert round_one
            centre = _centre(domain, dict(enumerate(round_one.center or ())), "center")
            material = _material_at(centre, problem, constants)
            offsets = _offsets(centre, domain.periodicity)
            if isinstance(round_one, Vortex):
                formulas = _vortex(round_one, offsets, material)
            else:
                formulas = _skyrmion(round_one, box, offsets, material, domain.periodicity)
    return tuple(alignment(domain) * part for part in formulas) if domain.layers else formulas


def _offsets(centre: Array, periodicity: Periodicity | None) -> list[sympy.Expr]:
    """From the centre, or from its nearest image."""
    offsets = [axis - middle for axis, middle in zip((X, Y, Z), centre, strict=False)]
    for axis, period in periods_of(periodicity).items():
        offset = offsets[axis]
        offsets[axis] = sympy.Piecewise(
            (offset - period, offset > period / 2),
            (offset + period, offset < -period / 2),
            (offset, True),
        )
    return offsets


def _centre(domain: Domain, given: dict[int, float], key: str) -> Array:
    """The middle of the box, but for the coordinates that are given."""
    box, periods = macromesh.bounds(domain), periods_of(domain.periodicity)
    centre = box.mean(axis=1)
    for axis, value in given.items():
        low, high = box[axis]
        if axis in periods:
            value = low + (value - low) % periods[axis]
        elif not low <= value <= high:
            span = f"{'xyz'[axis]} runs from {low:.4g} to {high:.4g} m"
            raise InputError(f"{value:.4g} m lies outside the domain, in which {span}", key)
        centre[axis] = value
    return centre


def _material_at(point: Array, problem: Problem, constants: Mapping[str, Any]) -> _Material:
    def value(expression: sympy.Expr) -> float:
        place = np.append(point, problem.domain.film_middles[:1])
        return float(as_function(expression, problem.domain)(place[:, None])[0])

    keys = ("A", "Ms", "Ku", "D_interface", "D_bulk")
    A, Ms, Ku, D_interface, D_bulk = values = [value(constants[key]) for key in keys]
    axis = np.array([value(component) for component in constants["Ku_axis"]])
    if not (np.isfinite([*values, *axis]).all() and A > 0 and Ms > 0 and axis.any()):
        raise InputError("takes its size from the material at its centre, which is not valid there")
    axis /= np.linalg.norm(axis)
    stray = MU0 * Ms**2 / 2
    K = Ku - stray * axis[2] ** 2 if problem.stray_field and len(point) == 2 else Ku
    width = math.sqrt(A / K) if K > 0 else None
    return _Material(A, math.sqrt(A / stray), axis, width, D_interface, D_bulk)


def _vortex(vortex: Vortex, offsets: list[sympy.Expr], material: _Material) -> Formulas:
    """With the core of a thin film, in which m_z falls to a half at 1.2 exchange lengths."""
    x, y = offsets[:2]
    length = material.exchange_length
    circulation = vortex.circulation or (-1 if vortex.polarity * material.D_bulk > 0 else 1)
    core = sympy.exp(-(x**2 + y**2) / (2 * length) ** 2)
    return -circulation * y / length, circulation * x / length, vortex.polarity * core


def _skyrmion(
    skyrmion: Skyrmion, box: Array, offsets: list[sympy.Expr], material: _Material,
    periodicity: Periodicity | None,
) -> Formulas:  # fmt: skip
    """A wall of 360° across its diameter: tan(θ/2) = sinh(r/Δ)/sinh(R/Δ), with θ = 0 inside."""
    D = math.hypot(material.D_interface, material.D_bulk)
    # Without an easy axis, three such lengths are a quarter of the helix's period.
    length = material.wall_width or (material.A / D if D else math.inf)
    radius = skyrmion.radius or min(3 * length, float(np.ptp(box[:2], axis=1).min()) / 4)
    width = min(length, radius / 2)
    x, y = (offset / width for offset in offsets[:2])
    # The small term keeps the very centre from being 0/0.
    r, R = sympy.sqrt(x**2 + y**2 + 1e-12), radius / width
    # log tan(θ/2), in a form that does not overflow far away.
    u = r - R + sympy.log((1 - sympy.exp(-2 * r)) / (1 - math.exp(-2 * R)))
    # As `_middle_of_wall` has it for a normal along the radius.
    outward, around = skyrmion.core * material.D_interface, -skyrmion.core * material.D_bulk
    outward, around = (outward / D, around / D) if D else (0, 1)
    plane = 1 / (r * sympy.cosh(u))
    for axis, period in periods_of(periodicity).items():
        # Its tail ends where it meets that of its image. This power spares the nearer half.
        plane *= 1 - (2 * offsets[axis] / period) ** 8
    return (
        (outward * x - around * y) * plane,
        (outward * y + around * x) * plane,
        -skyrmion.core * sympy.tanh(u),
    )


def _axis(wall: Wall, box: Array) -> int:
    if wall.axis == "z" and len(box) == 2:
        raise InputError("must be x or y in a film", "axis")
    return "xyz".index(wall.axis) if wall.axis else int(np.ptp(box, axis=1).argmax())


def _wall(wall: Wall, box: Array, offsets: list[sympy.Expr], material: _Material) -> Formulas:
    axis, sides = _axis(wall, box), np.ptp(box, axis=1)
    normal = np.eye(3)[axis]
    before = np.array(wall.before or (material.easy_axis if material.wall_width else normal))
    before /= np.linalg.norm(before)
    # A transverse wall in a soft strip is about as long as the strip is wide.
    transverse = max(np.delete(sides, axis).max() / math.pi, material.exchange_length)
    width = wall.width or min(material.wall_width or transverse, sides[axis] / 4)
    s = offsets[axis] / width
    middle = _middle_of_wall(before, normal, material, is_film=len(box) == 2)
    return tuple(b / sympy.cosh(s) - a * sympy.tanh(s) for a, b in zip(before, middle, strict=True))


def _middle_of_wall(before: Array, normal: Array, material: _Material, is_film: bool) -> Array:
    """The direction that the DMI favours, or else one with few magnetic charges."""
    # The energy of the DMI is −twist · (m × ∂ₙm).
    twist = material.D_interface * np.cross(_UP, normal) + material.D_bulk * normal
    chiral = np.cross(twist / (np.linalg.norm(twist) or 1), before)
    bloch, in_plane = np.cross(before, normal), np.cross(_UP, before)
    lies_flat = is_film and abs(before[2]) < 0.5
    choices = (chiral, in_plane if lies_flat else bloch, in_plane, np.array([1.0, 0.0, 0.0]))
    middle = next(choice for choice in choices if np.linalg.norm(choice) > 1e-6)
    return middle / np.linalg.norm(middle)


def _random(settings: Random, box: Array, periodicity: Periodicity | None) -> Formulas:
    """The z axis, turned by a quaternion of four random fields.

    All directions are equally likely. Three fields as m itself would vanish together at points of
    a body, and four do not.
    """
    # Python keeps the numbers of `random()` the same in all its versions.
    draw = random.Random(settings.seed).random
    size = settings.size or float(np.ptp(box, axis=1).max()) / 5
    place = [(X, Y, Z)[i] - middle for i, middle in enumerate(box.mean(axis=1))]

    def wave() -> sympy.Expr:
        azimuth, height = math.tau * draw(), 2 * draw() - 1 if len(box) == 3 else 0
        across = math.sqrt(1 - height**2)
        direction = across * math.cos(azimuth), across * math.sin(azimuth), height
        # The mean of |∇m|² is four times that of k², and is shared among the axes.
        k = (0.5 + draw()) * math.sqrt(len(box)) / (2 * size)
        vector = [k * n for n in direction]
        for axis, period in periods_of(periodicity).items():
            step = math.tau / period
            vector[axis] = step * round(vector[axis] / step)
        phase = sum(part * x for part, x in zip(vector, place, strict=False))
        return sympy.sin(phase + math.tau * draw())

    a, b, c, d = (sympy.Add(*(wave() for _ in range(_WAVES))) for _ in range(4))
    return 2 * (b * d + a * c), 2 * (c * d - a * b), a**2 + d**2 - b**2 - c**2
