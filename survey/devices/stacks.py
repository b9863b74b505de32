"""Synthetic antiferromagnets, spin valves, exchange springs, and thick films in layers."""

import math
from collections.abc import Callable
from dataclasses import replace

from survey import bodies, starts
from survey.case import Body, Layer, Material
from survey.chance import Chance, nm, rounded, scaled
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
)
from survey.materials import SOFT, coupling_field, shortest_length, switching_field
from survey.starts import STARTS, Start, Z

_X = (1.0, 0.0, 0.0)


def _stacked(body: Body, *layers: Layer) -> Body:
    height = rounded(sum(layer.gap + layer.thickness for layer in layers), 9)
    return replace(body, size=(body.size[0], body.size[1], height), layers=layers)


def _thickness(chance: Chance, low: float, high: float) -> float:
    """Between these, in nm."""
    return rounded(chance.between(low, high) * 1e-9)


def _below(body: Body, lowest: str, others: str) -> str:
    """A formula with one value in the lowest layer and another in the rest."""
    return f"where(z < {nm(body.layers[0].thickness)}, {lowest}, {others})"


def _antiparallel(start: Callable[[Chance, Body], Start]) -> Callable[[Chance, Body], Start]:
    def draw(chance: Chance, body: Body) -> Start:
        plain, sign = start(chance, body), _below(body, "1", "-1")
        x, y, z = (
            {"0": "0", "1": sign}.get(formula, f"{sign}*({formula})") for formula in plain.formulas
        )
        return replace(plain, formulas=(x, y, z), named=None)

    return draw


def antiferromagnet(chance: Chance) -> Recipe:
    """Two layers across Ru or Ir, in the plane or perpendicular."""
    entry, kind = (
        chance.choice(METALS + PERPENDICULAR),
        chance.choice(("uniform",) * 2 + ("tilted",)),
    )
    film = draw_film(chance, entry, kind, is_round=True)
    if entry in METALS:
        # As annealing in a field induces it.
        induced = replace(entry.material, Ku=chance.between(2e3, 2e4), Ku_axis=_X)
        film = replace(film, material=replace(induced, alpha=film.material.alpha))
    has_region, is_periodic = chance.happens(0.25), chance.happens(0.25)
    inclusion = bodies.draw_inclusion(chance, film.material)

    def body() -> Body:
        body = _coupled(chance, sized(chance, film, entry, kind), entry.thickness, entry in METALS)
        if body.is_round:
            return body
        body = replace(
            body, region=bodies.draw_region(chance, body, inclusion) if has_region else None
        )
        return lattices.along_its_length(body) if is_periodic else body

    protocol = chance.weighted(
        {"free": 2, "field": 1}
        if kind == "tilted"
        else ANY_PROTOCOL | {"sweep": 5, "spin-orbit": 1}
    )
    return Recipe(
        f"{entry.name} antiferromagnet",
        body,
        _antiparallel(STARTS[kind]),
        protocol,
        lambda body: switching_field(body) + coupling_field(body),
    )


def antiferromagnetic_track(chance: Chance) -> Recipe:
    """With a wall or a skyrmion in both layers."""
    entry, kind = chance.choice(WITH_DMI), chance.choice(("wall", "skyrmion"))
    film, is_periodic = draw_film(chance, entry, kind), chance.happens(0.3)

    def body() -> Body:
        body = _coupled(chance, sized(chance, film, entry, kind), entry.thickness, is_soft=False)
        return lattices.along_its_length(body) if is_periodic else body

    start = _antiparallel((lattices.STARTS if is_periodic else STARTS)[kind])
    protocol = chance.weighted({"spin-orbit": 4, "Zhang-Li": 1, "relaxation": 1, "gate": 1})
    return Recipe(f"{entry.name} antiferromagnet", body, start, protocol)


def _coupled(chance: Chance, body: Body, usual: tuple[float, float], is_soft: bool) -> Body:
    lower = _thickness(chance, usual[0], min(usual[1], 5))
    upper = rounded(lower * chance.choice((1, 1, 0.7, 1.3)))
    J = -chance.between(2e-5, 6e-4) if is_soft else -chance.between(1e-4, 1e-3)
    other = body.material
    if upper != lower and chance.happens(0.5):
        other = replace(other, Ms=rounded(other.Ms * chance.uniform(0.75, 0.95)))
    top = Layer("top", upper, other, _thickness(chance, 0.4, 1), J)
    return _stacked(body, Layer("bottom", lower, body.material), top)


