"""The limit of fine cells, from three grids."""

import numpy as np

from survey.references import GRIDS

# Both are derived for an error of first order, as at the edges of thin films, on grids of 2, 3
# and 4. Higher orders err by less.
# The limit is then off by 1/7, where the two extrapolations differ by 2/35.
_PER_DIFFERENCE_OF_LIMITS = 2.5
# And the two finer grids differ by 1/12. This holds also if the coarsest grid is too coarse.
_PER_DIFFERENCE_OF_GRIDS = 12 / 7


def extrapolate(values: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Richardson's limit for errors of second order, and its uncertainty.

    Arrays have the shape (rows, components). A row has one uncertainty, that of its worst
    component, since a single difference may vanish by chance.
    """
    squares = [variant.refinement**2 for variant in GRIDS]
    coarse, fine = (
        (squares[k + 1] * values[k + 1] - squares[k] * values[k]) / (squares[k + 1] - squares[k])
        for k in (0, 1)
    )
    by_limits = _PER_DIFFERENCE_OF_LIMITS * abs(fine - coarse).max(axis=1, keepdims=True)
    by_grids = _PER_DIFFERENCE_OF_GRIDS * abs(values[2] - values[1]).max(axis=1, keepdims=True)
    return fine, np.minimum(by_limits, by_grids)
