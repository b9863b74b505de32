"""The data of a problem as functions: the equation of each stage, and the initial state."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.outline import outline_of
from llgpipe.case.problem import Problem, target_key
from llgpipe.case.reader import Reader
from llgpipe.case.starts import Initial, Texture
from llgpipe.case.textures import texture_formulas
from llgpipe.errors import InputError, format_point
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import X, Y, Z
from llgpipe.physics.equation import Equation

# As a share of the domain: far below any cell, and far enough that r² stands above rounding.
_BESIDE = 1e-5


@dataclass(frozen=True)
class ProblemData:
    """Each function returns three components, except the gradient: ∂ⱼmᵢ is in row i·d + j."""

    equations: tuple[Equation, ...]
    """One for each stage. That of a hysteresis has no field."""
    initial: Searchable | None
    """None for a stored state."""
    exact: Searchable | None = None
    exact_gradient: Evaluator | None = None
    doubts: tuple[str, ...] = ()
    """Warnings about the units of the formulas."""
    targets: Mapping[int, Searchable | None] = field(default_factory=dict)
    """Like `initial`, for the `to` of each `barrier` stage by its number."""


@functools.lru_cache(maxsize=64)
def problem_data(problem: Problem) -> ProblemData:
    """Parse the formulas."""
    dimension = len(macromesh.bounds(problem.domain))
    reader = Reader(problem, dimension)
    for name, text in problem.parameters.items():
        reader.read(text, f"parameters.{name}")
    if problem.domain.where:
        reader.read(problem.domain.where, "domain.where", condition=True)
    if problem.material:
        height = problem.domain.height or float(np.ptp(outline_of(problem).bounds()[-1]))
        equations = tuple(reader.equation(i, s, height) for i, s in enumerate(problem.stages))
    else:
        damping, exchange = (sympy.Float(c, 17) for c in (problem.damping, problem.exchange))
        equations = (
            Equation(damping, exchange, reader.read(problem.field or ("0",) * 3, "field")),
        )
    if problem.exact is None:
        start = _formulas(problem.initial, "initial", 0, reader)
        targets = {i: _formulas(to, target_key(i), i, reader) for i, to in problem.targets.items()}
        return ProblemData(equations, start, doubts=tuple(reader.doubts), targets=targets)
    m = reader.read(problem.exact, "exact")
    exact, gradient = Searchable(m), sympy.Matrix(m).jacobian((X, Y, Z)[:dimension])
    equations = (equations[0].solved_by(m, dimension),)
    return ProblemData(equations, exact, exact, Evaluator(gradient), tuple(reader.doubts))


def _formulas(state: Initial | None, key: str, stage: int, reader: Reader) -> Searchable | None:
    if isinstance(state, Texture):
        return Searchable(texture_formulas(state, key, reader.problem, reader.constants(stage)))
    return Searchable(reader.read(state, key, steady=True)) if isinstance(state, tuple) else None


def unit_vectors(
    function: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    is_magnet: bool,
    key: str = "initial",
) -> np.ndarray:
    """The normalized initial state at `points` (d, n).

    A magnet's may lack a direction at single points or lines, as in the middle of a vortex.
    """
    values = np.array(function(points))
    if is_magnet and (lost := ~_has_direction(values)).any():
        shift = _BESIDE * np.ptp(points, axis=1).max() * np.sqrt([[2], [3], [5]])[: len(points)]
        values[:, lost] = function(points[:, lost] + shift)
    require_finite(values, points, key)
    if (lost := ~_has_direction(values)).any():
        where = format_point(points[:, lost.argmax()])
        raise InputError(f"has length zero at {where}, so it has no direction", key)
    return values / np.linalg.norm(values, axis=0)


def _has_direction(values: np.ndarray) -> np.ndarray:
    length = np.nan_to_num(np.linalg.norm(values, axis=0), nan=0, posinf=0)
    return length > 1e-12 * length.max(initial=0)


def require_finite(values: np.ndarray, points: np.ndarray, key: str, t: float = 0) -> None:
    bad = ~np.isfinite(values).all(axis=0)
    if bad.any():
        where = format_point(points[:, bad.argmax()])
        raise InputError(f"gives a value that is not finite at {where}, t = {t:g}", key)
