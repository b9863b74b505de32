"""Draw case number i of a seed.

The kind of case is drawn once, so that cheap kinds are not favoured. Sizes, fields and times are
drawn again until the reference is affordable.
"""

import dataclasses
import math

import numpy as np

from survey import cost
from survey.case import Body, Case, Material, Region, Stage
from survey.chance import Chance, rounded
from survey.materials import CHIRAL, SOFT, UNIAXIAL, Entry, shortest_length, stray_energy
from survey.protocols import Protocol
from survey.starts import STARTS, Start

# The coarsest grid's spacing as a share of the finest detail. With 0.7, the lattice pins a wall by
# about exp(−π²/0.7) = 1e-6 of its energy, and errors are of second order.
_WIDEST_SPACING = 0.7
# Finer grids are taken from these while the reference stays below _SPARE_SECONDS.
_FINER_SPACINGS = (0.6, 0.5, 0.42, 0.35, 0.3, 0.25)
# Modelled CPU seconds of a reference: at most, and up to which a cheap one is refined.
_MOST_SECONDS = 14.0
_SPARE_SECONDS = 9.0
# A kind of case is given up if so many attempts find no affordable size.
_ATTEMPTS = 300

_START_WEIGHTS: dict[str, float] = {
    "uniform": 4,
    "tilted": 3,
    "wall": 4,
    "vortex": 2.5,
    "skyrmion": 2.5,
    "wave": 2.5,
    "random": 1.5,
}
_DRIVES = {"field": 2, "field pulse": 1, "pulse": 2, "Slonczewski": 1.5}
_TEXTURE_PROTOCOLS = _DRIVES | {"relaxation": 3, "sweep": 1, "free": 1, "Zhang-Li": 4}
_PROTOCOLS: dict[str, dict[str, float]] = {
    "uniform": _DRIVES | {"relaxation": 2, "sweep": 4},
    "tilted": _DRIVES | {"relaxation": 2, "sweep": 1, "free": 3},
    "wall": _TEXTURE_PROTOCOLS,
    "vortex": _TEXTURE_PROTOCOLS,
    "skyrmion": _TEXTURE_PROTOCOLS,
    "wave": {"free": 1},
    "random": {"relaxation": 3, "free": 2, "field": 1},
}
_DISK_WEIGHTS = {"skyrmion": 6, "wall": 0, "wave": 0}
_MATERIALS = {"wall": SOFT[:3] + UNIAXIAL + CHIRAL[:2], "vortex": SOFT, "skyrmion": CHIRAL}


def draw(seed: int, number: int) -> Case:
    chance = Chance(f"{seed}/{number}")
    while True:
        if case := _affordable_case(chance):
            return case


def _affordable_case(chance: Chance) -> Case | None:
    kind = chance.weighted(_START_WEIGHTS)
    protocol = chance.weighted(_PROTOCOLS[kind])
    is_driven = protocol not in ("relaxation", "sweep", "free")
    relaxes_first = is_driven and kind not in ("tilted", "random") and chance.happens(0.6)
    entry = chance.choice(_MATERIALS.get(kind, SOFT + UNIAXIAL + CHIRAL))
    # Only the stray field gives a soft magnet's wall or vortex its size.
    stray_field = chance.happens(0.6) or (entry in SOFT and kind in ("wall", "vortex"))
    # The charges on a rim of cells err in first order, and too erratically to extrapolate.
    disks = 0 if stray_field else _DISK_WEIGHTS.get(kind, 2)
    shape = chance.weighted({"film": 6, "disk": disks, "block": 2.5 * entry.is_bulk})
    material = _material(chance, entry, shape, stray_field)
    if kind == "skyrmion" and material.D_interface:
        material = _for_skyrmions(chance, material, stray_field)
    inclusion = _inclusion(chance, material) if shape != "disk" and chance.happens(0.25) else None

    for _ in range(_ATTEMPTS):
        body = Body(shape, (1.0, 1.0, 1.0), material, stray_field)
        body = dataclasses.replace(body, size=_size(chance, body, entry, kind))
        if inclusion:
            body = dataclasses.replace(body, region=_region(chance, body, inclusion))
        start = STARTS[kind](chance, body)
        stages = Protocol(chance, body, start).stages(protocol, relaxes_first)
        cells = _cells(body, start, stages)
        if cells:
            break
    else:
        return None
    sides = body.size[::2] if shape == "disk" else body.size
    words = [
        f"{entry.name} {shape} {'x'.join(f'{side * 1e9:.4g}' for side in sides)}",
        *(["region"] if inclusion else []),
        *(["stray"] if stray_field else []),
        kind,
        "relax+" * relaxes_first + protocol,
    ]
    body = _fitted(body, cells)
    return Case(body, start.formulas, stages, cells, start.probe, start.amplitude, ", ".join(words))


