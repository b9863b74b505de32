"""An equation with its scales, which are the same on every mesh of a domain."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import sympy
from sympy.core.relational import Relational

from llgpipe.errors import InputError, format_point
from llgpipe.fem.space import Space
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import T, X, Y, Z
from llgpipe.formulas.units import MU0
from llgpipe.mesh.periodicity import periods_of
from llgpipe.physics.coefficients import Partition, Sampler, Values
from llgpipe.physics.equation import Equation

# Four of them fall on a pulse of 1/10,000 of a stage, which is the shortest that steps find.
_TIMES = 40_000
# The wave number times the exchange length. With a share of the stray field implicit, a wave that
# feels less of it grows, unless it is so fast that the steps damp it. That holds from 1.3 on.
# tests/stepping/test_filtered.py checks both constants.
_RULED_BY_EXCHANGE = 1.4
# At 0.75, a wave in a film of 0.4 exchange lengths grows by 0.8% in each of the longest steps.
_MOST_LOCAL = 0.65


@dataclass(frozen=True, eq=False)
class Model:
    equation: Equation
    partition: Partition
    unit: float
    """The largest w. The solver divides the equation by it, so that forces become rates."""
    saturation: float
    """The largest μ."""
    least_damping: float
    length: float
    """That of the finest texture that the material makes, such as the width of a wall."""
    rate: float
    """The angular frequency of the strongest field that m feels, exchange apart."""
    diffusivity: float
    """The least C/w. A spin wave has the angular frequency of this times k²."""
    response: float
    """The largest rate per unit of the field."""
    least_weight: float
    is_endless: bool = False
    """Whether it is a periodic film without any edge."""
    local_share: float = 0
    """Of a film's field −Ms m_z, the share that all waves feel which exchange does not rule."""

    @classmethod
    def of(cls, equation: Equation, sample: Sampler, duration: float = 0) -> Self:
        """With the scales that a mesh shows in a stage. Refuses constants that are impossible."""
        weight, moment, exchange, damping = map(
            sample, (equation.weight, equation.moment, equation.exchange, equation.damping)
        )
        for key, values in (("Ms", moment), ("gamma0", weight), ("A", exchange)):
            _require(sample, key, "positive", np.isfinite(values) & (values > 0))
        _require(sample, "alpha", "0 or more", np.isfinite(damping) & (damping >= 0))
        size = sample.space.extent
        density = MU0 * moment**2 / 2 * equation.stray_field
        density = density + _rkky_density(equation, sample)
        for term, coefficients in equation.terms:
            largest = 0
            for t in _strongest_times(coefficients[0], duration) if term.column else [0]:
                values = [sample(c, t) for c in coefficients]
                what = f"finite for the term {term.__name__}"
                _require(sample, "", what, np.isfinite(sum(values)))
                largest = np.maximum(largest, term.stiffness(values, exchange / 2))
            density = density + largest
        return cls(
            equation,
            sample.partition,
            unit=float(np.max(weight)),
            saturation=float(np.max(moment)),
            least_damping=float(np.min(damping)),
            length=math.sqrt(np.min(exchange / 2 / (density + exchange / 2 * (8 / size) ** 2))),
            # The longest spin wave stands in where there is no such field.
            rate=float(np.max((2 * density + exchange * (math.pi / size) ** 2) / weight)),
            diffusivity=float(np.min(exchange / weight)),
            response=float(np.max(moment / weight)),
            least_weight=float(np.min(weight)),
            is_endless=_is_endless(sample.space),
            local_share=_share_of_film(equation, sample.space, MU0 * moment**2 / exchange),
        )

    def with_field_strength(self, strength: float) -> Self:
        """With an applied field of this size counted in its rate."""
        return replace(self, rate=self.rate + self.response * strength)

    @property
    def stray_rate(self) -> float:
        """The part of `rate` that is the stray field's."""
        return MU0 * self.saturation * self.response * self.equation.stray_field

    @property
    def wall_width(self) -> float:
        """The length over which that field turns m against exchange."""
        return math.sqrt(self.diffusivity / self.rate)

    @functools.cached_property
    def keeps_uniform(self) -> bool:
        """Whether a uniform state stays uniform."""
        equation = self.equation
        data = [*equation.coefficients, *equation.field]
        feels_edges = (equation.stray_field or equation.has_dmi) and not self.is_endless
        return not feels_edges and all(expression.free_symbols <= {T} for expression in data)

    @property
    def energy_unit(self) -> float:
        """What the solver's energies count in: joules for a magnet."""
        return self.unit * (self.equation.thickness or 1)

    @property
    def field(self) -> Searchable:
        return self.equation.applied

    @functools.cached_property
    def drive(self) -> Searchable:
        """All that may change with time, as rates of turning, and the smooth material constants."""
        equation = self.equation
        if not equation.is_si:
            return self.field
        rates = [self.response * b for b in equation.field]
        for term, coefficients in equation.terms:
            c = [value.xreplace({equation.weight: self.least_weight}) for value in coefficients]
            rates += [force / self.least_weight for force in term.drive(c, self.length)]
        rates += [c for c in equation.coefficients if not c.has(T, Relational)]
        kept = [r for r in dict.fromkeys(rates) if set() < r.free_symbols <= {X, Y, Z, T}]
        return Searchable(kept or [sympy.S.Zero])

    @property
    def kinked(self) -> list[sympy.Expr]:
        """The coefficients whose jumps make ∇m jump."""
        terms = (c for term, c in self.equation.terms if term.column and term.uses_gradient)
        return [self.equation.exchange, *(c[0] for c in terms)]


