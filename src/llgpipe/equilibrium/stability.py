"""The softest mode of a stationary state, and what a mesh can tell of it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import Adapter, shortest_wave_numbers
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.plane import Plane
from llgpipe.linalg.gmres import Operator
from llgpipe.linalg.lowest import lowest_eigenpair
from llgpipe.linalg.truncated import largest
from llgpipe.mesh.marking import mark_for_refinement
from llgpipe.physics.coefficients import cell_means, node_means

Array = np.ndarray
# A residual of this share of the eigenvalue settles its size.
_RESIDUAL = 0.1
# The mode of the last test may be at right angles to a new one, so this much noise joins it.
_NOISE = 0.2
# Noise in n unknowns holds about 1/√n of any mode, and less than this part of that in one case of
# a hundred. The search goes on until it would have found an unstable mode with so small a share.
_LEAST_SHARE = 0.01
# The mesh may raise the eigenvalue by this share of itself without hiding an instability.
_MESH_SHARE = 0.25
# A mode below this is a symmetry of the state, and is resolved as well as the state is. Any other
# mode has been refined for on its way down to it.
_NEUTRAL = 1e-5
# A nucleus needs cells of about this many of its own lengths times the degree to show at all.
_NUCLEUS_CELLS = 2.0


@dataclass(frozen=True)
class Mode:
    value: float
    """The eigenvalue of the Hessian relative to the metric. It is about 1 for a stiff mode."""
    turn: Array
    """The eigenvector, at most 1 long."""
    squared_norm: float
    """That of `turn` in the metric."""
    force_per_tesla: float
    """The force along `turn` of a torque of 1 T that has its shape."""

    @property
    def curvature(self) -> float:
        """The second derivative of the energy along `turn`."""
        return self.value * self.squared_norm

    @property
    def stiffness(self) -> float:
        """In tesla per radian."""
        return self.curvature / self.force_per_tesla


def soft_modes(
    newton: Newton, point: Expansion, guess: Array | None, precision: float
) -> list[Mode]:
    """The softest, and after one that is close to neutral also the next.

    Eigenvalues below `precision` need not be told apart.
    """
    random = np.random.default_rng(point.space.size)
    noise = _white_response(newton, random)
    # A uniform turn keeps a long nucleus in one piece, which noise alone would twist.
    start = _normalized(newton, point.across(random.normal(size=(3, 1)) + 0 * point.m))
    if guess is not None and point.across(guess).any():
        start = _NOISE * start + _normalized(newton, point.across(guess))
    start += _NOISE * _normalized(newton, point.across(noise))
    mode = mode_from(newton, point, start, precision)
    if _RESIDUAL * abs(mode.value) > precision:
        return [mode]
    # Beside a mode this close to neutral, a slightly unstable one adds less than `precision` to the
    # residual. A state with a symmetry always has such a mode, and it fills the guess.
    other = mode_across(newton, point, mode, precision)
    return [other, mode] if other.value < mode.value - precision else [mode, other]


def mode_across(newton: Newton, point: Expansion, known: Mode, precision: float) -> Mode:
    """The softest at right angles to a `known` one. The start is noise, which favours none."""
    plane = Plane(newton, point, known.turn)
    noise = _white_response(newton, np.random.default_rng(point.space.size))
    start = plane.project(point.across(noise))
    return mode_from(newton, point, start, precision, plane.precondition)


def _white_response(newton: Newton, random: np.random.Generator) -> Array:
    """The response to a white force. It has all waves that the mesh holds."""
    space = newton.discretization.space
    return newton.metric.solve(random.normal(size=(3, space.size)) * np.sqrt(space.diagonals[0]))


def mode_from(
    newton: Newton, point: Expansion, start: Array, precision: float,
    precondition: Operator | None = None,
) -> Mode:  # fmt: skip
    """The softest among the turns that `start` and `precondition` reach."""
    metric, space = newton.metric, point.space
    pair = lowest_eigenpair(
        point.hessian,
        lambda u: point.across(metric.apply(u)),
        precondition or functools.partial(newton.precondition, point),
        start,
        functools.partial(allowed_residual, 2 * space.size, precision),
    )
    newton.state.solves += 1
    newton.state.iterations += pair.iterations
    length = largest(pair.vector)
    turn, moment = pair.vector / length, node_means(space, point.discretization.field.moment)
    return Mode(pair.value, turn, 1 / length**2, float(np.vdot(moment * turn, space.mass(turn))))


def allowed_residual(unknowns: int, precision: float, value: float, growth: float) -> float:
    """Of an eigenpair that is the lowest, once a neutral mode would have had this `growth`."""
    share = _LEAST_SHARE * _NOISE / math.sqrt(unknowns)
    relative = min(_RESIDUAL, share * growth) if value > 0 else _RESIDUAL
    return max(relative * abs(value), precision)


def cost_of_errors(discretization: Discretization) -> Array:
    """On each cell, twice the error in energy per squared error of the gradient."""
    field = discretization.field
    # On a wide cell, an error in the values costs more than its exchange energy.
    phases = shortest_wave_numbers(discretization.space) * field.model.wall_width
    return field.exchange * (1 + 1 / phases**2)


def cells_that_miss(mode: Mode, point: Expansion, adapter: Adapter) -> Array:
    """Those on which a finer mesh might find a mode with a negative eigenvalue."""
    space = point.space
    if abs(mode.value) < _NEUTRAL:
        return np.zeros(space.cell_count, dtype=bool)
    errors = cost_of_errors(point.discretization) * adapter.squares(space, mode.turn)
    errors /= mode.squared_norm
    errors *= space.volumes ** (1 / space.mesh.dimension) > adapter.lattice
    # The eigenvalue falls by about 1 as the field grows to its switching value. So an error of a
    # tenth of the accuracy moves that field by as much.
    if errors.sum() > max(_MESH_SHARE * mode.value, adapter.accuracy / 10):
        return mark_for_refinement(errors, 0.5)
    return np.zeros(space.cell_count, dtype=bool)


def cells_around_nuclei(point: Expansion) -> Array:
    """Those too wide for a mode that is bound to where only exchange holds m, as in a defect."""
    space, field = point.space, point.discretization.field
    softness = -point.least_local_curvature()
    for term, coefficients in field.terms(0):
        if term.uses_gradient:
            softness += cell_means(space, 2 * term.stiffness(coefficients, field.stiffness / 2))
    wave_numbers = np.zeros(len(space.mesh.points))
    own = np.sqrt(np.maximum(softness, 0) / field.exchange)
    np.maximum.at(wave_numbers, space.mesh.cells, own[:, None])
    widths = math.pi * space.element.degree / shortest_wave_numbers(space)
    phases = widths * wave_numbers[space.mesh.cells].max(axis=1)
    return phases > _NUCLEUS_CELLS * space.element.degree


def _normalized(newton: Newton, u: Array) -> Array:
    return u / math.sqrt(np.vdot(u, newton.metric.apply(u)))
