"""Draw a body: its constants, its size, a region and what is cut from it."""

import dataclasses
import math
from typing import TypeVar

import numpy as np

from survey.case import Body, Cut, Fixed, Material, Region, Vector
from survey.chance import Chance, rounded
from survey.materials import SOFT, Entry, shortest_length, stray_energy

Box = TypeVar("Box", Region, Cut, Fixed)


def draw_material(chance: Chance, entry: Entry, shape: str, stray_field: bool) -> Material:
    material = entry.material
    if chance.happens(0.35):
        material = dataclasses.replace(material, alpha=chance.choice((0.02, 0.05, 0.1, 0.5)))
    if entry in SOFT and shape != "block" and not stray_field and chance.happens(0.5):
        # The usual stand-in for the stray field of a thin film.
        material = dataclasses.replace(material, Ku=-rounded(stray_energy(material)))
    if entry.name in ("FePt", "NdFeB") and chance.happens(0.4):
        axis = chance.tilted(material.Ku_axis, chance.between(2, 20))
        material = dataclasses.replace(material, Ku_axis=axis)
    return material


def for_skyrmions(chance: Chance, material: Material, stray_field: bool) -> Material:
    """With D close to 4 √(A K)/π, where a skyrmion is a few wall widths across."""
    K = rounded(material.Ku - stray_energy(material))
    D = chance.uniform(0.78, 0.92) * 4 / math.pi * math.sqrt(material.A * K)
    D = rounded(math.copysign(D, material.D_interface))
    return dataclasses.replace(material, Ku=material.Ku if stray_field else K, D_interface=D)


def draw_inclusion(chance: Chance, material: Material) -> Material:
    """The same material, irradiated, alloyed or more strongly damped."""
    factors = {"A": chance.between(0.5, 1.5)}
    if chance.happens(0.5):
        factors["Ms"] = chance.between(0.6, 1.1)
    if chance.happens(0.7):
        factors["Ku"] = chance.between(0.3, 1.3)
    if chance.happens(0.5):
        factors["D_interface"] = factors["D_bulk"] = chance.between(0.4, 1.1)
    if chance.happens(0.3) and material.alpha < 0.1:
        factors["alpha"] = 10
    values = dataclasses.asdict(material)
    for key, factor in factors.items():
        values[key] = rounded(values[key] * factor)
    return Material(**values)


def draw_size(chance: Chance, body: Body, entry: Entry, kind: str, is_large: bool) -> Vector:
    # A texture needs room: a vortex is stable from about 12 exchange lengths on.
    room = {"wall": 16, "vortex": 12, "skyrmion": 12}.get(kind, 0)
    least = room * shortest_length(body) * 1e9 if room else 0
    aspect = chance.choice((1, 1, 1.5, 2) if kind in ("vortex", "skyrmion") else (1, 1.5, 2, 4, 8))
    if kind == "wall" and entry in SOFT:
        aspect = chance.choice((4, 6, 8))
    if is_large and kind != "vortex":
        aspect = chance.choice((1, 2, 4, 8, 16))
    if body.shape == "disk":
        aspect = 1
    if body.shape == "ellipse":
        aspect = min(max(aspect, 1.5), 4)
    if kind != "wall":
        least *= aspect
    if body.shape == "block":
        length = chance.between(max(least, 10), max(2 * least, 200))
        width = max(length / aspect, 4)
        height = max(width * chance.between(0.15, 1), 3)
    else:
        length = chance.between(max(least, 800 if is_large else 20), 4000)
        width = max(length / aspect, 10)
        height = min(chance.between(*entry.thickness), width / 2)
    sides = [length, width] if chance.happens(0.5) else [width, length]
    sides.append(height)
    if body.shape == "block" and kind not in ("vortex", "skyrmion") and chance.happens(0.3):
        sides = [width, height, length]
    x, y, z = (rounded(side * 1e-9) for side in sides)
    return x, y, z


def draw_region(chance: Chance, body: Body, material: Material) -> Region:
    """One end, a stripe or layer, or a patch."""
    low, high = -np.array(body.size) / 2, np.array(body.size) / 2
    form = chance.choice(("end", "stripe", "patch"))
    for axis in (0, 1) if form == "patch" else (chance.randrange(body.dimension),):
        low[axis] = chance.uniform(-0.3, 0.15) * body.size[axis]
        if form != "end":
            high[axis] = low[axis] + chance.between(0.05, 0.3) * body.size[axis]
    return Region(tuple(low), tuple(high), material)


def draw_vacuum(chance: Chance, body: Body, form: str) -> Body:
    """With a round hole, or less a box: a notch, a corner, a slot inside or a gap right across."""
    if form == "hole":
        radius = rounded(chance.uniform(0.15, 0.3) * min(body.size[:2]))
        return dataclasses.replace(body, hole=radius)
    # In shares of the sides, along the longer one and across it.
    start, side = chance.uniform(-0.25, 0), chance.uniform(-0.25, 0)
    inner, edge = (start, start + chance.between(0.05, 0.25)), (chance.uniform(0.1, 0.3), 0.5)
    spans = {
        "notch": [inner, edge],
        "corner": [(chance.uniform(-0.1, 0.3), 0.5), edge],
        "slot": [inner, (side, side + chance.uniform(0.15, 0.25))],
        "gap": [inner, (-0.5, 0.5)],
    }[form]
    if body.size[1] > body.size[0]:
        spans.reverse()
    low, high = np.transpose([*spans, (-0.5, 0.5)]) * body.size
    is_polygon = form in ("notch", "corner") and body.shape == "film"
    spelling = chance.choice(("where", "region", *["polygon"] * 2 * is_polygon))
    return dataclasses.replace(body, cut=Cut(tuple(low), tuple(high), spelling))


def fitted(body: Body, cells: tuple[int, int, int]) -> Body:
    """With the faces of its boxes moved onto those of the cells."""
    return dataclasses.replace(
        body,
        region=_on_faces(body.region, body.size, cells) if body.region else None,
        cut=_on_faces(body.cut, body.size, cells) if body.cut else None,
        fixed=tuple(_on_faces(box, body.size, cells) for box in body.fixed),
    )


def _on_faces(box: Box, sides: Vector, cells: tuple[int, int, int]) -> Box:
    size, counts = np.array(sides), np.array(cells)
    first = np.round((box.low / size + 0.5) * counts)
    # Across few cells, rounding must not spread the box over the whole body.
    first = np.maximum(first, box.low > -size / 2)
    last = np.maximum(np.round((box.high / size + 0.5) * counts), first + 1)
    corners = []
    for index in (first, last):
        x, y, z = (rounded(value, 6) for value in (index / counts - 0.5) * size)
        corners.append((x, y, z))
    return dataclasses.replace(box, low=corners[0], high=corners[1])
