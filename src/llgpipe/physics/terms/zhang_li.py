"""The Zhang–Li torque: T = −(u·∇)m + β m × (u·∇)m, with u in m/s.

A current density J gives u = −P μ_B J/(e Ms (1 + β²)), which points the way that the electrons go.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.formulas.units import BOHR_MAGNETON, CHARGE
from llgpipe.physics.terms.term import Force, Term, Vector, cross, dot


class ZhangLi(Term):
    uses_gradient = True

    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector | None:
        if not (current := given.get("zhang_li")):
            return None
        beta, u = current["beta"], current["u"]
        if u is None:
            mobility = -current["P"] * BOHR_MAGNETON / (CHARGE * given["Ms"] * (1 + beta**2))
            u = [mobility * part for part in current["J"]]
        return [given["weight"], beta, *u]

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        drift = [dot(row, c[2:]) for row in g]
        return [-c[0] * (a + c[1] * b) for a, b in zip(cross(m, drift), drift, strict=True)], None

    @staticmethod
    def drive(c: Vector, length: float) -> Vector:
        return [c[0] * (1 + c[1]) * u / length for u in c[2:]]
