"""A case turned by 90° about z, which leaves both kinds of DMI and the cubic axes as they are."""

import re
from dataclasses import replace

import numpy as np

from survey.case import Case, Cut, Material, Region, Relax, Stage, Sweep, Vector


def turned(case: Case) -> Case:
    """Its start is given by formulas, and its cut by `where`, however the case spells them."""
    body, region, cut = case.body, case.body.region, case.body.cut
    if region:
        region = Region(*_corners(region), _material(region.material))
    if cut:
        cut = Cut(*_corners(cut))
    size = (body.size[1], body.size[0], body.size[2])
    mx, my, mz = (_formula(formula) for formula in case.initial)
    return Case(
        replace(body, size=size, material=_material(body.material), region=region, cut=cut),
        (f"-({my})", mx, mz),
        tuple(_stage(stage) for stage in case.stages),
        (case.cells[1], case.cells[0], case.cells[2]),
        _vector(case.probe) if case.probe else None,
        case.amplitude,
        f"{case.description}, turned",
    )


def turned_back(vectors: np.ndarray) -> np.ndarray:
    """Of shape (rows, 3)."""
    return vectors[:, [1, 0, 2]] * [1, -1, 1]


def _corners(box: Region | Cut) -> tuple[Vector, Vector]:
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
    return replace(stage, pulse=pulse, zhang_li=drift, slonczewski=contact)
