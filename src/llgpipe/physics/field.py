"""The forces of an equation on one space, tested with the basis, and their energies.

All are divided by the model's unit, so a force is a rate. In a stack, each layer's coefficients are
multiplied by its share of the thickness.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from llgpipe.errors import RunError
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.formulas.parser import T
from llgpipe.formulas.units import MU0
from llgpipe.linalg.layered import Links
from llgpipe.physics.coefficients import Sampler, Values, cell_means, on_cells, variation
from llgpipe.physics.interlayer import Interlayer
from llgpipe.physics.model import Model
from llgpipe.physics.terms.term import Force, Term, Vector
from llgpipe.stepping.polynomials import combine
from llgpipe.stray import StackField, StrayField, stray_field

Array = np.ndarray
ENERGIES = tuple(f"energy_{part}" for part in ("exchange", "anisotropy", "dmi", "stray", "zeeman"))
_REMEMBERED = 8


@dataclass(frozen=True)
class External:
    """The applied field at one time."""

    moments: Array
    """(μB, φ)_K, indexed by (component, shape function, cell)."""
    load: Array
    """(μB, φ)."""
    squared_norm: float
    """‖B‖²."""
    integral: Array
    """∫ B."""


class EffectiveField:
    """Exchange is implicit. The terms and the stray field act at the predictor."""

    def __init__(self, space: Space, model: Model, accuracy: float = 0.01) -> None:
        """`accuracy` is that of the stray field."""
        self.space, self.model, equation = space, model, model.equation
        self.sample = sample = Sampler(space, model.partition)
        self.damping = sample(equation.damping)
        shares = space.mesh.thickness_shares()
        self.thickness_share: Values = shares if isinstance(shares, float) else shares[None]
        self.weight, self.moment, self.stiffness = (
            sample(e) * self.thickness_share / model.unit
            for e in (equation.weight, equation.moment, equation.exchange)
        )
        self.interlayer = None
        if equation.coupling != 0:
            coupling, rkky = (
                sample(e) / model.energy_unit for e in (equation.coupling, equation.rkky)
            )
            self.interlayer = Interlayer(space, coupling, -abs(rkky))
        self.exchange = cell_means(space, self.stiffness)
        self._exchange_factors = space.factors(0, self.exchange)
        self.exchange_variation = variation(space, self.stiffness)
        self._accuracy = accuracy
        self._cached: tuple[float, External] | None = None
        self._steady = {c: sample(c) for _, cs in equation.terms for c in cs if not c.has(T)}
        self._stray_loads: dict[int, tuple[Array, Array]] = {}

    def in_field(self, b: Array) -> Self:
        """With this uniform field in place of a steady one. All else is shared."""
        _ = self.stray
        other = copy.copy(self)
        other._cached = 0, self._uniform(b[:, None])
        return other

    def load(self, m: Array, predictor: Array, t: float) -> Array:
        """(F, φ), with the exchange force of m."""
        load = self.external(t).load - self.exchange_load(m)
        if self.model.equation.terms:
            load += self.term_load(predictor, t)
        return load + self.stray_load(predictor) if self.stray else load

    def exchange_load(self, m: Array) -> Array:
        """(C ∇m, ∇φ), and the exchange between layers."""
        load = self._gradient_load(m)
        return load + self.interlayer.load(m) if self.interlayer else load

    def _gradient_load(self, m: Array) -> Array:
        space, rest = self.space, self.exchange_variation
        load = space.apply(self._exchange_factors, m)
        if rest is None:
            return load
        return load + quadrature.load(
            space, lambda cells: (None, rest[:, cells] * quadrature.gradients(space, m, cells))
        )

    @property
    def links(self) -> Links | None:
        """What a preconditioner must know of the exchange between layers."""
        return self.interlayer.links(self.exchange) if self.interlayer else None

    @property
    def saturation(self) -> Values:
        """Ms, without the share of the thickness."""
        return self.moment * self.model.unit / self.thickness_share

    def terms(self, t: float) -> list[tuple[type[Term], list[Values]]]:
        """Each term with the values of its coefficients."""
        found = []
        for term, coefficients in self.model.equation.terms:
            c = [self._steady[e] if e in self._steady else self.sample(e, t) for e in coefficients]
            found.append((term, [c[0] * self.thickness_share / self.model.unit, *c[1:]]))
        return found

    def term_load(self, m: Array, t: float) -> Array:
        terms = self.terms(t)

        def forces(cells: slice) -> list[Force]:
            u, g = self.at_points(m, cells)
            return [term.force([on_cells(value, cells) for value in c], u, g) for term, c in terms]

        load = tested(self.space, forces)
        if any(term.column is None for term, _ in terms) and not np.isfinite(load).all():
            raise RunError(f"the torque of a current is not finite at t = {t:.6g}")
        return load

    @functools.cached_property
    def stray(self) -> StrayField | StackField | None:
        model = self.model
        if not model.equation.stray_field:
            return None
        share = self.saturation / model.saturation
        return stray_field(
            self.space, share, model.equation.thickness, self._accuracy, model.length
        )

    def stray_load(self, m: Array) -> Array:
        """(μ B_stray, φ). The newest are remembered, so m must not be changed afterwards."""
        assert self.stray
        if id(m) not in self._stray_loads:
            self._remember(m, self.new_stray_load(m))
        return self._stray_loads[id(m)][1]

    def new_stray_load(self, m: Array) -> Array:
        """The same, and not remembered."""
        assert self.stray
        return self.stray_unit * self.stray.load(m)

    def local_stray_load(self, mz: Array) -> Array:
        """(μ B_z, φ) for the field −μ0 Ms m_z of a thin film, with the mean Ms of each cell."""
        return self.space.apply(self._local_stray_factors, mz[None])[0]

    @functools.cached_property
    def _local_stray_factors(self) -> Array:
        strength = cell_means(self.space, -MU0 * self.moment * self.saturation)
        return (strength * self.space.volumes)[None]

    @property
    def stray_unit(self) -> float:
        """The force of a stray field of the size Ms."""
        return MU0 * self.model.saturation**2 / self.model.unit

    def blend(self, weights: Sequence[float], states: Sequence[Array]) -> Array:
        """Σ wⱼ mⱼ. The stray field is linear, so that of the sum costs no evaluation."""
        m = combine(weights, states)
        if self.stray:
            loads = [self.stray_load(state) for state in states[-len(weights) :]]
            for state, load in zip(states[-len(weights) :], loads, strict=True):
                self._remember(state, load)
            self._remember(m, combine(weights, loads))
        return m

    def _remember(self, m: Array, load: Array) -> None:
        # Holding m keeps its id from passing to another array.
        self._stray_loads.pop(id(m), None)
        self._stray_loads[id(m)] = m, load
        if len(self._stray_loads) > _REMEMBERED:
            del self._stray_loads[next(iter(self._stray_loads))]

    def energies(
        self, m: Array, t: float, squared_gradient: float | None = None
    ) -> dict[str, float]:
        """The parts of the energy, in the model's unit. ‖∇m‖² saves work, if it is known."""
        space, parts = self.space, dict.fromkeys(ENERGIES, 0.0)
        if squared_gradient is not None and isinstance(self.stiffness, float):
            parts["energy_exchange"] = self.stiffness * squared_gradient / 2
        else:
            # Without its mean, which the sum would only cancel.
            centred = m - m[:, :1]
            parts["energy_exchange"] = float(np.vdot(centred, self._gradient_load(centred))) / 2
        if self.interlayer:
            parts["energy_exchange"] += self.interlayer.energy(m)
        parts["energy_zeeman"] = 0 - float(np.einsum("cn,cn", self.external(t).load, m))
        if self.stray:
            parts["energy_stray"] = -float(np.vdot(m, self.stray_load(m))) / 2
        terms = [(term.column, term, c) for term, c in self.terms(t) if term.column]

        def on_chunk(cells: slice) -> list[float]:
            u, g = self.at_points(m, cells)
            local = (term.density([on_cells(v, cells) for v in c], u, g) for _, term, c in terms)
            return [quadrature.integral(space, cells, density) for density in local]

        for chunk in space.over_chunks(on_chunk) if terms else ():
            for (column, _, _), value in zip(terms, chunk, strict=True):
                parts[column] += value
        return parts

    def at_points(self, m: Array, cells: slice) -> tuple[Any, Sequence[Vector]]:
        """m at the quadrature points, and its gradient if a term needs it."""
        u = quadrature.values(self.space, m, cells)
        if not any(term.uses_gradient for term, _ in self.model.equation.terms):
            return u, ()
        return u, [[*row, 0.0][:3] for row in quadrature.gradients(self.space, m, cells)]

    def external(self, t: float) -> External:
        if self._cached is None or not (self.model.field.is_steady or self._cached[0] == t):
            self._cached = t, self._integrate(t)
            if not math.isfinite(self._cached[1].squared_norm):
                raise RunError(f"the field is not finite at t = {t:.6g}")
        return self._cached[1]

    def _integrate(self, t: float) -> External:
        space, element, field = self.space, self.space.element, self.model.field
        if field.is_uniform:
            return self._uniform(field(np.zeros((2, 1)), t))
        moments = np.empty((3, element.size, space.cell_count))

        def on_chunk(cells: slice) -> Array:
            values, volumes = field(space.quadrature_points(cells), t), space.volumes[cells]
            square = element.weights @ np.einsum("cqe,cqe->qe", values, values) @ volumes
            if not self.model.equation.is_si:
                moments[:, :, cells] = element.tests @ values * volumes
                return np.array([square, 0, 0, 0])
            moments[:, :, cells] = element.tests @ (values * on_cells(self.moment, cells)) * volumes
            values = values * on_cells(self.thickness_share, cells)
            return np.array([square, *(element.weights @ values @ volumes)])

        sums = np.sum(space.over_chunks(on_chunk), axis=0)
        return External(moments, space.sum_moments(moments), float(sums[0]), sums[1:])

    def _uniform(self, b: Array) -> External:
        moments, load, volume = self._unit_field
        return External(b[:, :, None] * moments, b * load, np.vdot(b, b) * volume, b[:, 0] * volume)

    @functools.cached_property
    def _unit_field(self) -> tuple[Array, Array, float]:
        """(μ, φ)_K, (μ, φ) and the volume."""
        space, element = self.space, self.space.element
        moment = np.broadcast_to(self.moment, (len(element.weights), space.cell_count))
        moments = (element.tests @ moment * space.volumes)[None]
        return moments, space.sum_moments(moments), space.volume


def tested(space: Space, forces: Callable[[slice], list[Force]]) -> Array:
    """(f, φ) + (G, ∇φ), summed over the forces that terms have on each range of cells."""
    d, points = space.mesh.dimension, len(space.element.weights)

    def integrand(cells: slice) -> tuple[Array, Array | None]:
        total, flux = np.zeros((3, points, cells.stop - cells.start)), None
        for f, rows in forces(cells):
            for i, part in enumerate(f or ()):
                total[i] += part
            for i, j, part in _entries(rows, d):
                flux = np.zeros((3, d, *total.shape[1:])) if flux is None else flux
                flux[i, j] += part
        return total, flux

    return quadrature.load(space, integrand)


def _entries(rows: Sequence[Vector] | None, d: int) -> Iterator[tuple[int, int, Array]]:
    """Those of a term's G that are not zero."""
    for i, row in enumerate(rows or ()):
        yield from ((i, j, part) for j, part in enumerate(row[:d]) if np.ndim(part))
