"""Exchange from each layer of a stack to the next, which is the next cell."""

import numpy as np

from survey.reference.grid import Grid


def coupling(grid: Grid) -> tuple[np.ndarray, float]:
    """The stiffness of the links, and the energy with all layers parallel.

    Across a gap, −J m₁·m₂ is J |m₁ − m₂|²/2 − J. Joined layers are two half cells in series.
    """
    above = grid.body.layers[1:]
    J = grid.by_layer([*(layer.J_rkky for layer in above), 0.0])
    is_joined = grid.by_layer([*(not layer.gap for layer in above), False])
    half_cell = grid.height * grid.spacing[2] / (2 * grid.constant("A"))
    per_area = np.where(is_joined, 2 / (half_cell + np.roll(half_cell, -1)), J)
    area = grid.share / grid.spacing[2]
    return area * per_area, float(-area @ J)
