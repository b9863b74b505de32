"""A case in llgpipe's format. It names no tolerance, cell or step."""

import dataclasses
from typing import Any

import yaml

from survey.case import ZERO, Body, Case, Cut, Material, Region, Relax, Run, Stage, Sweep


def sampling_interval(case: Case) -> float | None:
    """All runs of a case share it."""
    runs = [stage for stage in case.stages if isinstance(stage, Run)]
    return float(f"{runs[0].duration / runs[0].samples:.12g}") if runs else None


def to_mapping(case: Case) -> dict[str, Any]:
    body = case.body
    plain = Material(0.0, 0.0, 0.0)
    problem = {"domain": _domain(body), "material": _differences(body.material, plain)}
    if region := body.region:
        constants = _differences(region.material, body.material)
        problem["regions"] = {"other": {"where": _condition(region, body), **constants}}
    if body.cut and body.cut.spelling == "region":
        vacuum = {"vacuum": {"where": _condition(body.cut, body), "Ms": 0}}
        problem["regions"] = problem.get("regions", {}) | vacuum
    named = case.named
    mapping: dict[str, Any] = {
        "problem": problem
        | {
            "stray_field": body.stray_field,
            "initial": {named.name: _listed(dict(named.keys))} if named else list(case.initial),
            "stages": [_stage(stage) for stage in case.stages],
        }
    }
    if interval := sampling_interval(case):
        mapping["output"] = {"every": interval}
    if case.probe:
        mapping.setdefault("output", {})["probe"] = list(case.probe[: body.dimension])
    return mapping


def to_yaml(case: Case) -> str:
    text = yaml.safe_dump(to_mapping(case), sort_keys=False, default_flow_style=None, width=200)
    return f"# {case.description}\n{text}"


def _as_mapping(record: Any) -> dict[str, Any]:
    return _listed(dataclasses.asdict(record))


def _listed(values: dict[str, Any]) -> dict[str, Any]:
    return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def _differences(material: Material, base: Material) -> dict[str, Any]:
    known = _as_mapping(base)
    return {key: value for key, value in _as_mapping(material).items() if value != known[key]}


def _domain(body: Body) -> dict[str, Any]:
    a, b = (side / 2 for side in body.size[:2])
    domain: dict[str, Any]
    if body.shape == "disk":
        domain = {"disk": {"radius": a}}
    elif body.shape == "ellipse":
        domain = {"ellipse": {"semi_axes": [a, b]}}
    elif body.cut and body.cut.spelling == "polygon":
        domain = {"polygon": _corners(a, b, body.cut)}
    else:
        domain = {"box": [[-side / 2, side / 2] for side in body.size[: body.dimension]]}
    if body.cut and body.cut.spelling == "where":
        domain["where"] = f"not ({_condition(body.cut, body)})"
    if body.hole:
        domain["where"] = f"x**2 + y**2 > ({body.hole * 1e9:.6g}*nm)**2"
    return domain if body.shape == "block" else domain | {"thickness": body.size[2]}


def _corners(a: float, b: float, cut: Cut) -> list[list[float]]:
    """Of the rectangle with these half sides, less a cut at its upper edge, its right, or both."""
    (left, low, _), (right, high, _) = cut.low, cut.high
    if right < 0.9999 * a:
        middle = [[a, b], [right, b], [right, low], [left, low], [left, b]]
    elif high < 0.9999 * b:
        middle = [[a, low], [left, low], [left, high], [a, high], [a, b]]
    else:
        middle = [[a, low], [left, low], [left, b]]
    return [[-a, -b], [a, -b], *middle, [-a, b]]


def _condition(region: Region | Cut, body: Body) -> str:
    conditions = []
    for name, low, high, side in zip("xyz", region.low, region.high, body.size, strict=True):
        # Faces on the boundary, which rounding may have moved a little, need no condition.
        if low > -0.4999 * side:
            conditions.append(f"{name} > {low * 1e9:.6g}*nm")
        if high < 0.4999 * side:
            conditions.append(f"{name} < {high * 1e9:.6g}*nm")
    return " and ".join(conditions)


def _stage(stage: Stage) -> dict[str, Any]:
    if isinstance(stage, Sweep):
        return {"hysteresis": {"B": _as_mapping(stage)}}
    keys: dict[str, Any] = {} if stage.B == ZERO else {"B": list(stage.B)}
    if isinstance(stage, Relax):
        return {"relax": keys}
    if pulse := stage.pulse:
        shape = f"{pulse.course}*{pulse.profile}".removesuffix("*1")
        keys["B"] = [
            f"{steady} + {size}*{shape}".removeprefix("0.0 + ").replace("+ -", "- ")
            if size
            else steady
            for steady, size in zip(stage.B, pulse.B, strict=True)
        ]
    if stage.zhang_li:
        keys["zhang_li"] = _as_mapping(stage.zhang_li)
    if stage.slonczewski:
        keys["slonczewski"] = _as_mapping(stage.slonczewski)
    return {"run": {"duration": stage.duration, **keys}}
