"""What a mesh does to the modes, and the cells that are to blame."""

import math
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import Adapter, shortest_wave_numbers
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.stability import cost_of_errors
from llgpipe.modes.davidson import Eigenmodes, shifts
from llgpipe.modes.subspace import real_parts
from llgpipe.physics.coefficients import cell_means

Array = np.ndarray
# A cell may span this many radians of a wave for each degree, which is four nodes a wavelength.
_PHASE_PER_DEGREE = math.pi / 2
# The stray field moves a frequency by its accuracy times this share of γ μ0 Ms. Measured are 0.02
# for a vortex, 0.03 for the FMR problem and 0.05 for a cube.
_OF_STRAY_FREQUENCY = 0.06
# A soft mode errs by less: the gyration of a vortex by its frequency times that accuracy.
_OF_FREQUENCY = 1.25


class CurvatureErrors:
    """The error of u·Hu on each cell. It is of second order in those of ∇u and ∇m."""

    def __init__(self, point: Expansion, adapter: Adapter) -> None:
        self._space, self._adapter = point.space, adapter
        self._cost = cost_of_errors(point.discretization)
        self._of_state = adapter.squares(point.space, point.m)

    def __call__(self, u: Array) -> Array:
        turns = (u**2).sum(axis=0)[self._space.nodes].mean(axis=0)
        return self._cost * (self._adapter.squares(self._space, u) + turns * self._of_state)


@dataclass(frozen=True)
class ModeErrors:
    frequencies: Array
    """The estimated error of each angular frequency."""
    shares: Array
    """How that is spread over the cells, of shape (modes, cells)."""

    @classmethod
    def of(cls, modes: Eigenmodes, errors: CurvatureErrors) -> "ModeErrors":
        subspace = modes.subspace
        axes = real_parts(modes.undamped.vectors)
        cells = np.array([errors(u) for u in subspace.turns(axes)]).reshape(
            axes.shape[1] // 2, 2, -1
        )
        # A stiffness below zero is all error.
        parts = subspace.axes.T @ subspace.inertia @ axes
        negative = (2 * np.maximum(-subspace.stiffnesses, 0) @ parts**2).reshape(-1, 2)
        shares = cells.sum(axis=1)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        return cls(shifts(modes.frequencies, cells.sum(axis=2) + negative), shares)


def stray_errors(point: Expansion, frequencies: Array) -> Array:
    """What the stray field's own grids add at least, as two levels may agree by chance."""
    discretization = point.discretization
    of_stray_field = _OF_STRAY_FREQUENCY * discretization.field.model.stray_rate
    return discretization.stray_accuracy * np.minimum(of_stray_field, _OF_FREQUENCY * frequencies)


def cells_that_hide_modes(point: Expansion, frequency: float, lattice: float) -> Array:
    """Those too wide for the shortest wave that could have this angular frequency there.

    No estimate sees a mode that the mesh lacks altogether. The stray field of a wave only raises
    its frequency, so exchange and the local fields bound its wave number.
    """
    space, field = point.space, point.discretization.field
    softness = frequency * cell_means(space, field.weight) - point.least_local_curvature()
    # The DMI lowers C k² by 2 D k at most.
    chiral = np.zeros(space.cell_count)
    for term, coefficients in field.terms(0):
        if term.column and term.uses_gradient:
            chiral += cell_means(space, np.abs(coefficients[0])) / field.exchange
    squares = chiral**2 + softness / field.exchange
    wave_numbers = np.where(squares > 0, chiral + np.sqrt(np.abs(squares)), 0)
    is_wide = math.pi * wave_numbers / shortest_wave_numbers(space) > _PHASE_PER_DEGREE
    return is_wide & divisible(point, lattice)


def divisible(point: Expansion, lattice: float) -> Array:
    return point.space.volumes > lattice**point.space.mesh.dimension
