"""Draw a device. Its family is drawn once, and its size until the reference is affordable."""

from dataclasses import replace

from survey import bodies, cost
from survey.case import Case
from survey.chance import Chance
from survey.devices import films, lattices, stacks
from survey.devices.drives import DeviceProtocol
from survey.devices.recipe import Recipe

FAMILIES = (
    lattices.strip,
    lattices.film,
    lattices.antidots,
    lattices.block,
    stacks.antiferromagnet,
    stacks.antiferromagnetic_track,
    stacks.spin_valve,
    stacks.exchange_spring,
    stacks.thick_film,
    films.spin_orbit_switching,
    films.spin_orbit_track,
    films.gated,
    films.measured,
    films.second_order,
    films.pinned,
)


def draw_device(seed: int, place: int) -> Case:
    """The families take turns in a random order, so that few devices cover them all."""
    turn, index = divmod(place, len(FAMILIES))
    family = Chance(f"{seed}/families/{turn}").sample(FAMILIES, len(FAMILIES))[index]
    chance = Chance(f"{seed}/device/{place}")
    while True:
        if case := _affordable_case(chance, family(chance)):
            return case


def _affordable_case(chance: Chance, recipe: Recipe) -> Case | None:
    is_driven = recipe.protocol not in ("relaxation", "sweep", "free")
    prefers_rest = chance.happens(0.6)
    for _ in range(cost.ATTEMPTS):
        body = recipe.body()
        start = recipe.start(chance, body)
        # A periodic skyrmion by name agrees with its formulas only once it has relaxed.
        is_rough = bool(start.named and body.periodic)
        relaxes_first = is_driven and start.kind != "tilted" and (prefers_rest or is_rough)
        protocol = DeviceProtocol(chance, body, start, recipe.scale(body))
        stages = protocol.stages(recipe.protocol, relaxes_first)
        if cells := cost.affordable_cells(body, start.length, stages):
            break
    else:
        return None
    body = bodies.fitted(body, cells)
    if not start.probe:
        body = lattices.with_seam(chance, body)
    words = [
        f"{recipe.words} {'x'.join(f'{side * 1e9:.4g}' for side in body.size)}",
        *[body.shape] * body.is_round,
        *["periodic"] * bool(body.periodic and body.layers),
        *["Ku2"] * bool(body.material.Ku2),
        *["stray"] * body.stray_field,
        "named " * bool(start.named) + start.kind,
        "relax+" * relaxes_first + recipe.protocol,
    ]
    case = Case(body, start.formulas, stages, cells, start.probe, start.amplitude, ", ".join(words))
    return replace(case, named=start.named)
