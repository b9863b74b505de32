"""The Landau–Lifshitz–Gilbert equation, by the classical Runge–Kutta method with adaptive steps."""

from collections.abc import Iterator

import numpy as np

from survey.case import Run
from survey.reference import stencils
from survey.reference.constants import ELEMENTARY_CHARGE, GAMMA, HBAR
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
        self.rate = GAMMA / (1 + self.alpha**2) * (grid.share > 0)
        self.steady = np.outer(run.B, np.ones(grid.count))
        if run.pulse:
            self.pulse = np.outer(run.pulse.B, grid.evaluate(run.pulse.profile))
        if run.zhang_li:
            # Central differences: of fourth order within a material, and one-sided at a boundary.
            ahead = grid.faces
            behind = np.array([grid.preceding(faces, axis) for axis, faces in enumerate(ahead)])
            speed = (np.array(run.zhang_li.u) / grid.spacing / GAMMA)[: len(ahead), None]
            weight = speed / np.where(ahead + behind > 0, ahead + behind, 1)
            has_second_neighbours = np.array(
                [
                    grid.preceding(is_inner, axis) & grid.following(is_inner, axis)
                    for axis, is_inner in enumerate(grid.is_inner)
                ]
            )
            first = weight * (1 + has_second_neighbours / 3)
            second = -weight * has_second_neighbours / 6
            self.ahead = np.concatenate([ahead * first, second])
            self.behind = np.concatenate([behind * first, second])
        if current := run.slonczewski:
            self.polarizer = np.array(current.direction) / np.linalg.norm(current.direction)
            moment_per_area = magnet.Ms * grid.body.size[2]
            self.strength = HBAR * current.J * current.P / (ELEMENTARY_CHARGE * moment_per_area)

    def applied_field(self, t: float) -> np.ndarray:
        if self.run.pulse:
            return self.steady + evaluate(self.run.pulse.course, t=t) * self.pulse
        return self.steady

    def velocity(self, m: np.ndarray, t: float) -> np.ndarray:
        magnet, run = self.magnet, self.run
        # Single precision halves the cost of the FFT, and errs by 1e-7 of the stray field.
        B = magnet.force(m, np.float32)
        B *= magnet.per_moment
        B += self.applied_field(t)
        if run.zhang_li:
            strides = magnet.grid.link_strides
            stencils.add_zhang_li(m, strides, self.ahead, self.behind, run.zhang_li.beta, B)
        if run.slonczewski:
            stencils.add_slonczewski(m, self.polarizer, self.strength, run.slonczewski.Lambda, B)
        stencils.landau_lifshitz(m, B, self.rate, self.alpha)
        return B

    def samples(self, m: np.ndarray) -> Iterator[tuple[float, np.ndarray, float]]:
        """The time, m, and the largest angle between neighbours since the last sample."""
        interval = self.run.duration / self.run.samples
        field = self.magnet.stiffest_field() + np.linalg.norm(self.run.B)
        frequency = GAMMA * field / np.hypot(1, self.alpha.min())
        longest = min(STABLE_STEP / frequency, interval / _STEPS_PER_SAMPLE)
        t, proposal, k1 = 0.0, longest, self.velocity(m, 0.0)
        for end in interval * np.arange(1, self.run.samples + 1):
            angle, steps = 0.0, 0
            while t < end - 1e-9 * interval:
                step = (end - t) / np.ceil((end - t) / proposal)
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
