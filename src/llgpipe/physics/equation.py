"""The equation of one stage, as expressions in x, y, z and t:

    w (α ∂ₜm + m × ∂ₜm) = P(m) (∇·(C ∇m) + μ (B + B_stray) + the forces of the terms).

A magnet has w = μ0 Ms/γ0, C = 2A and μ = Ms. The paper has w = μ = 1 and nothing but C and B.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import sympy

from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import T, X, Y, Z
from llgpipe.physics.terms.term import Term, Vector, cross

_ZERO = (sympy.S.Zero,) * 3


def group_symbol(name: str) -> sympy.Symbol:
    """Stands for a function that is 1 in a physical group of the mesh, and 0 elsewhere."""
    return sympy.Symbol(f"group {name}", real=True)


@dataclass(frozen=True)
class Equation:
    damping: sympy.Expr
    exchange: sympy.Expr
    field: tuple[sympy.Expr, ...] = _ZERO
    weight: sympy.Expr = sympy.S.One
    moment: sympy.Expr = sympy.S.One
    terms: tuple[tuple[type[Term], tuple[sympy.Expr, ...]], ...] = ()
    """Each with its coefficients."""
    is_si: bool = False
    stray_field: bool = False
    thickness: float | None = None
    """That of a film, or the mean of a stack's layers."""
    coupling: sympy.Expr = sympy.S.Zero
    """In a stack, the J of the energy −J m·m′ per area with the next layer above."""
    rkky: sympy.Expr = sympy.S.Zero
    """The same across gaps alone."""
    fixed: sympy.Expr = sympy.S.Zero
    """1 where m stays as it starts, and 0 elsewhere."""

    @property
    def coefficients(self) -> list[sympy.Expr]:
        """All expressions but the field."""
        own = [self.damping, self.exchange, self.weight, self.moment, self.coupling, self.fixed]
        return own + [c for _, coefficients in self.terms for c in coefficients]

    @functools.cached_property
    def applied(self) -> Searchable:
        """The field as a function."""
        return Searchable(self.field)

    @property
    def has_torque(self) -> bool:
        return any(term.column is None for term, _ in self.terms)

    @property
    def has_dmi(self) -> bool:
        return any(term.column and term.uses_gradient for term, _ in self.terms)

    def flux(self, m: Vector) -> sympy.Matrix:
        """C ∇m less the terms' G, whose normal part must lie along m on the boundary."""
        gradient = sympy.Matrix(m).jacobian([X, Y, Z])
        parts = (term.force(c, m, gradient.tolist())[1] for term, c in self.terms)
        return sum((-sympy.Matrix(g) for g in parts if g), self.exchange * gradient)

    def solved_by(self, m: Vector, dimension: int) -> "Equation":
        """With the field for which m is a solution."""
        velocity, flux = sympy.Matrix(m).diff(T), self.flux(m)
        force: Any = self.weight * (self.damping * velocity + sympy.Matrix(cross(m, velocity)))
        for j, axis in enumerate((X, Y, Z)[:dimension]):
            force -= flux[:, j].diff(axis)
        gradient = sympy.Matrix(m).jacobian([X, Y, Z]).tolist()
        for term, c in self.terms:
            force -= sympy.Matrix(term.force(c, m, gradient)[0] or _ZERO)
        return replace(self, field=tuple(force / self.moment))
