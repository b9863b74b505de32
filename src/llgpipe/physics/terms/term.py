"""What a term is. Its formulas use plain arithmetic, so NumPy, SymPy and NGSolve all run them.

With w = μ0 Ms/γ0, the equation reads w (α ∂ₜm + m × ∂ₜm) = P(m) F, where the force F is −δE/δm for
an energy E, and w m × T for a torque T in Gilbert's form. A vector is a sequence of three
components, g[i][j] is ∂ⱼmᵢ, and `c` holds the values of the term's coefficients.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import sympy

from llgpipe.formulas.parser import T

Vector = Sequence[Any]
Force = tuple[Vector | None, Sequence[Vector] | None]
"""f and G in (F, φ) = (f, φ) + (G, ∇φ). None stands for zero."""


class Term:
    column: ClassVar[str | None] = None
    """The history's column for its energy. None for a torque."""
    uses_gradient: ClassVar[bool] = False

    @staticmethod
    def coefficients(given: Mapping[str, Any]) -> Vector | None:
        """Expressions for `c` from the keys of a material and a stage; None if it is not there.

        The first is the term's strength, a factor of the force.
        """
        raise NotImplementedError

    @staticmethod
    def density(c: Vector, m: Vector, g: Sequence[Vector]) -> Any:
        """The energy density. NGSolve and SymPy differentiate it, which checks `force`."""
        raise NotImplementedError

    @staticmethod
    def force(c: Vector, m: Vector, g: Sequence[Vector]) -> Force:
        raise NotImplementedError

    @classmethod
    def linearization(
        cls, c: Vector, m: Vector, g: Sequence[Vector], u: Vector, h: Sequence[Vector]
    ) -> Force:
        """The change of `force` as m moves along u, whose gradient is h.

        This holds for a force that is linear in m. Any other term must give its own.
        """
        return cls.force(c, u, h)

    @staticmethod
    def drive(c: Vector, length: float) -> Vector:
        """Bounds on the parts of the force that may change with time, for walls of this width.

        This holds for an anisotropy, whose axes follow its strength. A torque gives its own.
        """
        return [2 * c[0] * axis for axis in c[1:]] if any(map(_changes, c)) else ()

    @staticmethod
    def stiffness(c: Vector, exchange: Any) -> Any:
        """The size of its energy density in the textures that it makes, beside A = `exchange`."""
        return 0


def _changes(value: Any) -> bool:
    return isinstance(value, sympy.Expr) and value.has(T)


def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def spin_torque(strength: Any, field_like: Any, m: Vector, p: Vector) -> Vector:
    """The force of a torque along m × (p × m) − field_like m × p."""
    return [strength * (a + field_like * b) for a, b in zip(cross(m, p), p, strict=True)]


def direction(vector: Vector) -> Vector:
    """The unit vector of three expressions."""
    return [component / sympy.sqrt(dot(vector, vector)) for component in vector]
