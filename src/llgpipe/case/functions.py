"""The data of a problem as functions: the equation of each stage, and the initial state."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.keyunits import KEY_UNITS
from llgpipe.case.material import DEFAULTS
from llgpipe.case.problem import Problem
from llgpipe.case.section import Section
from llgpipe.case.stages import Relax, Run, Stage
from llgpipe.errors import InputError, format_point, located
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import T, X, Y, Z
from llgpipe.formulas.si import SIReader
from llgpipe.formulas.units import MU0
from llgpipe.physics.equation import Equation, group_symbol
from llgpipe.physics.terms import TERMS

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


@functools.lru_cache(maxsize=64)
def problem_data(problem: Problem) -> ProblemData:
    """Parse the formulas."""
    bounds = macromesh.bounds(problem.domain)
    dimension, height = len(bounds), float(bounds[-1, 1] - bounds[-1, 0])
    reader = Reader(problem, dimension)
    for name, text in problem.parameters.items():
        reader.read(text, f"parameters.{name}")
    if problem.material:
        equations = tuple(reader.equation(i, s, height) for i, s in enumerate(problem.stages))
    else:
        damping, exchange = (sympy.Float(c, 17) for c in (problem.damping, problem.exchange))
        equations = (
            Equation(damping, exchange, reader.read(problem.field or ("0",) * 3, "field")),
        )
    if problem.exact is None:
        is_formula = isinstance(problem.initial, tuple)
        initial = reader.read(problem.initial, "initial", steady=True) if is_formula else None
        start = Searchable(initial) if initial else None
        return ProblemData(equations, start, doubts=tuple(reader.doubts))
    m = reader.read(problem.exact, "exact")
    exact, gradient = Searchable(m), sympy.Matrix(m).jacobian((X, Y, Z)[:dimension])
    equations = (equations[0].solved_by(m, dimension),)
    return ProblemData(equations, exact, exact, Evaluator(gradient), tuple(reader.doubts))


def unit_vectors(
    function: Callable[[np.ndarray], np.ndarray], points: np.ndarray, is_magnet: bool
) -> np.ndarray:
    """The normalized initial state at `points` (d, n).

    A magnet's may lack a direction at single points or lines, as in the middle of a vortex.
    """
    values = np.array(function(points))
    if is_magnet and (lost := ~_has_direction(values)).any():
        shift = _BESIDE * np.ptp(points, axis=1).max() * np.sqrt([[2], [3], [5]])[: len(points)]
        values[:, lost] = function(points[:, lost] + shift)
    require_finite(values, points, "initial")
    if (lost := ~_has_direction(values)).any():
        where = format_point(points[:, lost.argmax()])
        raise InputError(f"has length zero at {where}, so it has no direction", "initial")
    return values / np.linalg.norm(values, axis=0)


def _has_direction(values: np.ndarray) -> np.ndarray:
    length = np.nan_to_num(np.linalg.norm(values, axis=0), nan=0, posinf=0)
    return length > 1e-12 * length.max(initial=0)


def require_finite(values: np.ndarray, points: np.ndarray, key: str, t: float = 0) -> None:
    bad = ~np.isfinite(values).all(axis=0)
    if bad.any():
        where = format_point(points[:, bad.argmax()])
        raise InputError(f"gives a value that is not finite at {where}, t = {t:g}", key)


@dataclass(frozen=True)
class Reader:
    """Turns the texts of a problem into expressions."""

    problem: Problem
    dimension: int
    doubts: list[str] = dataclasses.field(default_factory=list)

    def read(self, value: Any, key: str, steady: bool = False, condition: bool = False) -> Any:
        """The same structure of sections and tuples, with expressions for its formulas."""
        if isinstance(value, Section):
            return {name: self.read(part, f"{key}.{name}", steady) for name, part in value}
        if isinstance(value, tuple):
            has_unit = _last_name(key) in KEY_UNITS
            keys = [key if has_unit else f"{key}[{i}]" for i in range(len(value))]
            parts = tuple(map(self.read, value, keys))
            self._require_steady(sympy.Tuple(*parts), key, steady)
            if self.problem.material and not has_unit:
                self._check_direction(value, key)
            return parts
        if not isinstance(value, str):
            return value
        with located(key):
            expression = self._expression(value, key, condition)
        self._require_steady(expression, key, steady)
        # A plane domain lies in z = 0.
        return expression.subs(Z, 0) if self.dimension == 2 and expression.has(Z) else expression

    def _expression(self, text: str, key: str, condition: bool) -> Any:
        if not self.problem.material or key.startswith("parameters."):
            # What is doubtful in a parameter shows in the formulas that use it.
            return self.problem.expression(text, condition)
        reader, name = SIReader(self.problem.parameters), _last_name(key)
        found = (
            reader.condition(text) if condition else reader.formula(text, KEY_UNITS.get(name), name)
        )
        self._note(reader.doubts, key)
        return found

    def _check_direction(self, value: tuple[Any, ...], key: str) -> None:
        """Formulas of a vector without a unit get normalized."""
        if value and all(isinstance(part, str) for part in value):
            reader = SIReader(self.problem.parameters)
            with located(key):
                self._note(reader.check_direction(value), key)

    def _note(self, doubts: list[str], key: str) -> None:
        for doubt in doubts:
            if (sentence := f"problem.{key}: {doubt}.") not in self.doubts:
                self.doubts.append(sentence)

    def _require_steady(self, expression: sympy.Basic, key: str, steady: bool) -> None:
        if steady and expression.has(T):
            raise InputError("cannot depend on t", key)

    def equation(self, number: int, stage: Stage, height: float) -> Equation:
        problem, settings, key = self.problem, stage.settings, f"stages[{number}].{stage.kind}"
        given = self._material() | _given(self.read(settings.material, f"{key}.material", True))
        weight, field = MU0 * given["Ms"] / given["gamma0"], (sympy.S.Zero,) * 3
        given |= {"weight": weight, "height": problem.domain.thickness or height}
        if isinstance(settings, Run | Relax) and (applied := settings.B or settings.H):
            name, factor = ("B", 1) if settings.B else ("H", MU0)
            field = tuple(factor * b for b in self.read(applied, f"{key}.{name}", not stage.run))
        for name in stage.run.currents() if stage.run else ():
            given[name] = self.read(getattr(settings, name), f"{key}.{name}")
        found = ((term, term.coefficients(given)) for term in TERMS)
        terms = tuple((term, tuple(map(sympy.sympify, c))) for term, c in found if c and c[0] != 0)
        return Equation(
            given["alpha"], 2 * given["A"], field, weight, given["Ms"], terms,
            is_si=True, stray_field=bool(problem.stray_field), thickness=problem.domain.thickness,
        )  # fmt: skip

    def _material(self) -> dict[str, Any]:
        """Each constant over the whole domain."""
        constants = _given(self.read(DEFAULTS, "material"))
        constants |= _given(self.read(self.problem.material, "material", True))
        for name, region in self.problem.regions.items():
            inside = group_symbol(region.group or name) > 0.5
            if region.where:
                inside = self.read(region.where, f"regions.{name}.where", True, condition=True)
            own = _given(self.read(region.material, f"regions.{name}.material", True))
            constants |= {key: _where(inside, own[key], constants[key]) for key in own}
        return constants


def _last_name(key: str) -> str:
    return key.rpartition(".")[2]


def _given(section: dict[str, Any]) -> dict[str, Any]:
    """The keys that were set. Zero gets one spelling, by which a term is known to be absent."""
    found = {key: value for key, value in section.items() if value is not None}
    return {k: sympy.S.Zero if getattr(v, "is_zero", False) else v for k, v in found.items()}


def _where(inside: sympy.Basic, own: Any, other: Any) -> Any:
    if isinstance(own, tuple):
        return tuple(_where(inside, a, b) for a, b in zip(own, other, strict=False))
    return sympy.Piecewise((own, inside), (other, True))
