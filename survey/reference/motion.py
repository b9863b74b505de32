"""The Landau–Lifshitz–Gilbert equation, by the classical Runge–Kutta method with adaptive steps."""

from collections.abc import Iterator

import numpy as np

from survey.case import Run
from survey.reference import stencils
from survey.reference.constants import GAMMA
from survey.reference.currents import Currents
from survey.reference.grid import evaluate
from survey.reference.magnet import Magnet

# The method is stable in the left half disk of radius 2.6.
STABLE_STEP = 2.5
# For the embedded solution of third order, per step and in the root mean square over the cells.
# A uniform precession by θ then takes steps of ω τ = (72e-7/θ)^¼, and the solution of fourth
# order lags by (ω τ)⁴/120 of its phase: 6e-6 for θ = 0.01.
_TOLERANCE = 1e-7
# The estimate compares two slopes at the same time, so it does not see the course of a pulse.
# The draw's pulses take at least 4 samples a period, and so at least 32 steps.
_STEPS_PER_SAMPLE = 8
# A collapse takes tens of steps at the limit of stability, so looking this rarely does not miss it.
_STEPS_PER_ANGLE = 4


class Motion:
    def __init__(self, magnet: Magnet, run: Run) -> None:
        self.magnet, self.run = magnet, run
        grid = magnet.grid
        self.alpha = grid.constant("alpha")
        self.rate = GAMMA / (1 + self.alpha**2) * magnet.is_free
        self.currents = Currents(magnet, run)
        self.steady = np.outer(run.B, np.ones(grid.count))
        self.table = np.reshape(run.pulse.table if run.pulse else (), (-1, 2)).T.copy()
        if run.pulse:
            self.pulse = np.outer(run.pulse.B, grid.evaluate(run.pulse.profile))

    def applied_field(self, t: float) -> np.ndarray:
        if pulse := self.run.pulse:
            measured = np.interp(t, *self.table) if pulse.table else None
            return self.steady + evaluate(pulse.course, t=t, pulse=measured) * self.pulse
        return self.steady

    def magnet_at(self, t: float) -> Magnet:
        if gate := self.run.modulation:
            return self.magnet.with_anisotropy(gate.Ku + gate.change * evaluate(gate.course, t=t))
        return self.magnet

    def velocity(self, m: np.ndarray, t: float) -> np.ndarray:
        # Single precision halves the cost of the FFT, and errs by 1e-7 of the stray field.
        B = self.magnet_at(t).force(m, np.float32)
        B *= self.magnet.per_moment
        B += self.applied_field(t)
        self.currents.add_field(m, t, B)
        stencils.landau_lifshitz(m, B, self.rate, self.alpha)
        return B

    def samples(self, m: np.ndarray) -> Iterator[tuple[float, np.ndarray, float]]:
        """The time, m, and the largest angle between neighbours since the last sample."""
        interval = self.run.duration / self.run.samples
        field = self.magnet.stiffest_field() + np.linalg.norm(self.run.B)
        if gate := self.run.modulation:
            field += 2 * (abs(gate.Ku) + abs(gate.change)) / self.magnet.Ms.min()
        frequency = GAMMA * field / np.hypot(1, self.alpha.min())
        longest = min(STABLE_STEP / frequency, interval / _STEPS_PER_SAMPLE)
        t, proposal, k1 = 0.0, longest, self.velocity(m, 0.0)
        for end in interval * np.arange(1, self.run.samples + 1):
            angle, steps = 0.0, 0
            kinks = [kink for kink in self.table[0] if t < kink < end]
            while t < end - 1e-9 * interval:
                # A step across a kink of a table would be of second order.
                stop = min([end, *(kink for kink in kinks if kink > t + 1e-9 * interval)])
                step = (stop - t) / np.ceil((stop - t) / proposal)
                k2 = self.velocity(_euler(m, step / 2, k1), t + step / 2)
                k3 = self.velocity(_euler(m, step / 2, k2), t + step / 2)
                k4 = self.velocity(_euler(m, step, k3), t + step)
                new = stencils.normalized(_simpson(m, step, k1, k2, k3, k4))
                k5 = self.velocity(new, t + step)
                k4 -= k5
                error = step / 6 * np.sqrt(np.vdot(k4, k4) / m.shape[1]) / _TOLERANCE
                if not np.isfinite(error):
                    raise FloatingPointError(f"the reference diverges at t = {t:.3g} s")
                proposal = min(longest, 0.9 * step / max(error, 0.04) ** 0.25)
                if error <= 1:
                    t, m, k1 = t + step, new, k5
                    if steps % _STEPS_PER_ANGLE == 0:
                        angle = max(angle, self.magnet.largest_angle(m))
                    steps += 1
            yield end, m, angle


@stencils.compiled
def _euler(m: np.ndarray, step: float, slope: np.ndarray) -> np.ndarray:
    return (m.ravel() + step * slope.ravel()).reshape(m.shape)


@stencils.compiled
def _simpson(
    m: np.ndarray, step: float, k1: np.ndarray, k2: np.ndarray, k3: np.ndarray, k4: np.ndarray
) -> np.ndarray:
    new = m.ravel() + step / 6 * (k1.ravel() + 2 * k2.ravel() + 2 * k3.ravel() + k4.ravel())
    return new.reshape(m.shape)
