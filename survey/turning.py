"""A case turned by 90° about z, which leaves both kinds of DMI and the cubic axes as they are."""

import re
from dataclasses import replace

import numpy as np

from survey.case import Body, Box, Case, Cut, Fixed, Material, Region, Relax, Stage, Sweep, Vector


def turned(case: Case) -> Case:
    """Its start is given by formulas, and its cut by `where`, however the case spells them."""
    mx, my, mz = (_formula(formula) for formula in case.initial)
    return Case(
        _body(case.body),
        (f"-({my})", mx, mz),
        tuple(_stage(stage) for stage in case.stages),
        (case.cells[1], case.cells[0], case.cells[2]),
        _vector(case.probe) if case.probe else None,
        case.amplitude,
        f"{case.description}, turned",
    )


def turned_back(vectors: np.ndarray) -> np.ndarray:
    """Each row holds one vector or more."""
    return (vectors.reshape(-1, 3)[:, [1, 0, 2]] * [1, -1, 1]).reshape(vectors.shape)


def _body(body: Body) -> Body:
    region, cut = body.region, body.cut
    return replace(
        body,
        size=(body.size[1], body.size[0], body.size[2]),
        material=_material(body.material),
        region=Region(*_corners(region), _material(region.material)) if region else None,
        cut=Cut(*_corners(cut)) if cut else None,
        periodic=tuple(sorted(1 - axis for axis in body.periodic)),
        shift=_vector(body.shift),
        layers=tuple(replace(layer, material=_material(layer.material)) for layer in body.layers),
        fixed=tuple(Fixed(*_corners(box)) for box in body.fixed),
    )


def _corners(box: Box) -> tuple[Vector, Vector]:
    low, high = _vector(box.low), _vector(box.high)
    return (high[0], *low[1:]), (low[0], *high[1:])


def _vector(v: Vector) -> Vector:
    return 0.0 - v[1], v[0], v[2]


def _formula(formula: str) -> str:
    """What was at (x, y) is now at (−y, x)."""
    return re.sub(r"\b[xy]\b", lambda match: "y" if match[0] == "x" else "(-x)", formula)


def _material(material: Material) -> Material:
    return replace(material, Ku_axis=_vector(material.Ku_axis))


def _stage(stage: Stage) -> Stage:
    if isinstance(stage, Sweep):
        return Sweep(_vector(stage.start), _vector(stage.stop), stage.count)
    if isinstance(stage, Relax):
        return Relax(_vector(stage.B))
    stage = replace(stage, B=_vector(stage.B))
    if pulse := stage.pulse:
        pulse = replace(pulse, B=_vector(pulse.B), profile=_formula(pulse.profile))
    if drift := stage.zhang_li:
        drift = replace(drift, u=_vector(drift.u))
    if contact := stage.slonczewski:
        contact = replace(contact, direction=_vector(contact.direction))
    if track := stage.spin_orbit:
        track = replace(track, polarization=_vector(track.polarization))
    return replace(stage, pulse=pulse, zhang_li=drift, slonczewski=contact, spin_orbit=track)