def spin_valve(chance: Chance) -> Recipe:
    """A free layer above a fixed one, whose stray field and weak coupling it feels."""
    entry = chance.choice(METALS + PERPENDICULAR[:1])
    film = draw_film(chance, entry, "tilted", is_round=True)
    film = replace(film, material=damped(film.material, 0.02))
    protocol = chance.weighted({"Slonczewski": 5, "sweep": 3, "field": 1, "measured pulse": 1})
    pinned = replace(film.material, Ms=rounded(film.material.Ms * chance.uniform(0.5, 1.1)))

    def body() -> Body:
        body = sized(chance, film, entry, "tilted")
        J = chance.choice((0, 1, -1) if film.stray_field else (1, -1)) * chance.between(3e-6, 3e-5)
        lower, upper = (
            _thickness(chance, entry.thickness[0], min(entry.thickness[1], 4)) for _ in "12"
        )
        free = Layer("free", upper, film.material, _thickness(chance, 1, 4), J)
        return _stacked(body, Layer("reference", lower, pinned, fixed=True), free)

    def start(chance: Chance, body: Body) -> Start:
        axis = starts.easy_axis(body)
        free = chance.tilted(axis, chance.between(3, 20))
        angle = math.radians(chance.choice((0, 180, 180, 30, 150)))
        pairs = zip(axis, starts.across(axis), strict=True)
        fixed = scaled(math.cos(angle) * a + math.sin(angle) * b for a, b in pairs)
        x, y, z = (_below(body, f"{a:g}", f"{b:g}") for a, b in zip(fixed, free, strict=True))
        return Start("tilted", (x, y, z), axis, polarizer=fixed)

    return Recipe(f"{entry.name} spin valve", body, start, protocol)


def exchange_spring(chance: Chance) -> Recipe:
    """Soft layers that are joined to a hard one, which may be fixed."""
    entry, soft = ENTRIES[chance.choice(("FePt", "NdFeB"))], chance.choice(SOFT[1:4])
    stray_field, is_fixed = chance.happens(0.6), chance.happens(0.4)
    # The stray field would lay the soft layers of a perpendicular spring down, towards any side.
    hard = replace(entry.material, Ku_axis=_X if stray_field else chance.choice((_X, Z)))
    material = replace(damped(soft.material, 0.05), Ku_axis=hard.Ku_axis)
    count, periodic = chance.randint(2, 4), chance.choice(((), (), (0,), (0, 1)))
    has_region = len(periodic) == 2 or not stray_field

    def body() -> Body:
        x, y = chance.between(10e-9, 80e-9), chance.between(8e-9, 40e-9)
        step = _thickness(chance, 1.5, 3)
        layers = [Layer(f"soft{k + 1}", step, material) for k in range(count)]
        base = Layer("hard", _thickness(chance, 2, 5), hard, fixed=is_fixed)
        body = _stacked(
            Body("film", (x, y, 1), hard, stray_field, periodic=periodic), base, *layers
        )
        # A grain boundary, without which all of the plane would move alike.
        weak = replace(hard, A=rounded(hard.A * chance.uniform(0.3, 0.7)))
        return replace(body, region=bodies.draw_region(chance, body, weak) if has_region else None)

    protocol = chance.weighted(ANY_PROTOCOL | {"sweep": 6})
    return Recipe(
        f"{entry.name}/{soft.name} spring", body, starts.uniform, protocol, _bending_field
    )


def _bending_field(body: Body) -> float:
    """Twice that which starts to twist a soft layer on a rigid one.

    Goto, Hayashi, Miyashita and Nakagawa, J. Appl. Phys. 36, 2951 (1965).
    """
    soft, thickness = body.layers[-1].material, body.size[2] - body.layers[0].thickness
    return min(math.pi**2 * soft.A / (soft.Ms * thickness**2), switching_field(body))


def thick_film(chance: Chance) -> Recipe:
    """Joined layers of one soft material, or of two."""
    entry, kind = chance.choice(SOFT), chance.weighted({"uniform": 2, "tilted": 2, "vortex": 3})
    material = bodies.draw_material(chance, entry, "film", stray_field=True)
    film = Body("film", (1.0, 1.0, 1.0), material, stray_field=True)
    materials: list[Material] = [material] * chance.randint(2, 4)
    if entry in METALS and chance.happens(0.4):
        materials[-1] = METALS[1 - METALS.index(entry)].material
    is_periodic = kind != "vortex" and chance.happens(0.4)

    def body() -> Body:
        length = shortest_length(film) * 1e9
        layers = [
            Layer(f"layer{k + 1}", _thickness(chance, 0.5 * length, 1.3 * length), one)
            for k, one in enumerate(materials)
        ]
        body = _stacked(sized(chance, film, entry, kind), *layers)
        while min(body.size[:2]) < 1.5 * body.size[2]:
            body = _stacked(sized(chance, film, entry, kind), *layers)
        return lattices.along_its_length(body) if is_periodic else body

    drives = {"vortex": {"Zhang-Li": 2.0, "sweep": 1}, "tilted": {"free": 3.0, "spin-orbit": 2}}
    protocol = chance.weighted(ANY_PROTOCOL | drives.get(kind, {"spin-orbit": 2}))
    return Recipe(f"{entry.name} in layers", body, STARTS[kind], protocol)
