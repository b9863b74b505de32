"""What is drawn once for a device, and the choices that all families of devices share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from survey import bodies
from survey.case import Body, Material
from survey.chance import Chance, rounded
from survey.materials import CHIRAL, SOFT, UNIAXIAL, Entry, effective_anisotropy, switching_field
from survey.starts import Start

ENTRIES = {entry.name: entry for entry in SOFT + UNIAXIAL + CHIRAL}
# Films on a heavy metal, with an easy axis along z.
PERPENDICULAR = [ENTRIES[name] for name in ("CoFeB/MgO", "Co/Pt", "Pt/Co/AlOx")]
WITH_DMI = PERPENDICULAR[1:]
METALS = [ENTRIES[name] for name in ("Py", "CoFeB")]

ANY_PROTOCOL: dict[str, float] = {
    "relaxation": 2,
    "sweep": 3,
    "field": 2,
    "pulse": 1,
    "measured pulse": 1,
}


@dataclass(frozen=True)
class Recipe:
    words: str
    """What the device is made of, and what it is."""
    body: Callable[[], Body]
    """Draws it with a new size each time."""
    start: Callable[[Chance, Body], Start]
    protocol: str
    scale: Callable[[Body], float] = switching_field
    """Of the fields, in T."""


def draw_film(chance: Chance, entry: Entry, kind: str, is_round: bool = False) -> Body:
    """All of it but its size. Without the stray field it may be round."""
    # A soft film has little else to make m vary, and to give a wall or vortex its size.
    stray_field = chance.happens(0.8 if entry in SOFT else 0.55)
    stray_field |= entry in SOFT and kind in ("wall", "vortex")
    shape = "film"
    if is_round and not stray_field:
        shape = chance.choice(("film", "disk", "ellipse"))
    material = bodies.draw_material(chance, entry, shape, stray_field)
    if kind == "skyrmion" and material.D_interface:
        material = bodies.for_skyrmions(chance, material, stray_field)
    return Body(shape, (1.0, 1.0, 1.0), material, stray_field)


def sized(chance: Chance, body: Body, entry: Entry, kind: str) -> Body:
    return replace(body, size=bodies.draw_size(chance, body, entry, kind, is_large=False))


def with_second_order(chance: Chance, body: Body) -> Body:
    Ku2 = rounded(effective_anisotropy(body) * chance.choice((-0.15, 0.1, 0.2, 0.3, 0.5)))
    return replace(body, material=replace(body.material, Ku2=Ku2))


def damped(material: Material, least: float) -> Material:
    """A reversal with less damping ends in turbulence."""
    return replace(material, alpha=max(material.alpha, least))
