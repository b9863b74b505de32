"""Periodic strips, films, antidot lattices and bodies."""

from dataclasses import replace

import numpy as np

from survey import bodies, starts
from survey.case import Body, Cut
from survey.chance import Chance, rounded
from survey.devices import periodic_starts
from survey.devices.recipe import (
    ANY_PROTOCOL,
    ENTRIES,
    PERPENDICULAR,
    WITH_DMI,
    Recipe,
    draw_film,
    sized,
)
from survey.materials import CHIRAL, SOFT, UNIAXIAL, Entry

STARTS = {
    "uniform": starts.uniform,
    "tilted": starts.tilted,
    "wave": periodic_starts.wave,
    "wall": periodic_starts.stripes,
    "skyrmion": periodic_starts.skyrmion,
}
_TEXTURE_PROTOCOLS: dict[str, float] = {"relaxation": 3, "field": 2, "pulse": 1, "Zhang-Li": 2}
_PROTOCOLS: dict[str, dict[str, float]] = {
    "uniform": ANY_PROTOCOL,
    "tilted": {"free": 2, "field": 1, "relaxation": 1},
    "wave": {"free": 1},
    "wall": _TEXTURE_PROTOCOLS,
    "skyrmion": _TEXTURE_PROTOCOLS | {"sweep": 1},
}
_MATERIALS = {"wall": [*PERPENDICULAR, ENTRIES["FeGe"], ENTRIES["Bi:YIG"]], "skyrmion": CHIRAL}


def along_its_length(body: Body) -> Body:
    return replace(body, periodic=(int(np.argmax(body.size[:2])),))


def _entry(chance: Chance, kind: str) -> Entry:
    return chance.choice(_MATERIALS.get(kind, SOFT + UNIAXIAL[:3] + WITH_DMI))


def strip(chance: Chance) -> Recipe:
    """A waveguide or track. Regions or cuts make it a magnonic crystal, or a chain of islands."""
    kind = chance.weighted({"uniform": 3, "tilted": 2, "wave": 2, "wall": 2, "skyrmion": 1})
    entry = _entry(chance, kind)
    film = draw_film(chance, entry, kind)
    patterns = ["", "region"] + ["notch"] * (kind != "wave")
    if kind in ("uniform", "tilted"):
        # Without the stray field or DMI, only a region makes a uniform state vary.
        is_plain = not (film.stray_field or film.material.D_interface)
        patterns = ["region"] if is_plain else patterns + ["gap"] * film.stray_field
    pattern, inclusion = chance.choice(patterns), bodies.draw_inclusion(chance, film.material)

    def body() -> Body:
        body = along_its_length(sized(chance, film, entry, kind))
        if pattern == "region":
            return replace(body, region=bodies.draw_region(chance, body, inclusion))
        if pattern:
            body = bodies.draw_vacuum(chance, body, pattern)
        if body.cut and body.cut.spelling == "polygon":
            body = replace(body, cut=replace(body.cut, spelling="where"))
        return body

    words = f"{entry.name} periodic strip" + f" with {pattern}" * bool(pattern)
    return Recipe(words, body, STARTS[kind], chance.weighted(_PROTOCOLS[kind]))


def film(chance: Chance) -> Recipe:
    """With a spin wave, stripe domains, a lattice of skyrmions, or one of patches."""
    kind = chance.weighted({"uniform": 1, "wave": 3, "wall": 3, "skyrmion": 3})
    entry = _entry(chance, kind)
    film = replace(draw_film(chance, entry, kind), periodic=(0, 1))
    has_region = kind == "uniform" or chance.happens(0.25)
    inclusion = bodies.draw_inclusion(chance, film.material)

    def body() -> Body:
        body = sized(chance, film, entry, kind)
        region = bodies.draw_region(chance, body, inclusion) if has_region else None
        return replace(body, region=region)

    words = f"{entry.name} periodic film" + " with region" * has_region
    return Recipe(words, body, STARTS[kind], chance.weighted(_PROTOCOLS[kind]))


def antidots(chance: Chance) -> Recipe:
    """Rectangular holes with the stray field. Round ones go without, and DMI tilts m at them."""
    stray_field, kind = chance.happens(0.7), chance.choice(("uniform", "uniform", "tilted"))
    entry = chance.choice(SOFT + PERPENDICULAR[:1] if stray_field else WITH_DMI)
    material = bodies.draw_material(chance, entry, "film", stray_field)
    spelling = chance.choice(("where", "where", "region"))

    def body() -> Body:
        x = chance.between(40e-9, 600e-9)
        y = rounded(x * chance.choice((1, 1, 0.7, 1.5)))
        z = rounded(chance.between(*entry.thickness) * 1e-9)
        body = Body("film", (x, y, z), material, stray_field, periodic=(0, 1))
        if not stray_field:
            return bodies.draw_vacuum(chance, body, "hole")
        a, b = (chance.uniform(0.12, 0.3) * side for side in (x, y))
        return replace(body, cut=Cut((-a, -b, -z / 2), (a, b, z / 2), spelling))

    return Recipe(f"{entry.name} antidots", body, STARTS[kind], chance.weighted(_PROTOCOLS[kind]))


def block(chance: Chance) -> Recipe:
    """A wire, or a film so thick that m varies across it."""
    is_wire = chance.happens(0.5)
    kind = chance.weighted(
        {"wave": 2, "wall": 2} | ({"tilted": 2, "uniform": 2} if is_wire else {})
    )
    entry = chance.choice([entry for entry in _MATERIALS.get(kind, SOFT) if entry.is_bulk])
    stray_field = chance.happens(0.8) or kind in ("tilted", "uniform")
    material = bodies.draw_material(chance, entry, "block", stray_field)
    plain = Body("block", (1.0, 1.0, 1.0), material, stray_field, periodic=(0, 1))

    def body() -> Body:
        body = sized(chance, plain, entry, kind)
        while body.size[2] > max(body.size[:2]):
            body = sized(chance, plain, entry, kind)
        return along_its_length(body) if is_wire else body

    words = f"{entry.name} periodic {'wire' if is_wire else 'slab'}"
    return Recipe(words, body, STARTS[kind], chance.weighted(_PROTOCOLS[kind]))


def with_seam(chance: Chance, body: Body) -> Body:
    """Along each periodic axis, the seam may cut a texture, a hole or a box, or touch that box."""
    shift, box = list(body.shift), body.cut or body.region
    for axis in body.periodic:
        half = body.size[axis] / 2
        seams = [-half, 0.0]
        if box:
            seams += [box.low[axis], (box.low[axis] + box.high[axis]) / 2]
        shift[axis] = rounded(chance.choice(seams) + half, 9)
    return replace(body, shift=(shift[0], shift[1], 0.0))
