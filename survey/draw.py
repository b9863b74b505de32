"""Draw case number i of a seed.

The kind of case is drawn once, so that cheap kinds are not favoured. Sizes, fields and times are
drawn again until the reference is affordable.
"""

import dataclasses
import itertools
from collections.abc import Iterator

from survey import bodies, cost
from survey.case import Body, Case
from survey.chance import Chance
from survey.defects import HARD, draw_defect
from survey.devices.families import draw_device
from survey.materials import CHIRAL, SOFT, UNIAXIAL
from survey.protocols import Protocol
from survey.starts import STARTS
from survey.textures import NAMED

# Films of 0.8 µm and more are asked for outright. By chance, only 3% of the cases would be such.
_CASES_PER_LARGE_FILM = 8
# So are sweeps with a defect, by their place in each twenty cases.
_CASES_PER_DEFECT = 20
_DEFECTS = {2: "nucleation", 12: "pinning"}
# And devices, by their place in each five, where it is not taken by one of the above.
_CASES_PER_DEVICE, _DEVICE = 5, 2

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
# What may be cut from a body. A texture keeps its middle, and a wave its probe.
_VACUUM = {
    "wall": ("notch", "notch", "slot", "hole"),
    "vortex": ("notch", "corner", "slot"),
    "skyrmion": ("notch", "corner"),
    "wave": (),
}
_ANY_VACUUM = ("notch", "corner", "slot", "gap", "gap", "gap", "hole", "hole")
_MATERIALS = {"wall": SOFT[:3] + UNIAXIAL + CHIRAL[:2], "vortex": SOFT, "skyrmion": CHIRAL}


def _is_large(number: int) -> bool:
    return number % _CASES_PER_LARGE_FILM == _CASES_PER_LARGE_FILM - 1


def is_device(number: int) -> bool:
    is_taken = _is_large(number) or number % _CASES_PER_DEFECT in _DEFECTS
    return number % _CASES_PER_DEVICE == _DEVICE and not is_taken


def device_numbers() -> Iterator[int]:
    return filter(is_device, itertools.count())


def place(number: int) -> int:
    """That of a device among the devices. Any other case has its number."""
    return sum(map(is_device, range(number))) if is_device(number) else number


def draw(seed: int, number: int) -> Case:
    if is_device(number):
        return draw_device(seed, place(number))
    chance, is_large = Chance(f"{seed}/{number}"), _is_large(number)
    defect = _DEFECTS.get(number % _CASES_PER_DEFECT)
    while True:
        if case := _defect_case(chance, defect) if defect else _affordable_case(chance, is_large):
            return case


def _defect_case(chance: Chance, kind: str) -> Case | None:
    entry = chance.choice(HARD)
    body, start, sweep = draw_defect(chance, entry, kind)
    if not (cells := cost.affordable_cells(body, start.length, (sweep,))):
        return None
    sides = "x".join(f"{side * 1e9:.4g}" for side in body.size)
    words = [f"{entry.name} film {sides}", *["stray"] * body.stray_field, kind]
    body = bodies.fitted(body, cells)
    return Case(body, start.formulas, (sweep,), cells, description=", ".join(words))


def _affordable_case(chance: Chance, is_large: bool) -> Case | None:
    kind = chance.weighted(_START_WEIGHTS)
    protocol = chance.weighted(_PROTOCOLS[kind])
    is_driven = protocol not in ("relaxation", "sweep", "free")
    relaxes_first = is_driven and kind not in ("tilted", "random") and chance.happens(0.6)
    entry = chance.choice(_MATERIALS.get(kind, SOFT + UNIAXIAL + CHIRAL))
    # Only the stray field gives a soft magnet's wall or vortex its size.
    stray_field = chance.happens(0.6) or (entry in SOFT and kind in ("wall", "vortex"))
    # The charges on a rim of cells err in first order, and too erratically to extrapolate.
    disks = 0 if stray_field else _DISK_WEIGHTS.get(kind, 2)
    blocks = 2.5 if entry.is_bulk and not is_large else 0
    shape = chance.weighted({"film": 6, "disk": disks / 2, "ellipse": disks / 2, "block": blocks})
    material = bodies.draw_material(chance, entry, shape, stray_field)
    if kind == "skyrmion" and material.D_interface:
        material = bodies.for_skyrmions(chance, material, stray_field)
    inclusion = (
        bodies.draw_inclusion(chance, material)
        if shape in ("film", "block") and chance.happens(0.25)
        else None
    )
    vacuum = _draw_form_of_vacuum(chance, kind, shape, stray_field)
    # A start by name takes its size from the material at its centre, which is then the only one.
    is_named = kind in NAMED and not inclusion and chance.happens(0.5)

    for _ in range(cost.ATTEMPTS):
        body = Body(shape, (1.0, 1.0, 1.0), material, stray_field)
        body = dataclasses.replace(body, size=bodies.draw_size(chance, body, entry, kind, is_large))
        if inclusion:
            body = dataclasses.replace(body, region=bodies.draw_region(chance, body, inclusion))
        if vacuum:
            body = bodies.draw_vacuum(chance, body, vacuum)
        start = (NAMED if is_named else STARTS)[kind](chance, body)
        stages = Protocol(chance, body, start).stages(protocol, relaxes_first)
        cells = cost.affordable_cells(body, start.length, stages)
        if cells:
            break
    else:
        return None
    sides = body.size[::2] if shape == "disk" else body.size
    words = [
        f"{entry.name} {shape} {'x'.join(f'{side * 1e9:.4g}' for side in sides)}",
        *(["region"] if inclusion else []),
        *([vacuum] if vacuum else []),
        *(["stray"] if stray_field else []),
        "named " * is_named + kind,
        "relax+" * relaxes_first + protocol,
    ]
    body = bodies.fitted(body, cells)
    text = ", ".join(words)
    return Case(
        body, start.formulas, stages, cells, start.probe, start.amplitude, text, start.named
    )


def _draw_form_of_vacuum(chance: Chance, kind: str, shape: str, stray_field: bool) -> str | None:
    def suits(form: str) -> bool:
        if form == "hole":
            return shape != "block" and not stray_field
        # Islands feel each other only through the stray field.
        return shape in ("film", "block") and (stray_field or form != "gap")

    forms = [form for form in _VACUUM.get(kind, _ANY_VACUUM) if suits(form)]
    return chance.choice(forms) if forms and chance.happens(0.3) else None