def _material(chance: Chance, entry: Entry, shape: str, stray_field: bool) -> Material:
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


def _for_skyrmions(chance: Chance, material: Material, stray_field: bool) -> Material:
    """With D close to 4 √(A K)/π, where a skyrmion is a few wall widths across."""
    K = rounded(material.Ku - stray_energy(material))
    D = chance.uniform(0.78, 0.92) * 4 / math.pi * math.sqrt(material.A * K)
    D = rounded(math.copysign(D, material.D_interface))
    return dataclasses.replace(material, Ku=material.Ku if stray_field else K, D_interface=D)


def _inclusion(chance: Chance, material: Material) -> Material:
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


def _size(chance: Chance, body: Body, entry: Entry, kind: str) -> tuple[float, float, float]:
    # A texture needs room: a vortex is stable from about 12 exchange lengths on.
    room = {"wall": 16, "vortex": 12, "skyrmion": 12}.get(kind, 0)
    least = room * shortest_length(body) * 1e9 if room else 0
    aspect = chance.choice((1, 1, 1.5, 2) if kind in ("vortex", "skyrmion") else (1, 1.5, 2, 4, 8))
    if kind == "wall" and entry in SOFT:
        aspect = chance.choice((4, 6, 8))
    if body.shape == "disk":
        aspect = 1
    if kind != "wall":
        least *= aspect
    if body.shape == "block":
        length = chance.between(max(least, 10), max(2 * least, 200))
        width = max(length / aspect, 4)
        height = max(width * chance.between(0.15, 1), 3)
    else:
        length = chance.between(max(least, 20), 4000)
        width = max(length / aspect, 10)
        height = min(chance.between(*entry.thickness), width / 2)
    sides = [length, width] if chance.happens(0.5) else [width, length]
    sides.append(height)
    if body.shape == "block" and kind not in ("vortex", "skyrmion") and chance.happens(0.3):
        sides = [width, height, length]
    x, y, z = (rounded(side * 1e-9) for side in sides)
    return x, y, z


def _region(chance: Chance, body: Body, material: Material) -> Region:
    """One end, a stripe or layer, or a patch."""
    low, high = -np.array(body.size) / 2, np.array(body.size) / 2
    form = chance.choice(("end", "stripe", "patch"))
    for axis in (0, 1) if form == "patch" else (chance.randrange(body.dimension),):
        low[axis] = chance.uniform(-0.3, 0.15) * body.size[axis]
        if form != "end":
            high[axis] = low[axis] + chance.between(0.05, 0.3) * body.size[axis]
    return Region(tuple(low), tuple(high), material)


def _cells(body: Body, start: Start, stages: tuple[Stage, ...]) -> tuple[int, int, int] | None:
    detail = cost.finest_detail(body, start.length, stages)
    cells = cost.cells_for(body, _WIDEST_SPACING * detail)
    if cost.reference_seconds(body, stages, cells) > _MOST_SECONDS:
        return None
    for spacing in _FINER_SPACINGS:
        finer = cost.cells_for(body, spacing * detail)
        if cost.reference_seconds(body, stages, finer) <= _SPARE_SECONDS:
            cells = finer
    return cells


def _fitted(body: Body, cells: tuple[int, int, int]) -> Body:
    """With the region's faces moved onto those of the cells."""
    if body.region is None:
        return body
    size, counts = np.array(body.size), np.array(cells)
    first = np.round((body.region.low / size + 0.5) * counts)
    last = np.maximum(np.round((body.region.high / size + 0.5) * counts), first + 1)
    corners = []
    for index in (first, last):
        x, y, z = (rounded(value, 6) for value in (index / counts - 0.5) * size)
        corners.append((x, y, z))
    return dataclasses.replace(body, region=Region(corners[0], corners[1], body.region.material))
