"""From the texts of a problem to expressions, and to the equation of each stage."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import sympy

from llgpipe.case import macromesh
from llgpipe.case.keyunits import KEY_UNITS
from llgpipe.case.layers import film_indices
from llgpipe.case.material import ANISOTROPY, DEFAULTS
from llgpipe.case.problem import Problem
from llgpipe.case.section import Section
from llgpipe.case.stack import by_layer, couplings, joined_thickness
from llgpipe.case.stages import Relax, Run, Stage
from llgpipe.case.vacuum import without_vacuum
from llgpipe.errors import InputError, located, unknown
from llgpipe.formulas.parser import T, Z
from llgpipe.formulas.units import MU0
from llgpipe.physics.equation import Equation, group_symbol
from llgpipe.physics.terms import TERMS


@dataclass(frozen=True)
class Reader:
    """Turns the texts of a problem into expressions."""

    problem: Problem
    dimension: int
    doubts: list[str] = dataclasses.field(default_factory=list)

    def read(self, value: Any, key: str, steady: bool = False, condition: bool = False) -> Any:
        """The same structure of sections and tuples, with expressions for its formulas."""
        if isinstance(value, Section):
            return {
                name: self.read(part, f"{key}.{name}", steady and name not in ANISOTROPY)
                for name, part in value
            }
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
        return self.in_domain(expression)

    def in_domain(self, expression: Any) -> Any:
        """A plane domain lies in z = 0, unless it is a stack."""
        is_plane = self.dimension == 2 and not self.problem.domain.layers
        return expression.subs(Z, 0) if is_plane and expression.has(Z) else expression

    def _expression(self, text: str, key: str, condition: bool) -> Any:
        if not self.problem.material or key.startswith("parameters."):
            # What is doubtful in a parameter shows in the formulas that use it.
            return self.problem.expression(text, condition)
        reader, name = self.problem.si_reader(), _last_name(key)
        found = (
            reader.condition(text) if condition else reader.formula(text, KEY_UNITS.get(name), name)
        )
        self._note(reader.doubts, key)
        return found

    def _check_direction(self, value: tuple[Any, ...], key: str) -> None:
        """Formulas of a vector without a unit get normalized."""
        if value and all(isinstance(part, str) for part in value):
            reader = self.problem.si_reader()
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
        given = self.constants(number)
        weight, field = MU0 * given["Ms"] / given["gamma0"], (sympy.S.Zero,) * 3
        domain, coupling, rkky = problem.domain, sympy.S.Zero, sympy.S.Zero
        given |= {"weight": weight, "height": height}
        if domain.layers:
            given["height"], (coupling, rkky) = (
                joined_thickness(domain),
                couplings(domain, given["A"]),
            )
        if isinstance(settings, Run | Relax) and (applied := settings.B or settings.H):
            name, factor = ("B", 1) if settings.B else ("H", MU0)
            field = tuple(factor * b for b in self.read(applied, f"{key}.{name}", not stage.run))
        for name in stage.run.currents() if stage.run else ():
            given[name] = self.read(getattr(settings, name), f"{key}.{name}")
        found = ((term, term.coefficients(given)) for term in TERMS)
        terms = tuple((term, tuple(map(sympy.sympify, c))) for term, c in found if c and c[0] != 0)
        return Equation(
            given["alpha"], 2 * given["A"], field, weight, given["Ms"], terms,
            is_si=True, stray_field=bool(problem.stray_field), thickness=domain.mean_thickness,
            coupling=coupling, rkky=rkky, fixed=self._fixed(),
        )  # fmt: skip

    def _fixed(self) -> sympy.Expr:
        domain, fixed = self.problem.domain, sympy.S.Zero
        if domain.layers:
            fixed = by_layer(domain, [int(one.fixed) for one in domain.layers if one.thickness])
        for name, region in self.problem.regions.items():
            fixed = _where(self.region(name), 1, fixed) if region.fixed else fixed
        return fixed

    def constants(self, number: int) -> dict[str, Any]:
        """Each constant within the magnet, in the stage of this number."""
        stage = self.problem.stages[number]
        # Any damping serves a relaxation, but modes have none unless it is given.
        constants = self.material({"alpha": sympy.S.Zero} if stage.modes else {})
        own = self.read(stage.settings.material, f"stages[{number}].{stage.kind}.material", True)
        constants |= {"Ms": without_vacuum(constants["Ms"])} | _given(own)
        if stage.run:
            return constants
        return constants | _given({key: _at_start(constants[key]) for key in ANISOTROPY})

    def material(self, defaults: dict[str, Any] | None = None) -> dict[str, Any]:
        """Each constant over the whole domain, its vacuum included."""
        constants = _given(self.read(DEFAULTS, "material")) | (defaults or {})
        constants |= _given(self.read(self.problem.material, "material", True))
        if self.problem.domain.layers:
            constants = self._in_layers(constants)
        for name, region in self.problem.regions.items():
            inside = self.region(name)
            own = _given(self.read(region.material, f"regions.{name}.material", True))
            if region.is_vacuum:
                own = {"Ms": own["Ms"]}
            constants |= {key: _where(inside, own[key], constants[key]) for key in own}
        return constants

    def _in_layers(self, constants: dict[str, Any]) -> dict[str, Any]:
        domain, films = self.problem.domain, []
        for i in film_indices(domain.layers):
            own = self.read(domain.layers[i].material, f"domain.layers[{i}].material", True)
            films.append(constants | _given(own))
        return {key: by_layer(domain, [film[key] for film in films]) for key in films[0]}

    def region(self, name: str) -> sympy.Basic:
        """The condition that holds in it."""
        region, known = self.problem.regions[name], macromesh.groups(self.problem.domain)
        if region.where:
            return self.read(region.where, f"regions.{name}.where", True, condition=True)
        if (group := region.group or name) not in known:
            cause = "needs where, or a mesh with groups"
            raise InputError(
                unknown("physical group", group, known) if known else cause, f"regions.{name}"
            )
        return group_symbol(group) > 0.5


def _last_name(key: str) -> str:
    return key.rpartition(".")[2]


def _given(section: dict[str, Any]) -> dict[str, Any]:
    """The keys that were set. Zero gets one spelling, by which a term is known to be absent."""
    found = {key: value for key, value in section.items() if value is not None}
    return {k: sympy.S.Zero if getattr(v, "is_zero", False) else v for k, v in found.items()}


def _at_start(value: Any) -> Any:
    """At t = 0, for a stage that takes no time."""
    return tuple(map(_at_start, value)) if isinstance(value, tuple) else value.subs(T, 0)


def _where(inside: sympy.Basic, own: Any, other: Any) -> Any:
    if isinstance(own, tuple):
        return tuple(_where(inside, a, b) for a, b in zip(own, other, strict=False))
    return sympy.Piecewise((own, inside), (other, True))
