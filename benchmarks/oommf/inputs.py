"""OOMMF's input files for a rectangular film with exchange and the stray field.

It has one layer of square cells. It relaxes by conjugate gradients, and moves by its default
Runge–Kutta method.
"""

import re
from typing import Any

from benchmarks.magnets import NM, Case
from llgpipe.formulas.units import MU0

_GAMMA0 = 2.211e5
# In A/m. That is 1.3e-6 T, about our default.
_TORQUE = 1


def stage_files(case: Case, cells: int) -> list[str]:
    """A MIF file for each stage, with this many cells along x.

    A stage starts from `start.omf`, and the last one writes a row for each field or sample.
    """
    problem = case["problem"]
    files = []
    for number, stage in enumerate(problem["stages"]):
        ((kind, settings),) = stage.items()
        is_last = number == len(problem["stages"]) - 1
        lines = [
            "# MIF 2.2",
            f"SetOptions {{basename stage{number} scalar_output_format %.12g}}",
            *_film(problem, cells),
            *(_stored_start() if number else _start_from_formulas(problem["initial"])),
            _applied_field(settings.get("B", [0, 0, 0])),
            *(_motion(case, settings) if kind == "run" else _descent(problem)),
            "Destination archive mmArchive",
            "Schedule DataTable archive Stage 1"
            if is_last
            else "Schedule Oxs_MinDriver::Spin archive Done",
        ]
        files.append("\n".join(lines) + "\n")
    return files


def _film(problem: dict[str, Any], cells: int) -> list[str]:
    (x, y), thickness = problem["domain"]["box"], problem["domain"]["thickness"]
    size = (x[1] - x[0]) / cells
    cell = _list([size, size, thickness])
    ranges = f"xrange {_list(x)} yrange {_list(y)} zrange {_list([0, thickness])}"
    return [
        f"Specify Oxs_BoxAtlas:film {{{ranges}}}",
        f"Specify Oxs_RectangularMesh:grid {{atlas :film cellsize {cell}}}",
        f"Specify Oxs_UniformExchange {{A {problem['material']['A']}}}",
        "Specify Oxs_Demag {}",
    ]


def _start_from_formulas(initial: list[Any]) -> list[str]:
    """Tcl reads our formulas once their names have a dollar sign."""
    parts = (re.sub(r"\b(x|y|nm)\b", r"$\1", str(part)) for part in initial)
    vector = " ".join(f"[expr {{{part}}}]" for part in parts)
    return [
        f"proc Start {{x y z}} {{set nm {NM}; list {vector}}}",
        "Specify Oxs_ScriptVectorField:start {script Start script_args rawpt norm 1}",
    ]


def _stored_start() -> list[str]:
    return ["Specify Oxs_FileVectorField:start {file start.omf atlas :film}"]


def _applied_field(field: Any) -> str:
    if isinstance(field, dict):
        ramp = _list([*field["start"], *field["stop"], field["count"] - 1])
        return f"Specify Oxs_UZeeman {{multiplier {1 / MU0} Hrange {{{ramp}}}}}"
    return f"Specify Oxs_FixedZeeman {{multiplier {1 / MU0} field {_list(field)}}}"


def _descent(problem: dict[str, Any]) -> list[str]:
    return [
        "Specify Oxs_CGEvolve:evolver {}",
        f"Specify Oxs_MinDriver {{{_driven(problem)} stopping_mxHxm {_TORQUE}}}",
    ]


def _motion(case: Case, run: dict[str, Any]) -> list[str]:
    problem, every = case["problem"], case["output"]["every"]
    alpha, count = problem["material"]["alpha"], round(run["duration"] / every)
    return [
        f"Specify Oxs_RungeKuttaEvolve:evolver {{alpha {alpha} gamma_G {_GAMMA0}}}",
        f"Specify Oxs_TimeDriver {{{_driven(problem)} stopping_time {every} stage_count {count}}}",
    ]


def _driven(problem: dict[str, Any]) -> str:
    return f"evolver :evolver mesh :grid m0 :start Ms {problem['material']['Ms']}"


def _list(numbers: list[float]) -> str:
    return "{" + " ".join(map(str, numbers)) + "}"