def _is_endless(space: Space) -> bool:
    periods = periods_of(space.mesh.periodicity)
    is_whole = math.isclose(space.volume, math.prod(periods.values()))
    return len(periods) == space.mesh.dimension and is_whole


def local_share(thickness: float) -> float:
    """N_zz of the shortest wave that exchange does not rule. `thickness` is in exchange lengths."""
    phase = _RULED_BY_EXCHANGE * thickness
    return min(-math.expm1(-phase) / phase, _MOST_LOCAL)


def _share_of_film(equation: Equation, space: Space, inverse_squared_lengths: Values) -> float:
    if not (equation.stray_field and equation.thickness):
        return 0
    thickness = np.ptp(space.mesh.layers) if space.mesh.layers else equation.thickness
    return local_share(thickness * math.sqrt(np.max(inverse_squared_lengths)))


def _rkky_density(equation: Equation, sample: Sampler) -> Values:
    """The energy with which the gaps above and below hold each layer, per volume."""
    if equation.rkky == 0 or not equation.thickness:
        return 0.0
    space = sample.space
    above = space.by_layer(np.abs(sample(equation.rkky)) * np.ones((1, space.cell_count)))
    both = (above + np.roll(above, 1, axis=1)).reshape(1, -1)
    return both / (equation.thickness * space.mesh.thickness_shares())


def _strongest_times(strength: sympy.Expr, duration: float) -> list[float]:
    """The start, and when each part of an anisotropy that depends on t alone is largest."""
    if not strength.has(T):
        return [0]
    times = np.linspace(0, duration, _TIMES)
    parts = [part for part in strength.atoms(sympy.Function) if part.free_symbols == {T}]
    values = Evaluator([T, *parts])(np.zeros((2, len(times))), times)
    peaks = np.concatenate([values.argmin(axis=1), values.argmax(axis=1)])
    # A travelling wave has no such part. These times are uneven, so that they meet its crests.
    return np.union1d(times[peaks], np.array([0.17, 0.38, 0.61]) * duration).tolist()


def _require(sample: Sampler, key: str, what: str, holds: Values) -> None:
    if not np.all(holds):
        points = sample.space.quadrature_points(slice(None))
        point = points[:, ~np.broadcast_to(holds, points.shape[1:])][:, 0]
        raise InputError(
            f"must be {what}, and is not at {format_point(point)}, as it is given there or by a "
            "region or a stage",
            f"problem.material.{key}".rstrip("."),
        )
