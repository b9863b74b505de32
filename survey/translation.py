"""A case in llgpipe's format. It names no tolerance, cell or step."""

import dataclasses
from pathlib import Path
from typing import Any

import yaml

from survey import outlines
from survey.case import ZERO, Body, Case, Cut, Material, Pulse, Relax, Run, Stage, Sweep, Vector


def sampling_interval(case: Case) -> float | None:
    """All runs of a case share it."""
    runs = [stage for stage in case.stages if isinstance(stage, Run)]
    return float(f"{runs[0].duration / runs[0].samples:.12g}") if runs else None


def write_table(case: Case, file: Path) -> None:
    """That of its measured pulse, if it has one."""
    if table := _table(case):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("t [s],B [T]\n" + "".join(f"{t},{B}\n" for t, B in table), "utf-8")


def to_mapping(case: Case, table_file: Path | None = None) -> dict[str, Any]:
    """A case with a measured pulse reads it from `table_file`, which `write_table` fills."""
    body = case.body
    plain = Material(0.0, 0.0, 0.0)
    problem = {"domain": _domain(body), "material": _differences(body.material, plain)}
    if regions := _regions(body):
        problem["regions"] = regions
    if _table(case):
        if table_file is None:
            raise ValueError("a measured pulse needs a file for its table")
        problem["tables"] = {"pulse": {"file": str(table_file.resolve())}}
    mapping: dict[str, Any] = {
        "problem": problem
        | {
            "stray_field": body.stray_field,
            "initial": _initial(case),
            "stages": [_stage(stage) for stage in case.stages],
        }
    }
    if interval := sampling_interval(case):
        mapping["output"] = {"every": interval}
    if case.probe:
        mapping.setdefault("output", {})["probe"] = list(case.probe[: body.dimension])
    return mapping


def to_yaml(case: Case, table_file: Path | None = None) -> str:
    mapping = to_mapping(case, table_file)
    text = yaml.safe_dump(mapping, sort_keys=False, default_flow_style=None, width=200)
    return f"# {case.description}\n{text}"


def _table(case: Case) -> tuple[tuple[float, float], ...]:
    pulses = (stage.pulse for stage in case.stages if isinstance(stage, Run) and stage.pulse)
    return next((pulse.table for pulse in pulses), ())


def _initial(case: Case) -> dict[str, Any] | list[str]:
    if not case.named:
        return list(case.initial)
    keys = _listed(dict(case.named.keys))
    if "center" in keys:
        for axis in case.body.periodic:
            if keys["center"][axis] < outlines.bounds(case.body, axis)[0]:
                keys["center"][axis] += case.body.size[axis]
    return {case.named.name: keys}


def _regions(body: Body) -> dict[str, Any]:
    regions: dict[str, Any] = {}
    if region := body.region:
        constants = _differences(region.material, body.material)
        regions["other"] = {"where": outlines.in_box(region, body), **constants}
    if body.cut and body.cut.spelling == "region":
        regions["vacuum"] = {"where": outlines.in_box(body.cut, body), "Ms": 0}
    for number, box in enumerate(body.fixed, start=1):
        regions[f"pinned{number}"] = {"where": outlines.in_box(box, body), "fixed": True}
    return regions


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
        domain = {"box": [outlines.bounds(body, axis) for axis in range(body.dimension)]}
    if body.cut and body.cut.spelling == "where":
        domain["where"] = f"not ({outlines.in_box(body.cut, body)})"
    if body.hole:
        domain["where"] = outlines.outside_hole(body)
    if body.periodic:
        domain["periodic"] = ["xy"[axis] for axis in body.periodic]
    if body.layers:
        return domain | {"layers": _layers(body)}
    return domain if body.shape == "block" else domain | {"thickness": body.size[2]}


def _layers(body: Body) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = []
    for layer in body.layers:
        if layer.gap:
            entries.append({"gap": layer.gap, "J_rkky": layer.J_rkky})
        keys = _differences(layer.material, body.material) | (
            {"fixed": True} if layer.fixed else {}
        )
        entries.append({"name": layer.name, "thickness": layer.thickness, **keys})
    return entries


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


def _stage(stage: Stage) -> dict[str, Any]:
    if isinstance(stage, Sweep):
        return {"hysteresis": {"B": _as_mapping(stage)}}
    keys: dict[str, Any] = {} if stage.B == ZERO else {"B": list(stage.B)}
    if isinstance(stage, Relax):
        return {"relax": keys}
    if stage.pulse:
        keys["B"] = _field(stage.B, stage.pulse)
    if gate := stage.modulation:
        keys["Ku"] = f"{gate.Ku} + {gate.change}*{gate.course}".replace("+ -", "- ")
    if stage.zhang_li:
        keys["zhang_li"] = _as_mapping(stage.zhang_li)
    if stage.slonczewski:
        keys["slonczewski"] = _torque(stage.slonczewski)
    if track := stage.spin_orbit:
        keys["spin_orbit"] = _torque(track)
        if (course := keys["spin_orbit"].pop("course")) != "1":
            keys["spin_orbit"]["J"] = f"{track.J:g}*{course}"
    return {"run": {"duration": stage.duration, **keys}}


def _torque(current: Any) -> dict[str, Any]:
    return {key: v for key, v in _as_mapping(current).items() if v or key != "field_like"}


def _field(steady: Vector, pulse: Pulse) -> list[float | str]:
    shape = f"{pulse.course}*{pulse.profile}".removesuffix("*1")
    # A table carries its unit into the sum.
    unit = " T" if pulse.table else ""
    return [
        f"{B}{unit} + {size}*{shape}".removeprefix(f"0.0{unit} + ").replace("+ -", "- ")
        if size
        else B
        for B, size in zip(steady, pulse.B, strict=True)
    ]
