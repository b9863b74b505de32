"""Steps of order 4 whose errors add up to a tolerance over a whole stage.

An oscillation of amplitude a and frequency ω errs by a x, with x = c (ω τ)⁴ times the radians
through which it turns. But it cannot err by more than about a. So for any q ≤ 1 the error is below
a x^q, and with the right q that is a multiple of a ωʲ. Summed over all oscillations, this gives

    error ≤ (c τ⁴ T)^(j/5) ‖∂ₜʲm‖    in a stage of length T,
    error ≤ (c τ⁴ N)^(j/4) ‖∂ₜʲm‖    if damping ends them within N radians.

The step is the longest that one of these bounds allows. The highest j is sharp for one oscillation,
and the lower ones let the steps pass over ripples that are too small to matter.

The frequency of a wide precession depends on its amplitude. So there the slight drift of the
amplitude turns into a phase as well, which grows with the square of the time.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from llgpipe.stepping.control import Gauge
from llgpipe.stepping.filtered import ERROR_PER_RADIAN, ORDER
from llgpipe.stepping.past import Past

# That phase is this many times a² N the other one. The amplitude drifts by 1.7 (ω τ)⁵ per radian,
# ω τ is about 0.1, and ln ω changes by 1 to 5 with a.
_DRIFT = 0.5


class Spectrum(NamedTuple):
    """What samples at equal times show. A window may bring out the faint tail of a ringing."""

    highest: float
    """Nyquist's angular frequency."""
    faintest: float
    """The norm of the least amplitude that counts."""
    error: float
    """That of a frequency, relative to it."""


@dataclass(frozen=True, kw_only=True)
class AccumulatedGauge(Gauge):
    """`absolute`, `relative` and `most` hold for the first steps alone, whose past is short."""

    total: float
    """The error allowed in the stage."""
    unit_norm: float
    """The norm of a turn by one radian."""
    duration: float
    radians: float
    """N; infinite if nothing damps."""
    undamped_below: float = 0
    """The angular frequency up to which a current may make up for the damping."""
    spectrum: Spectrum | None = None

    def proposal(self, past: Past, k: int) -> float:
        return min(self._for_total(past), self._for_spectrum(past))

    def _for_spectrum(self, past: Past) -> float:
        """The longest step that keeps the main frequency, if the samples show that."""
        frequency, amplitude = self._main_oscillation(past)
        if not (self.spectrum and frequency):
            return math.inf
        if frequency > self.spectrum.highest or amplitude < self.spectrum.faintest:
            return math.inf
        return (self.spectrum.error / ERROR_PER_RADIAN) ** (1 / ORDER) / frequency

    def _for_total(self, past: Past) -> float:
        powers, total = [], self.total / self._nonlinear_growth(past)
        for j in range(1, len(past.steps) + 2):
            size = self.derivative(past, j - 1)
            if not size:
                return math.inf
            # (total/size)^(1/j) is a time.
            time = (total / size) ** (1 / j)
            powers.append(time ** (ORDER + 1) / self.duration)
            if j <= ORDER:
                undamped = self.undamped_below * self.duration
                undamped *= min(self.undamped_below * time, 1) ** (ORDER - j)
                powers.append(time**ORDER / max(self.radians, undamped))
        return max((max(powers) / ERROR_PER_RADIAN) ** (1 / ORDER), self.safe_step)

    def _nonlinear_growth(self, past: Past) -> float:
        frequency, amplitude = self._main_oscillation(past)
        angle = min(amplitude / self.unit_norm, 1)
        return 1 + _DRIFT * angle**2 * min(frequency * self.duration, self.radians)

    def radians_of(self, angle: float, frequencies: np.ndarray) -> np.ndarray:
        """Over how many the errors of oscillations add up, in a motion of this angle."""
        damped = np.where(frequencies <= self.undamped_below, math.inf, self.radians)
        radians = np.minimum(frequencies * self.duration, damped)
        return radians * (1 + _DRIFT * min(angle, 1) ** 2 * radians[0])

    def _main_oscillation(self, past: Past) -> tuple[float, float]:
        """Its angular frequency and the norm of its amplitude; zeros if nothing oscillates."""
        speed, acceleration = self.derivative(past, 0), self.derivative(past, 1)
        if not (speed and acceleration):
            return 0, 0
        frequency = acceleration / speed
        return frequency, speed / frequency

    def excess(self, past: Past, order: int) -> float:
        if len(past.steps) < ORDER:
            by_waves = (past.steps[-1] / self.safe_step) ** 3 if self.safe_step else math.inf
            return min(super().excess(past, order), by_waves)
        return (past.steps[-1] / self.proposal(past, ORDER)) ** 3

    def lasting_error(self, past: Past, order: int) -> float:
        """That of the main oscillation, but no more than this step's share of the bound."""
        tau, speed = past.steps[-1], self.derivative(past, 0)
        if not speed or len(past.steps) < ORDER:
            return 0
        main = ERROR_PER_RADIAN * tau * speed * (tau * self.derivative(past, 1) / speed) ** ORDER
        bound = self.total * (tau / self._for_total(past)) ** ORDER
        return min(main, bound * tau / self.duration)
