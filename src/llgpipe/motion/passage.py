"""The error that a motion gains as it passes close to an unstable equilibrium.

Elsewhere an error grows like the velocity, which solves the same linear equation. But the time for
which m lingers at a saddle goes like the logarithm of its energy above it. So an error δE in the
energy delays what follows by

    δt = 2 δE / (G v₀²),    G = ∫ μ0 Ms/γ0,

where v₀ is the speed at the saddle. The turning point of a flat ellipse is slow too, and harmless.
The way out tells them apart: after a time t and a path s, the speed v gives n = t v/s. That is 2 at
most after a turning point. After a saddle it counts the e-foldings, and v = v₀ eⁿ/2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

_AFTER_TURNING_POINT = 2.0
# Far more than rounding lets any motion gain.
_MOST_E_FOLDINGS = 50.0
# The formula is that of a symmetric, undamped saddle. Of 168 single spins within 50% of their
# switching field, 24 missed the accuracy. This factor finds 22 of them, and doubts 8 of the others.
_MARGIN = 5.0


class Move(NamedTuple):
    """What one step shows of the motion. Sizes are root mean squares."""

    t: float
    tau: float
    speed: float
    frequency: float
    """The acceleration over the speed."""
    error: float
    """That of this step."""


@dataclass(frozen=True)
class Passage:
    """Follows a motion in a steady drive, from one slow point to the next. Energies are over G."""

    speed: float = 0
    highest_frequency: float = 0
    energy_error: float = 0
    """That of the steps so far, as far as damping has left it."""
    recent_path: float = 0
    """The part of the path whose errors damping has left."""
    whole_path: float = 0

    time: float = 0
    """That of the last slow point."""
    slowest: float = 0
    energy_error_there: float = 0
    recent_path_there: float = 0
    stray_error_there: float | None = None
    """What the stray field adds to the error in energy; None until it is needed."""
    fastest_since: float = 0
    path_since: float = 0

    error: float = 0
    """By how much the delay now puts m off."""

    def driven(self, move: Move, error_so_far: float) -> Self:
        """After a step in which the drive changes. That turns any error into one in the energy."""
        path = self.whole_path + move.tau * move.speed
        energy_error = error_so_far * move.speed
        return type(self)(move.speed, 0, energy_error, path, path)._slow_at(move.t)

    def after(
        self, move: Move, damping: float, rate: float, stray_error: Callable[[], float]
    ) -> Self:
        """After a step in a steady drive. `rate` is that of the strongest field.

        `stray_error` measures the error of the stray field's energy since the stage began.
        """
        # An error in energy decays with the stiffness along the path plus that across it. The
        # larger one shows as the frequency where the path bends most.
        highest = min(max(self.highest_frequency, move.frequency), rate)
        left = math.exp(-damping / (1 + damping**2) * (move.frequency + highest) * move.tau)
        length = move.tau * (self.speed + move.speed) / 2
        new = replace(
            self,
            speed=move.speed,
            highest_frequency=highest,
            energy_error=left * self.energy_error + move.error * move.speed,
            recent_path=left * self.recent_path + length,
            whole_path=self.whole_path + length,
            fastest_since=max(self.fastest_since, move.speed),
            path_since=self.path_since + length,
        )
        # A ripple on the way out is no new slow point.
        if move.speed <= self.slowest or move.speed < self.fastest_since / 2:
            return new._slow_at(move.t)
        return new._leaving(move, stray_error)

    def _slow_at(self, t: float) -> Self:
        return replace(
            self,
            time=t,
            slowest=self.speed,
            energy_error_there=self.energy_error,
            recent_path_there=self.recent_path,
            stray_error_there=None,
            fastest_since=self.speed,
            path_since=0,
            error=0,
        )

    def _leaving(self, move: Move, stray_error: Callable[[], float]) -> Self:
        # The slowest step may have ended up to half a step before the turning point.
        time = move.t - self.time - move.tau / 2
        n = min(time * self.speed / self.path_since, _MOST_E_FOLDINGS)
        if n <= _AFTER_TURNING_POINT:
            return replace(self, error=0)
        of_stray = self.stray_error_there
        if of_stray is None:
            of_stray = stray_error() * self.recent_path_there / self.whole_path
        growth = math.exp(2 * n) - math.exp(2 * _AFTER_TURNING_POINT)
        error = _MARGIN * (self.energy_error_there + of_stray) * growth / (2 * self.speed)
        # However late m leaves, it is not off by more than the way that it has gone since.
        return replace(self, stray_error_there=of_stray, error=min(error, self.path_since))
