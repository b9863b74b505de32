"""The longest step that the spin waves of a magnet allow, from their spectrum in space.

The bounds of accumulated.py take one derivative in time for all oscillations. That is wasteful for
a slow precession with faint, fast ripples: the low derivatives see the precession as if it were
fast, and the high ones see the ripples as if they were large. But a wave of wave number k is no
faster than ω = rate + D k². So the velocity is split by that ω, and each part is judged alone.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from llgpipe.stepping.filtered import ERROR_PER_RADIAN, LOSS_PER_RADIAN, ORDER

Array = np.ndarray
Operator = Callable[[Array], Array]
# The first steps err by this times (ω τ)². A sample within the very first is read from a straight
# line, which errs by an eighth, and each of the three adds SDIRK's error of a higher order.
_START = 0.5
# The spectrum is fine enough once the step loses this many of its waves. The frequencies of the
# next two are then less than a factor of 2 apart.
_LOST_WAVES = 3
# That is enough for ω up to about 200 times the rate.
_MOST_WAVES = 64
_BISECTIONS = 16


class Waves(NamedTuple):
    """A few waves that stand for all of them, as Gauss's points do in an integral."""

    frequencies: Array
    """Angular, from the slowest on."""
    amplitudes: Array
    """Root mean squares over the magnet, in radians."""

    def error(self, shares: Array) -> float:
        """Their size, if each errs by such a share of itself. None can lose more than itself."""
        return float(np.linalg.norm(self.amplitudes * shares / np.hypot(1, shares)))


def spectra(v: Array, mass: Operator, solve: Operator, rate: float) -> Iterator[Waves]:
    """Ever finer ones of the velocity v, by Lanczos's method.

    solve(mass(u)) multiplies a wave by rate/ω, and u · mass(u) is the mean square of u.
    """
    load = mass(v)
    size = speed = math.sqrt(np.vdot(v, load))
    diagonal: list[float] = []
    beside: list[float] = []
    earlier = np.zeros_like(v)
    while size > 0:
        u, load = v / size, load / size
        v = solve(load)
        diagonal.append(float(np.vdot(v, load)))
        shares, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
        frequencies = rate / np.clip(shares[::-1], 1e-9, 1)
        yield Waves(frequencies, speed * np.abs(vectors[0, ::-1]) / frequencies)
        v, earlier = v - diagonal[-1] * u - size * earlier, u
        load = mass(v)
        beside.append(size := math.sqrt(max(np.vdot(v, load), 0)))


@dataclass(frozen=True)
class Allowance:
    """What the steps of a stage may do to its waves."""

    error: float
    """In radians."""
    energy: float
    """That which the steps may take from them, as the sum of ω a² over amplitudes a."""
    weights: Callable[[Array], Array]
    """How much the error of a wave counts, by its frequency."""
    radians: Callable[[Array], Array]
    """Over how many it adds up."""
    duration: float

    def longest_step(self, spectra: Iterator[Waves], to_beat: float) -> tuple[float, int]:
        """That step, and how many waves it took. It is 0 below `to_beat`, or if nothing moves."""
        tau, count = 0.0, 0
        for count, waves in enumerate(itertools.islice(spectra, _MOST_WAVES), 1):
            if not self.allows(waves, to_beat):
                return 0, count
            tau = self._longest(waves, to_beat)
            if (self._errors(waves.frequencies, tau) > 1).sum() >= _LOST_WAVES:
                break
        return tau, count

    def allows(self, waves: Waves, tau: float) -> bool:
        frequencies, amplitudes = waves
        counted = Waves(frequencies, self.weights(frequencies) * amplitudes)
        losses = LOSS_PER_RADIAN * (frequencies * tau) ** (ORDER + 1) * self.radians(frequencies)
        energy = (frequencies * amplitudes**2) @ -np.expm1(-2 * losses)
        return counted.error(self._errors(frequencies, tau)) <= self.error and energy <= self.energy

    def _errors(self, frequencies: Array, tau: float) -> Array:
        """Relative to the amplitudes, as long as they are small."""
        phases = frequencies * tau
        return ERROR_PER_RADIAN * phases**ORDER * self.radians(frequencies) + _START * phases**2

    def _longest(self, waves: Waves, allowed: float) -> float:
        too_long = self.duration
        for _ in range(_BISECTIONS):
            tau = math.sqrt(allowed * too_long)
            allowed, too_long = (tau, too_long) if self.allows(waves, tau) else (allowed, tau)
        return allowed
