"""Slonczewski's torque: T = γ0 ħJ/(μ0 e d Ms) ε (m × (p × m) − field_like m × p).

Here J is in A/m², ε = PΛ²/((Λ² + 1) + (Λ² − 1) m·p), and d is the thickness of the free layer.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.formulas.units import CHARGE, HBAR
from llgpipe.physics.terms.term import Force, Term, Vector, direction, dot, spin_torque


class Slonczewski(Term):
    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector | None:
        if not (current := given.get("slonczewski")):
            return None
        square, thickness = current["Lambda"] ** 2, current["thickness"] or given["height"]
        strength = HBAR / (CHARGE * thickness) * current["J"] * current["P"] * square
        return [strength, square, current["field_like"], *direction(current["direction"])]

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        strength = c[0] / (c[1] + 1 + (c[1] - 1) * dot(m, c[3:]))
        return spin_torque(strength, c[2], m, c[3:]), None

    @classmethod
    def linearization(
        cls, c: Vector, m: Vector, g: Sequence[Vector], u: Vector, h: Sequence[Vector]
    ) -> Force:
        divisor = c[1] + 1 + (c[1] - 1) * dot(m, c[3:])
        by_turn = spin_torque(c[0] / divisor, 0, u, c[3:])
        by_angle = spin_torque(c[0] * (1 - c[1]) * dot(u, c[3:]) / divisor**2, c[2], m, c[3:])
        return [a + b for a, b in zip(by_turn, by_angle, strict=True)], None

    @staticmethod
    def drive(c: Vector, length: float) -> Vector:
        return [c[0] / 2 * share * p for p in c[3:] for share in (1, c[2])]
