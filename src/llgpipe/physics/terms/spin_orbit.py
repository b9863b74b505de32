"""The spin–orbit torque: T = γ B_DL (m × (p × m) − field_like m × p), with γ = γ0/μ0.

Here B_DL = ħ θ_SH J/(2 e Ms d), with J in A/m² and the thickness d of the magnet.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llgpipe.formulas.units import CHARGE, HBAR
from llgpipe.physics.terms.term import Force, Term, Vector, direction, spin_torque


class SpinOrbit(Term):
    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector | None:
        if not (current := given.get("spin_orbit")):
            return None
        strength = HBAR / (2 * CHARGE) * current["theta_SH"] * current["J"] / given["height"]
        return [strength, current["field_like"], *direction(current["polarization"])]

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        return spin_torque(c[0], c[1], m, c[2:]), None

    @classmethod
    def linearization(
        cls, c: Vector, m: Vector, g: Sequence[Vector], u: Vector, h: Sequence[Vector]
    ) -> Force:
        return spin_torque(c[0], 0, u, c[2:]), None

    @staticmethod
    def drive(c: Vector, length: float) -> Vector:
        return [c[0] * share * p for p in c[2:] for share in (1, c[1])]
