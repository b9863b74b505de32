"""What differs between the layers of a stack, as expressions in z."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from llgpipe.case.domain import Domain
from llgpipe.case.layers import gaps_above
from llgpipe.formulas.parser import Z


def by_layer(domain: Domain, values: Sequence[Any]) -> Any:
    """The expression that has these values in the layers. They may be tuples of expressions."""
    if isinstance(values[0], tuple):
        return tuple(by_layer(domain, parts) for parts in zip(*values, strict=False))
    borders = [(low[1] + high[0]) / 2 for low, high in itertools.pairwise(domain.film_bounds)]
    return sympy.Piecewise(*zip(values, [*(z > Z for z in borders), True], strict=True))


def in_each_layer(domain: Domain, expression: sympy.Basic) -> list[Any]:
    """With z at each layer's middle. Outside a stack, that is the expression alone."""
    return [expression.subs(Z, z) for z in domain.film_middles] or [expression]


def points_in_each_layer(domain: Domain, points: np.ndarray) -> np.ndarray:
    """In a stack of films, a copy of the points (2, n) in the middle of each."""
    if len(points) == 3 or not (middles := domain.film_middles):
        return points
    return np.vstack([np.tile(points, len(middles)), np.repeat(middles, points.shape[1])])


def joined_thickness(domain: Domain) -> sympy.Expr:
    """That of all the films which exchange joins to a layer."""
    runs = np.cumsum([0, *(gap is not None for gap in gaps_above(domain.layers))])
    return by_layer(domain, np.bincount(runs, np.ptp(domain.film_bounds, axis=1))[runs].tolist())


def couplings(domain: Domain, stiffness: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The J of each layer with the next above, and the same across gaps alone.

    Joined layers have the exchange energy of a difference quotient between their middles.
    """
    thicknesses = np.ptp(domain.film_bounds, axis=1).tolist()
    halves = [
        d / (2 * A) for d, A in zip(thicknesses, in_each_layer(domain, stiffness), strict=True)
    ]
    gaps = gaps_above(domain.layers)
    rkky = [(gap and gap.J_rkky) or 0 for gap in gaps]
    joined = [2 / (lower + upper) for lower, upper in itertools.pairwise(halves)]
    whole = [J if gap else own for gap, J, own in zip(gaps, rkky, joined, strict=True)]
    return by_layer(domain, [*whole, 0]), by_layer(domain, [*rkky, 0])


def alignment(domain: Domain) -> sympy.Expr:
    """1 in the lowest layer. It changes its sign across each gap whose J is negative."""
    flips = [-1 if gap and (gap.J_rkky or 0) < 0 else 1 for gap in gaps_above(domain.layers)]
    return by_layer(domain, np.cumprod([1, *flips]).tolist())
