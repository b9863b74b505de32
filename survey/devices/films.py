"""Single films with spin–orbit torques, gates, measured pulses, Ku2 or fixed ends."""

import math
from dataclasses import replace

import numpy as np

from survey import bodies, textures
from survey.case import Body, Fixed
from survey.chance import Chance, nm, rounded
from survey.devices import lattices
from survey.devices.recipe import (
    ANY_PROTOCOL,
    ENTRIES,
    METALS,
    PERPENDICULAR,
    WITH_DMI,
    Recipe,
    damped,
    draw_film,
    sized,
    with_second_order,
)
from survey.materials import SOFT, effective_anisotropy
from survey.starts import STARTS, Start, across, combined, easy_axis


def spin_orbit_switching(chance: Chance) -> Recipe:
    entry = chance.choice(PERPENDICULAR * 2 + METALS)
    film = draw_film(chance, entry, "uniform", is_round=True)
    film = replace(film, material=damped(film.material, 0.02 if entry in METALS else 0.1))
    if entry in PERPENDICULAR and chance.happens(0.3):
        film = with_second_order(chance, film)
    kind = "tilted" if entry in METALS else "uniform"
    return Recipe(
        f"{entry.name} dot", lambda: sized(chance, film, entry, kind), STARTS[kind], "spin-orbit"
    )


def spin_orbit_track(chance: Chance) -> Recipe:
    entry, kind = chance.choice(WITH_DMI), chance.choice(("wall", "skyrmion"))
    film, is_periodic = draw_film(chance, entry, kind), chance.happens(0.4)

    def body() -> Body:
        body = sized(chance, film, entry, kind)
        return lattices.along_its_length(body) if is_periodic else body

    start = (lattices.STARTS if is_periodic else textures.NAMED)[kind]
    return Recipe(f"{entry.name} {'periodic ' * is_periodic}track", body, start, "spin-orbit")


def gated(chance: Chance) -> Recipe:
    """Precessional switching, a parametric drive, or a skyrmion that breathes."""
    kind = chance.weighted({"uniform": 3, "skyrmion": 1})
    entry = chance.choice(WITH_DMI if kind == "skyrmion" else PERPENDICULAR + PERPENDICULAR[:1])
    film = draw_film(chance, entry, kind, is_round=True)
    if kind == "uniform" and chance.happens(0.3):
        film = with_second_order(chance, film)
    has_region = not film.is_round and chance.happens(0.3)
    inclusion = bodies.draw_inclusion(chance, film.material)

    def body() -> Body:
        body = sized(chance, film, entry, kind)
        region = bodies.draw_region(chance, body, inclusion) if has_region else None
        return replace(body, region=region)

    return Recipe(f"{entry.name} dot" + " with region" * has_region, body, STARTS[kind], "gate")


def measured(chance: Chance) -> Recipe:
    kind = chance.weighted({"uniform": 3, "vortex": 1, "wall": 1})
    entry = chance.choice({"vortex": SOFT, "wall": PERPENDICULAR}.get(kind, SOFT + PERPENDICULAR))
    film = draw_film(chance, entry, kind, is_round=kind == "uniform")
    return Recipe(
        f"{entry.name} film",
        lambda: sized(chance, film, entry, kind),
        STARTS[kind],
        "measured pulse",
    )


def second_order(chance: Chance) -> Recipe:
    """Ku2 beside an easy axis, or with an easy cone where the first order has changed sign."""
    kind = chance.weighted({"uniform": 2, "tilted": 2, "wall": 2, "cone": 2})
    entry = chance.choice(PERPENDICULAR[:1] if kind == "cone" else [*PERPENDICULAR, ENTRIES["Co"]])
    film = with_second_order(chance, draw_film(chance, entry, kind, is_round=kind != "wall"))
    protocols = ANY_PROTOCOL | {"Slonczewski": 3} | ({"free": 3} if kind == "tilted" else {})
    words = f"{entry.name} film"
    if kind == "cone":
        Ku2 = chance.between(5e4, 1.5e5)
        Ku = film.material.Ku - effective_anisotropy(film) - chance.uniform(0.2, 0.8) * Ku2
        film = replace(film, material=replace(film.material, Ku=rounded(Ku, 3), Ku2=Ku2))
        # Only a field picks a place on the cone.
        kind, protocols, words = "tilted", {"field": 1, "free": 1}, f"{entry.name} easy cone"
    return Recipe(
        words, lambda: sized(chance, film, entry, kind), STARTS[kind], chance.weighted(protocols)
    )


def pinned(chance: Chance) -> Recipe:
    """A strip with one end or both held, as by exchange bias or a hard pad."""
    kind = chance.weighted({"wall": 3, "uniform": 2, "twist": 1})
    entry = chance.choice(METALS if kind == "twist" else METALS + PERPENDICULAR)
    film = draw_film(chance, entry, kind)
    sides = (-1, 1) if kind != "uniform" or chance.happens(0.5) else (chance.sign(),)

    def body() -> Body:
        body = sized(chance, film, entry, "wall" if kind == "wall" else "uniform")
        along, share, ends = int(np.argmax(body.size[:2])), chance.uniform(0.08, 0.2), []
        for side in sides:
            low, high = -np.array(body.size) / 2, np.array(body.size) / 2
            (low if side > 0 else high)[along] = side * (0.5 - share) * body.size[along]
            ends.append(Fixed(tuple(low), tuple(high)))
        return replace(body, fixed=tuple(ends))

    protocols = ANY_PROTOCOL | ({} if kind == "uniform" else {"Zhang-Li": 3})
    start = {"wall": textures.wall, "uniform": STARTS["uniform"], "twist": _twist}[kind]
    return Recipe(f"{entry.name} pinned strip", body, start, chance.weighted(protocols))


def _twist(chance: Chance, body: Body) -> Start:
    """m turns evenly in the plane from one end to the other."""
    along, axis = int(np.argmax(body.size[:2])), easy_axis(body)
    length = body.size[along] / math.radians(chance.uniform(40, 150))
    angle = f"{'xy'[along]}/{nm(length)}"
    formulas = combined((axis, f"cos({angle})"), (across(axis), f"sin({angle})"))
    return Start("twist", formulas, axis, length, normal=(1.0 - along, float(along), 0.0))
