"""The linear system of one tangent plane step, the paper's equation (2.3).

With m = base + θ v, find v ∈ W_h³ and λ ∈ W_h such that for all φ and ψ

    (a v + b m̂ × v, φ) + θ (C ∇v, ∇φ) + (λ m̂, φ) = (F(m̂), φ) − (C ∇base, ∇φ),
    (m̂ · v, ψ) = 0.

Here a = wα and b = w. F holds all forces but exchange.
BDF has θ = τ/ξ_k; an SDIRK stage and the initial velocity (θ = 0) take the same form.

That constraint lets errors in |m| add up. Its other form, (m̂ · m, ψ) = (½ (1 + |m̂|²), ψ), holds
|m|² at 1 + |m − m̂|² in each step. It has the same matrix and keeps the order in time.

Forces that are taken at m̂ bound the step even at rest, and the DMI does so at a five-hundredth of
its period. Adding H (m − m̂) on the left, with the local part H of the Hessian, makes them implicit.
That term is of higher order than the error of the step.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.fem import quadrature
from llgpipe.fem.predictor import Predictor
from llgpipe.physics.coefficients import Values, cell_means, variation
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.length import length_defect
from llgpipe.physics.linearization import Linearization

Array = np.ndarray


class Inertia:
    """The factors a and b on one space: at the quadrature points, and as means over the cells."""

    def __init__(self, field: EffectiveField) -> None:
        self.a = field.weight * field.damping
        self.b = field.weight
        self.means = [cell_means(field.space, values) for values in (self.a, self.b)]
        self.variations = [variation(field.space, values) for values in (self.a, self.b)]


@dataclass(frozen=True)
class System:
    field: EffectiveField
    inertia: Inertia
    t: float
    base: Array
    theta: float
    predictor: Array
    normalize: bool
    """Whether m̂ is the predictor scaled to unit length at each quadrature point."""
    unit_length: bool = False
    """Whether the constraint is |m| = 1, linearized at m̂, in place of m̂ · v = 0."""
    at_nodes: bool = False
    """Whether the constraint holds at each node, where the predictor has unit length."""
    multiplier: Array | None = None
    """A prediction of λ. With it, the forces are linearized about m̂."""
    stray_share: float = 0
    """That of the stray field in H. All of it costs an evaluation in each iteration.

    A smaller share is that of a thin film's local field, which costs next to nothing.
    """

    @property
    def with_stray(self) -> bool:
        return self.stray_share == 1

    @property
    def damping(self) -> Values:
        """a, on each cell."""
        return self.inertia.means[0]

    @property
    def precession(self) -> Values:
        """b, on each cell."""
        return self.inertia.means[1]

    @property
    def gamma(self) -> float:
        """The largest weight of the stiffness matrix."""
        return self.theta * float(np.max(self.field.exchange))

    @property
    def remainder(self) -> Callable[[Array], Array] | None:
        """What joins the left side as a function of v: layers, and what varies within cells."""
        return self._remainder if self._varies or self.field.interlayer else None

    @property
    def _varies(self) -> bool:
        rests = (*self.inertia.variations, self.field.exchange_variation)
        return any(rest is not None for rest in rests)

    def load(self) -> Array:
        """The right side of the first equation."""
        load = self.field.load(self.base, self.predictor, self.t)
        return load if self.multiplier is None else load + self.hessian(self.predictor - self.base)

    def hessian(self, u: Array) -> Array:
        """(H u, φ)."""
        return quadrature.multiply(self.field.space, self.local_hessian, u) + self.other_hessian(u)

    @functools.cached_property
    def local_hessian(self) -> Array:
        """The part of H without derivatives, as `quadrature.multiply` takes it."""
        assert self.multiplier is not None
        if self.at_nodes:
            return self._linearization.local_hessian(0.0)
        multiplier = quadrature.values(self.field.space, self.multiplier)
        return self._linearization.local_hessian(multiplier[0])

    def other_hessian(self, u: Array) -> Array | float:
        """The rest of (H u, φ)."""
        field, load = self.field, -self._linearization.with_derivatives(u)
        if self.at_nodes:
            load = load + field.space.diagonals[0] * self.multiplier * u
        if self.with_stray:
            return load - field.new_stray_load(u)
        if field.stray:
            load = load - field.stray.facets.load(u, field.stray_unit)
            if self.stray_share:
                load[2] -= self.stray_share * field.local_stray_load(u[2])
        return load

    def changes_by(self, shift: Array) -> tuple[Array, Array | float]:
        """What is added to the two right sides if `shift` is added to the base."""
        load = -self.field.exchange_load(shift)
        if self.multiplier is not None:
            load -= self.hessian(shift)
        return load, self._constraint_load(self.base + shift) - self.constraint_load

    @functools.cached_property
    def _linearization(self) -> Linearization:
        return Linearization(self.field, self.predictor, self.t)

    @functools.cached_property
    def constraint_load(self) -> Array | float:
        """The right side of (m̂ · v, ψ)."""
        return self._constraint_load(self.base)

    def _constraint_load(self, base: Array) -> Array | float:
        if not (self.unit_length and self.theta):
            return 0.0
        space = self.field.space
        if self.at_nodes:
            defect = 1 - np.einsum("cn,cn->n", self.predictor, base)
            return space.diagonals[0] * defect / self.theta
        return length_defect(space, base, self.plane.at_points) / self.theta

    def _remainder(self, v: Array) -> Array:
        if not (interlayer := self.field.interlayer):
            return self._of_variations(v)
        load = self.theta * interlayer.load(v)
        return load + self._of_variations(v) if self._varies else load

    def _of_variations(self, v: Array) -> Array:
        space, (a, b), c = self.field.space, self.inertia.variations, self.field.exchange_variation

        def integrand(cells: slice) -> tuple[Array, Array | None]:
            values = quadrature.values(space, v, cells)
            f = (0 if a is None else a[:, cells]) * values
            if b is not None:
                f += b[:, cells] * np.cross(self.plane.at_points[:, :, cells], values, axis=0)
            if c is None:
                return f, None
            return f, self.theta * c[:, cells] * quadrature.gradients(space, v, cells)

        return quadrature.load(space, integrand)

    @functools.cached_property
    def plane(self) -> Predictor:
        return Predictor(self.field.space, self.predictor, self.normalize)
