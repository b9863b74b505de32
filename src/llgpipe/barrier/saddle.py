"""From the top of a path to its saddle, and the test that only one direction is unstable there."""

import numpy as np

from llgpipe.barrier.landscape import STEP, Landscape
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.plane import Plane
from llgpipe.equilibrium.stability import Mode, mode_across, mode_from
from llgpipe.linalg.truncated import largest

Array = np.ndarray
_MOST_STEPS = 12
# A mode whose cosine with the path is below this leads off it, not along it.
_ALONG_PATH = 0.2


def climb(
    landscape: Landscape, start: Expansion, tangent: Array, tolerance: float
) -> tuple[Expansion, bool]:
    """Go up along the lowest mode and down across it. Returns the state, and True at a saddle.

    It is one if a step changes the energy by less than `tolerance`. The climb pauses after two
    full steps, so that the path can follow.
    """
    if landscape.is_stationary(start, tolerance):
        return start, True
    point, direction, radius, last_slope = start, tangent, STEP, 0.0
    for _ in range(_MOST_STEPS):
        mode = lowest_mode(landscape, point, direction, tolerance)
        cosine = landscape.cosine(mode.turn, tangent)
        if abs(cosine) < _ALONG_PATH and (lower := below(landscape, point, mode, tolerance)):
            return lower, False
        direction = np.copysign(1, cosine) * mode.turn
        slope = -float(np.vdot(point.force, direction))
        if slope * last_slope < 0:
            radius /= 2
        angle = min(abs(slope) / max(-mode.curvature, 1e-300), radius)
        rise, last_slope = abs(slope) * angle / 2, slope
        higher = point
        if rise > tolerance / 10:
            higher = landscape.at(point.m + np.copysign(angle, slope) * direction)
        plane = Plane(landscape.newton, higher, higher.across(direction))
        point = landscape.lowered(higher, tolerance, plane)
        # A straight step puts a texture out of shape, which would falsify the next slope.
        if higher.energy - point.energy > rise + tolerance:
            point = landscape.lowered(
                point, tolerance, Plane(landscape.newton, point, point.across(direction))
            )
        if rise + higher.energy - point.energy < tolerance:
            return point, True
        if largest(point.m - start.m) > 2 * STEP:
            break
    return point, False


def lowest_mode(landscape: Landscape, point: Expansion, guess: Array, tolerance: float) -> Mode:
    guess = point.across(guess)
    return mode_from(landscape.newton, point, guess, _precision(landscape, guess, tolerance))


def second_mode(landscape: Landscape, point: Expansion, first: Mode, tolerance: float) -> Mode:
    """The lowest at right angles to the `first`."""
    return mode_across(landscape.newton, point, first, _precision(landscape, first.turn, tolerance))


def below(landscape: Landscape, point: Expansion, mode: Mode, tolerance: float) -> Expansion | None:
    """A state beside `point`, if a step along the mode gains more than `tolerance`."""
    if -mode.curvature * STEP**2 / 2 < tolerance:
        return None
    for angle in (STEP, STEP / 4, STEP / 16):
        sides = [landscape.at(point.m + turn * mode.turn) for turn in (angle, -angle)]
        # The curvature of a neutral mode is all error, so the energy has to confirm it.
        if point.energy - (sides[0].energy + sides[1].energy) / 2 > -mode.curvature * angle**2 / 4:
            return min(sides, key=lambda side: side.energy)
    return None


def _precision(landscape: Landscape, turn: Array, tolerance: float) -> float:
    """The eigenvalue at which a step along a turn like this changes the energy by `tolerance`."""
    return 2 * tolerance / (STEP * landscape.length(turn) / largest(turn)) ** 2
