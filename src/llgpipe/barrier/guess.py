"""The state halfway along a first path."""

import math

import numpy as np

from llgpipe.barrier.landscape import Landscape
from llgpipe.equilibrium.stability import soft_modes
from llgpipe.mesh.periodicity import periods_of

Array = np.ndarray
GUESSES = 3
# Eigenvalues below this share of a stiff one need not be told apart for a guess.
_SOFT = 1e-3
# By this share of its way, the leading spins are ahead of the middle. Nearly a whole wall then
# lies across it, and no spin is left opposite to its start or its goal.
_LEAD = 0.3
# Spins further apart than this cosine count as opposite, by degrees.
_OPPOSITE = -0.8
# The axes are tilted a little, so that no symmetric state lies exactly along one.
_AXES = np.array([[1, 0.02, 0.03], [0.03, 1, 0.02], [0.02, 0.03, 1]])


def halfway(landscape: Landscape, start: Array, end: Array, guess: int) -> Array | None:
    """Each spin turns along a great circle, and some are ahead. None if the guess is needless.

    A large magnet reverses by a wall, and this narrows to it. Turning all spins together would
    break up into many. In a small magnet, exchange takes the lead back. In guesses 1 and 2 either
    end of the magnet leads, and in guess 3 the place where the start is softest, such as a defect.
    """
    if guess < GUESSES:
        leads = (1 if guess == 1 else -1) * _places(landscape, start, end)
    else:
        mode = soft_modes(landscape.newton, landscape.at(start), None, _SOFT)[0]
        leads = 2 * np.linalg.norm(mode.turn, axis=0) - 1
        if leads.min() > 0:
            return None
    shares = 0.5 + _LEAD * leads
    states = (_along_arcs(start, middle, end, shares) for middle in _middles(start, end))
    return min((landscape.at(m) for m in states), key=lambda point: point.energy).m


def _places(landscape: Landscape, start: Array, end: Array) -> Array:
    """From −1 to 1 along the part in which the states differ, across its narrowest section."""
    space = landscape.space
    points, weights = space.node_points(), space.diagonals[0] * ((end - start) ** 2).sum(axis=0)
    periodicity = space.mesh.periodicity
    for axis, period in periods_of(periodicity).items():
        # No end can lead on a ring, but one side of it can.
        radius = period / math.tau
        angles = points[axis] / radius
        points[axis] = radius * np.sin(angles - np.angle(weights @ np.exp(1j * angles)))
    points -= np.average(points, axis=1, weights=weights)[:, None]
    # A square has no longest axis, and a wall along its diagonal is not the shortest.
    longest = np.linalg.eigh((points * weights) @ points.T)[1][:, -1]
    candidates = [longest @ points, *points]
    spreads = [np.sqrt(np.average(offsets**2, weights=weights)) for offsets in candidates]
    width = max(spreads) / 2
    best = np.argmin([weights @ np.exp(-((offsets / width) ** 2)) for offsets in candidates])
    # An even distribution reaches √3 standard deviations.
    return np.sin(np.pi / 2 * np.clip(candidates[best] / (np.sqrt(3) * spreads[best]), -1, 1))


def _middles(start: Array, end: Array) -> list[Array]:
    """Opposite spins have no shortest way. They may pass any axis, or turn about one."""
    opposition = np.clip(((start * end).sum(axis=0) - _OPPOSITE) / (-1 - _OPPOSITE), 0, 1)
    if not opposition.any():
        return [_unit(start + end)]
    chord, detours = _unit(end - start), []
    for axis in np.vstack([_AXES, -_AXES]):
        about = np.cross(axis[:, None], chord, axis=0)
        detours += [about, np.cross(chord, about, axis=0)]
    return [_unit(start + end + opposition * detour) for detour in detours]


def _along_arcs(start: Array, middle: Array, end: Array, shares: Array) -> Array:
    """Each spin at its share of the way."""
    rest = np.abs(2 * shares - 1)
    return rest * np.where(shares < 0.5, start, end) + (1 - rest) * middle


def _unit(u: Array) -> Array:
    return u / np.maximum(np.linalg.norm(u, axis=0), 1e-300)
