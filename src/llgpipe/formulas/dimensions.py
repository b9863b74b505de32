"""What is known of the dimension of a part of a formula, and whether it can be a wanted one.

A bare number may stand for any dimension. So a part has the dimension of its units and of x, y, z
and t, and beside that a record of its bare numbers, which may make up for what is missing.
"""

import enum
import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from llgpipe.formulas.units import (
    CONSTANTS,
    LENGTH,
    MU0,
    NO_DIMENSION,
    TIME,
    Dimension,
    dimension_of,
    same,
)

# Pure factors such as 2 or 0.05 lie within this of 1. Lengths, times and most constants of a
# magnet in SI lie far outside.
_ORDINARY = 1e3


class Fit(enum.IntEnum):
    NO = 0
    DOUBTFUL = 1
    """Only if an ordinary factor, such as 2, has a dimension."""
    YES = 2


def is_ordinary(number: float) -> bool:
    return 1 / _ORDINARY <= abs(number) <= _ORDINARY


@dataclass(frozen=True, eq=False)
class Part:
    dimension: Dimension = field(default_factory=NO_DIMENSION.copy)
    """With bare numbers taken as pure ones."""
    of_coordinates: Dimension = field(default_factory=NO_DIMENSION.copy)
    """The share of x, y, z and t in it."""
    is_zero: bool = False
    is_bare: bool = False
    """Whether a bare number is a factor."""
    has_scale: bool = False
    """Whether one of those is no ordinary factor, like the 1e7 of 1e7*T*t."""
    is_open: bool = False
    """Whether such a one stands without a unit behind it, and so may be any quantity in SI."""
    numbers: tuple[float, ...] = ()
    """The factors without a unit, in their order."""
    names: frozenset[str] = frozenset()
    """The units and constants among the factors, and e."""
    letters: frozenset[str] = frozenset()
    """Units of one letter that follow no number, and may be meant as variables."""
    fraction: str = ""
    """The two readings of a factor like 50/2 nm."""
    has_field: bool = False
    """Whether a factor is in T or A/m."""
    has_bare_term: bool = False
    """Whether a bare number is added to such a factor, and so takes its unit."""

    @classmethod
    def of_number(cls, number: float) -> Self:
        has_scale = bool(number) and not is_ordinary(number)
        return cls(
            is_zero=not number,
            is_bare=True,
            has_scale=has_scale,
            is_open=has_scale,
            numbers=(number,),
        )

    @classmethod
    def of_unit(cls, name: str, si: str) -> Self:
        return cls(dimension_of(si), names=frozenset([name]), has_field=si in ("T", "A/m"))

    def __mul__(self, other: "Part") -> "Part":
        dimension, names = self.dimension + other.dimension, self.names | other.names
        is_field = bool(names) and same(dimension, dimension_of("A/m"))
        return Part(
            dimension,
            self.of_coordinates + other.of_coordinates,
            is_zero=self.is_zero or other.is_zero,
            is_bare=self.is_bare or other.is_bare,
            has_scale=self.has_scale or other.has_scale,
            is_open=self.is_open or other.is_open,
            numbers=self.numbers + other.numbers,
            names=names,
            letters=self.letters | other.letters,
            fraction=self.fraction or other.fraction,
            has_field=self.has_field or other.has_field or is_field,
            has_bare_term=self.has_bare_term or other.has_bare_term,
        )

    def __pow__(self, exponent: float) -> "Part":
        with np.errstate(all="ignore"):
            numbers = tuple((np.abs(np.array(self.numbers)) ** exponent).tolist())
        return replace(
            self,
            dimension=self.dimension * exponent,
            of_coordinates=self.of_coordinates * exponent,
            is_zero=self.is_zero and exponent > 0,
            numbers=numbers,
        )

    @property
    def is_suspect(self) -> bool:
        """Whether it can be misread. Its units must then come out right by themselves."""
        return bool(self.letters or self.fraction)

    @property
    def has_coordinates(self) -> bool:
        return bool(self.of_coordinates.any())

    @property
    def is_any(self) -> bool:
        """Whether it is a bare number times a pure one, so that nothing hints at a dimension."""
        return self.is_bare and self.can_be(NO_DIMENSION)

    def dimensions(self) -> list[Dimension]:
        """Its own, and those in which bare numbers cancel some of x, y, z and t."""
        if not self.is_bare or (self.is_suspect and not self.has_scale):
            return [self.dimension]
        lengths, times = (_up_to(self.of_coordinates @ base) for base in (LENGTH, TIME))
        return [self.dimension - a * LENGTH - b * TIME for a in lengths for b in times]

    def can_be(self, wanted: Dimension) -> bool:
        return any(same(dimension, wanted) for dimension in self.dimensions())

    def fit(self, wanted: Dimension) -> Fit:
        if self.is_zero or self.can_be(wanted):
            return Fit.YES
        if not self.is_bare:
            return Fit.NO
        if self.is_suspect:
            is_pure = same(self.dimension, NO_DIMENSION) if self.letters else self.is_any
            return Fit.YES if is_pure else Fit.NO
        # Beside a constant of nature, 0.03 may well be a current.
        is_physics = "e" in self.names or (self.names & CONSTANTS.keys() and not self.has_field)
        return Fit.YES if self.is_any or self.is_open or is_physics else Fit.DOUBTFUL

    def spells_out_mu0(self) -> bool:
        """Whether some of its numbers in a row, such as 4*pi*1e-7, are μ0 or its inverse."""
        logarithms = [math.log(abs(number)) for number in self.numbers if number]
        sums = itertools.accumulate(logarithms, initial=0.0)
        gaps = (abs(b - a) for a, b in itertools.combinations(sums, 2))
        # Near enough for 1.26e-6, and too near for the 8e5 of Permalloy.
        return any(abs(gap + math.log(MU0)) < 0.004 for gap in gaps)


def _up_to(exponent: float) -> list[float]:
    """0, the whole numbers on the way to `exponent`, and that."""
    whole = range(min(math.ceil(abs(exponent)), 8))
    return [*(math.copysign(n, exponent) for n in whole), exponent]


def common(parts: list[Part]) -> tuple[Part, Fit]:
    """The sum of `parts`, or a choice among them, and how well they agree."""
    parts = [part for part in parts if not part.is_zero] or parts[:1]
    if len(parts) == 1:
        return parts[0], Fit.YES

    def vagueness(part: Part) -> tuple[bool, ...]:
        return part.is_bare, part.is_any, part.has_scale, part.is_suspect, not part.has_coordinates

    # The clearest part leads. A few more are tried, in case its bare number has a dimension.
    leaders = sorted(parts, key=vagueness)[:4]
    choices = [(leader, dimension) for leader in leaders for dimension in leader.dimensions()]
    fits = [min(part.fit(dimension) for part in parts) for _, dimension in choices]
    leader, dimension = choices[fits.index(max(fits))]
    is_pure, is_bare = same(dimension, NO_DIMENSION), leader.is_bare
    is_open = leader.is_open or any(p.is_open and not p.has_coordinates for p in parts)
    result = replace(
        leader,
        dimension=dimension,
        of_coordinates=leader.of_coordinates - (leader.dimension - dimension),
        is_open=is_bare and is_open,
        numbers=(),
        names=frozenset() if is_pure else frozenset().union(*(part.names for part in parts)),
        has_field=not is_pure and any(part.has_field for part in parts),
        has_bare_term=not is_pure and any(p.has_bare_term or p.is_any for p in parts),
    )
    return result, max(fits)
