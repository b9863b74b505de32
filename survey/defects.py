"""Sweeps in which a soft region pins a wall, or nucleates the reversal of a hard magnet."""

import dataclasses

from survey.case import Body, Region, Sweep
from survey.chance import Chance, nm, rounded, scaled
from survey.materials import UNIAXIAL, Entry, shortest_length, switching_field
from survey.starts import Start, Z

HARD = [entry for entry in UNIAXIAL if entry.material.Ku_axis == Z]


def draw_defect(chance: Chance, entry: Entry, kind: str) -> tuple[Body, Start, Sweep]:
    """A strip along x or y. Its softer end pins a wall; a soft line or patch is a nucleus."""
    hard, along = entry.material, chance.randrange(2)
    body = Body("film", (1.0, 1.0, 1.0), hard, stray_field=chance.happens(0.3))
    width = shortest_length(body)
    sides = [rounded(width * chance.between(4, 16))] * 2
    sides[along] = rounded(width * chance.between(20, 60))
    size = sides[0], sides[1], chance.between(*entry.thickness) * 1e-9
    low, high = [-side / 2 for side in size], [side / 2 for side in size]
    softness = chance.uniform(0.2, 0.7) if kind == "pinning" else chance.uniform(0, 0.5)
    if body.stray_field:
        # The region must stay perpendicular against its own shape anisotropy.
        softness = 1 - (1 - softness) * switching_field(body) * hard.Ms / (2 * hard.Ku)
    soft = dataclasses.replace(
        hard, Ku=rounded(softness * hard.Ku), A=rounded(hard.A * chance.between(0.4, 1))
    )
    top = switching_field(body)
    if kind == "pinning":
        high[along] = 0.0
        u = f"({'xy'[along]} + {nm(width)})/{nm(width)}"
        start = Start("wall", (f"1/cosh({u})", f"1/cosh({u})", f"-tanh({u})"), Z, width)
        sweep = Sweep(scaled(Z, 0.02 * top), scaled(Z, 0.6 * top), chance.randint(5, 10))
    else:
        for axis in (along, 1 - along)[: chance.randint(1, 2)]:
            low[axis] = chance.uniform(-0.3, 0.1) * size[axis]
            high[axis] = min(low[axis] + width * chance.between(1, 4), 0.4 * size[axis])
        start = Start("uniform", ("0", "0", "1"), Z)
        against = chance.tilted(scaled(Z, -1), chance.choice((0, 0, 1, 5)))
        sweep = Sweep(scaled(against, 0.1 * top), scaled(against, top), chance.randint(5, 10))
    region = Region((low[0], low[1], low[2]), (high[0], high[1], high[2]), soft)
    return dataclasses.replace(body, size=size, region=region), start, sweep
