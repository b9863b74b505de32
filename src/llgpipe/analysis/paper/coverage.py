"""Whether a study has computed what the paper did. A claim gets a verdict only if it has."""

import functools
import math
from typing import Any

from llgpipe.analysis.paper.examples import Examples, published
from llgpipe.case.problem import Problem
from llgpipe.case.schema import Case

_FIXED_QUADS = {"space.shape": "quad", "space.tol": None, "space.refinements": 0}
_BDF2 = {"time.order": 2}


def _required(example: str) -> tuple[str, list[dict[str, Any]]]:
    """The problem of an example, and what the paper states about each of its runs."""
    match example:
        case "rotation":
            space = {**_FIXED_QUADS, "space.degree": 3, "space.cells": (16, 16)}
            points = published("ex1_error_vs_tol_t").to_numpy()
            return "rotation", [{**space, "time.order": k, "time.tol": tol} for k, tol, _ in points]
        case "bump":
            time = {**_BDF2, "time.step": 5e-4}
            points = published("ex2_error_vs_tol_s").to_numpy()
            return "bump", [{**time, "space.degree": p, "space.tol": tol} for p, tol, _ in points]
        case "blowup_uniform":
            fixed = {**_FIXED_QUADS, **_BDF2, "space.degree": 2, "time.step": 1e-3}
            return "blowup", [{**fixed, "space.cells": (n, n)} for n in (8, 10, 12, 14)]
        case "blowup_adaptive":
            return "blowup", [{**_BDF2, "space.degree": 2, "space.tol": 0.4, "time.tol": 1e-5}]
    return "domain_wall", [{**_BDF2, "space.degree": 3, "space.tol": 1e-5, "time.tol": 1e-5}]


def paper_rows(examples: Examples, example: str) -> list[int | None]:
    """For each of the paper's runs of an example, the row of ours; None where there is none."""
    cases, settings = paper_problems(examples, example), _required(example)[1]
    return [next((row for row, case in cases.items() if _has(case, run)), None) for run in settings]


def paper_problems(examples: Examples, example: str) -> dict[int, Case]:
    """By row, the cases that solve the example's problem, with whatever discretization."""
    runs = examples[example].runs if example in examples else []
    return {row: run.case for row, run in enumerate(runs) if _solves(example, run.case)}


def is_papers_run(example: str, case: Case) -> bool:
    """Whether the paper has computed this case for the example."""
    return _solves(example, case) and any(_has(case, run) for run in _required(example)[1])


def _solves(example: str, case: Case) -> bool:
    return case.problem.model_dump(exclude={"base"}) == _problem(example)


@functools.cache
def _problem(example: str) -> dict[str, Any]:
    return Problem.parse(_required(example)[0]).model_dump(exclude={"base"})


def _has(case: Case, settings: dict[str, Any]) -> bool:
    for key, wanted in settings.items():
        section, name = key.split(".")
        value = getattr(getattr(case, section), name)
        # Published tolerances have four digits.
        close = isinstance(value, float) and wanted and math.isclose(value, wanted, rel_tol=1e-3)
        if not (close or value == wanted):
            return False
    return True
