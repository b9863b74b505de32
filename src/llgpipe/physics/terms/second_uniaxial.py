"""Uniaxial anisotropy of second order: Ku2 (1 − (m·u)²)², with Ku2 in J/m³."""

from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.physics.terms.term import Force, Term, Vector, direction, dot


class SecondUniaxial(Term):
    column = "energy_anisotropy"

    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector:
        return [given["Ku2"], *direction(given["Ku_axis"])]

    @staticmethod
    def density(c: Vector, m: Vector, g: Sequence[Vector]) -> Any:
        along = dot(m, c[1:])
        across = 1 - along * along
        return c[0] * across * across

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        along = dot(m, c[1:])
        strength = 4 * c[0] * along * (1 - along * along)
        return [strength * u for u in c[1:]], None

    @classmethod
    def linearization(
        cls, c: Vector, m: Vector, g: Sequence[Vector], u: Vector, h: Sequence[Vector]
    ) -> Force:
        along = dot(m, c[1:])
        strength = 4 * c[0] * (1 - 3 * along * along) * dot(u, c[1:])
        return [strength * axis for axis in c[1:]], None

    @staticmethod
    def stiffness(c: Vector, exchange: Any) -> Any:
        return abs(c[0])
