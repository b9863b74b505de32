"""Cubic anisotropy: Kc (m₁²m₂² + m₂²m₃² + m₃²m₁²), with Kc in J/m³ and mᵢ along its axes."""

from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.physics.terms.term import Force, Term, Vector, cross, direction, dot


class Cubic(Term):
    column = "energy_anisotropy"

    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector:
        first, second = given["Kc_axes"][:2]
        third = direction(cross(first, second))
        return [given["Kc"], *direction(first), *cross(third, direction(first)), *third]

    @staticmethod
    def density(c: Vector, m: Vector, g: Sequence[Vector]) -> Any:
        p, q, r = (along * along for along in _along_axes(c, m))
        return c[0] * (p * q + q * r + r * p)

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        along = _along_axes(c, m)
        squares = [a * a for a in along]
        pulls = [-2 * c[0] * along[i] * (squares[i - 1] + squares[i - 2]) for i in range(3)]
        return [dot(pulls, c[1 + i :: 3]) for i in range(3)], None

    @classmethod
    def linearization(
        cls, c: Vector, m: Vector, g: Sequence[Vector], u: Vector, h: Sequence[Vector]
    ) -> Force:
        a, b = _along_axes(c, m), _along_axes(c, u)
        pulls = [
            b[i] * (a[i - 1] ** 2 + a[i - 2] ** 2)
            + 2 * a[i] * (a[i - 1] * b[i - 1] + a[i - 2] * b[i - 2])
            for i in range(3)
        ]
        return [-2 * c[0] * dot(pulls, c[1 + i :: 3]) for i in range(3)], None

    @staticmethod
    def stiffness(c: Vector, exchange: Any) -> Any:
        return abs(c[0])


def _along_axes(c: Vector, m: Vector) -> Vector:
    return [dot(m, c[i : i + 3]) for i in (1, 4, 7)]
