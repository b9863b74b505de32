"""The steps of a magnet under time.rtol.

An error in time counts by the displacement that it leaves. Ripples far shorter than the material's
walls have next to none, so the steps do not follow them, unless they are all the motion there is.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.drift import AT_HOME, LEAST_RANGE
from llgpipe.adaptivity.phase import damped_radians
from llgpipe.adaptivity.probe import Probe
from llgpipe.adaptivity.solution import Solution
from llgpipe.linalg.truncated import largest
from llgpipe.motion.checked import CheckedStepper
from llgpipe.motion.means import see_range
from llgpipe.motion.ripples import inertia, spectra_of
from llgpipe.motion.saddles import see_passage
from llgpipe.motion.scales import see_displacement, see_speed
from llgpipe.motion.state import LEAST_MOTION, MotionState
from llgpipe.motion.stepper import STILL
from llgpipe.stepping.accumulated import AccumulatedGauge, Spectrum
from llgpipe.stepping.control import Gauge, Step
from llgpipe.stepping.filtered import ORDER, explicit_limit
from llgpipe.stepping.past import Past
from llgpipe.stepping.waves import Allowance

Array = np.ndarray
# The errors of a stage's steps may add up to this many times rtol, as a share of its motion.
_TOTAL_PER_RTOL = 3.0
# The ripples at one point reach about this many times their root mean square.
_PEAK_AT_PROBE = 3.0
# However strong the damping, a wall that drifts keeps its errors.
_FEWEST_RADIANS = 5.0
# Damping grows with the frequency, and the torque of a current does not. So that undamps modes up
# to a few times the frequency of the strongest field.
_DRIVEN_MODES = 3.0
# In radians. An error below this is far below any result.
_NEGLIGIBLE = 3e-7
# A window weighs the middle of a signal most. The FMR problem has decayed to 2e-3 there, and with
# long steps from 5e-3 on, its peak was 2.7% low.
_FAINTEST_TAIL = 3e-4
# A wave of a spectrum costs a sixth of a step, so that spectra take 4% of the time at most.
_STEPS_PER_WAVE = 4
_STEPS_PER_SPECTRUM = 20
# A motion that has sped up by this factor needs steps that are 5% shorter, or is another one.
_QUICKER = 1.2
_ROUNDING = 1e-12


@dataclass(frozen=True)
class MagnetStepper(CheckedStepper):
    probe: Probe | None = None
    """A probe shows the ripples at its point, so then they count."""
    follows_relaxation: bool = False
    """The torque that it has left makes the state ring, and no step needs to follow that."""
    sampling_interval: float | None = None
    follows_stage: bool = False

    def choose(self, last: Solution, state: MotionState) -> Step:
        state.steps_to_spectrum -= 1
        has_quickened = state.safe_step and state.speed > _QUICKER * state.speed_of_spectrum
        if state.steps_to_spectrum < 0 or has_quickened or not last.past.steps:
            self._take_spectrum(last, state)
        return super().choose(last, state)

    def moved(
        self, last: Solution, new: Discretization, step: Step, state: MotionState
    ) -> Solution:
        moved = super().moved(last, new, step, state)
        if state.safe_step:
            # Another mesh may show shorter waves. Only a probe would miss what a first step loses.
            state.steps_to_spectrum = 0
            if self.probe and not moved.past.steps:
                self._take_spectrum(moved, state)
        return moved

    def _take_spectrum(self, last: Solution, state: MotionState) -> None:
        """Find the step that the spin waves allow. It holds for as long as the drive is steady."""
        discretization, past = last.discretization, last.past
        state.safe_step, state.steps_to_spectrum = 0, _STEPS_PER_SPECTRUM
        gauge, model = self._gauge(discretization, state), discretization.field.model
        if not isinstance(gauge, AccumulatedGauge) or discretization.at_lattice:
            return
        if model.equation.has_torque or not model.field.is_uniform:
            # A current, or the peak of a field, may turn m faster than the model's rate.
            return
        end = min(self.duration, self.lookahead.piece(past.t)[1])
        to_beat = self.time.step_limits(self.duration)[0]
        if len(past.steps) >= ORDER:
            to_beat = max(gauge.proposal(past, ORDER), to_beat)
        if to_beat >= explicit_limit(model.stray_rate, model.least_damping):
            return
        if not self.lookahead.outlook(past.t, end - past.t).is_steady:
            return
        allowance = self._allowance(last, gauge, state)
        state.safe_step, count = allowance.longest_step(spectra_of(last), to_beat)
        state.steps_to_spectrum = max(_STEPS_PER_SPECTRUM, _STEPS_PER_WAVE * count)
        state.speed_of_spectrum = gauge.derivative(past, 0) / discretization.unit_norm

    def _allowance(self, last: Solution, gauge: AccumulatedGauge, state: MotionState) -> Allowance:
        discretization, share = last.discretization, _TOTAL_PER_RTOL * (self.time.rtol or 0)
        field, rate = discretization.field, discretization.field.model.rate
        energies = field.energies(last.m, self.field_time(last.past.t, last.past.t))
        # A precession moves m by twice its amplitude.
        swing = min(max(state.excursion, 2 * self._foreseen(state)), 1)
        swing *= state.share_of_probe if self.probe else 1
        gain = math.inf if self.probe else gauge.gain
        return Allowance(
            error=max(share * swing, gauge.total / gauge.unit_norm),
            energy=share * sum(map(abs, energies.values())) * 2 * rate / inertia(discretization),
            weights=lambda frequencies: np.minimum(gain * rate / frequencies, 1),
            radians=functools.partial(gauge.radians_of, max(state.excursion, state.displacement)),
            duration=self.duration,
        )

    def keeps_mesh(self, state: MotionState) -> bool:
        return self.follows_stage and state.largest_turn < AT_HOME

    def accept(
        self, last: Solution, step: Step, past: Past, squares: Array, state: MotionState
    ) -> Solution:
        discretization = last.discretization
        gauge = self._gauge(discretization, state)
        solution = super().accept(last, step, past, squares, state)
        speed = gauge.derivative(past, 0) / discretization.unit_norm
        damping = discretization.field.model.least_damping
        see_speed(state, speed, step.tau, past.t, self.duration, damping)
        see_passage(solution, step, gauge, state)
        see_range(state, discretization.space, last.m, solution.m, step, self.duration)
        if last.past.steps:
            state.has_shortened |= step.tau < last.past.steps[-1]
        else:
            state.has_shortened = False
        state.largest_turn = max(state.largest_turn, largest(solution.m - solution.origin))
        if self.probe:
            moved = self.probe.size_in_own_cell(discretization.space, solution.m - solution.origin)
            state.excursion_at_probe = max(state.excursion_at_probe, moved)
        # What a singular point radiates depends on the lattice, so no mesh needs to follow it.
        if not state.met_lattice:
            v = gauge.velocities(past)[-1]
            smoothed = discretization.response.smoothed(v) if self.probe else v
            see_displacement(discretization, smoothed, self.probe, state)
        return solution

    def _gauge(self, discretization: Discretization, state: MotionState) -> Gauge:
        gauge = super()._gauge(discretization, state)
        if self.time.order == "filtered":
            gauge = self._over_the_stage(gauge, discretization, state)
        if self.probe:
            return gauge
        # Smoothing shrinks the waves that carry the motion by this factor.
        gain = 1 + (state.wave_number * discretization.field.model.wall_width) ** 2
        return replace(gauge, smoothed=discretization.response.smoothed, gain=gain)

    def _over_the_stage(
        self, gauge: Gauge, discretization: Discretization, state: MotionState
    ) -> AccumulatedGauge:
        space, model, rtol = discretization.space, discretization.field.model, gauge.relative
        motion = min(max(state.excursion, self._foreseen(state), STILL), 1)
        motion *= state.share_of_probe / _PEAK_AT_PROBE if self.probe else 1
        least = STILL if self.follows_relaxation else _NEGLIGIBLE
        total = max(_TOTAL_PER_RTOL * rtol * motion, least) * discretization.unit_norm
        return AccumulatedGauge(
            space.rough_norm if self.probe else space.mean_norm,
            # The first steps are of order 2, and are judged as if they were of order 1.
            absolute=total / 100,
            relative=math.sqrt(rtol) / 2,
            # The stray field is explicit in them, so that this bound can be sharp. And a texture
            # that drifts moves ⟨m⟩ far less than m.
            most=rtol * max(state.expected_range, LEAST_RANGE) * discretization.unit_norm,
            tangential=gauge.tangential,
            total=total,
            unit_norm=discretization.unit_norm,
            duration=self.duration,
            radians=max(damped_radians(model.least_damping), _FEWEST_RADIANS),
            undamped_below=_DRIVEN_MODES * model.rate * model.equation.has_torque,
            spectrum=self._spectrum(rtol, discretization.unit_norm, state),
            safe_step=state.safe_step,
            has_shortened=state.has_shortened,
        )

    def _foreseen(self, state: MotionState) -> float:
        return state.displacement if self.probe else state.mean_displacement

    def _spectrum(self, rtol: float, unit_norm: float, state: MotionState) -> Spectrum | None:
        if not self.sampling_interval or state.excursion < LEAST_MOTION:
            return None
        faintest = _FAINTEST_TAIL * state.excursion * unit_norm
        return Spectrum(math.pi / self.sampling_interval, faintest, _TOTAL_PER_RTOL * rtol)

    def _error_growth(
        self, last: Solution, step: Step, past: Past, excursion: float, state: MotionState
    ) -> float:
        growth = super()._error_growth(last, step, past, excursion, state)
        if step.is_steady:
            return growth
        # An error of a driven oscillation rings down like any other disturbance.
        frequency = 2 * state.speed / (state.excursion + LEAST_MOTION)
        damping = last.discretization.field.model.least_damping
        return growth * math.exp(-damping * frequency * step.tau / (1 + damping**2))

    def _solve(self, last: Solution, step: Step, fall_back: bool = True) -> Past:
        past = super()._solve(last, step, fall_back)
        discretization, m, x = last.discretization, past.m[-1], past.x[-1]
        # At the lattice, single nodes may turn far within a step. And a start-up step keeps the
        # error in |m| that a coarser mesh has left, for which this one would be refined in vain.
        if discretization.at_lattice or len(last.past.m) < step.order:
            m = discretization.admissible(m)
        if discretization.field.model.keeps_uniform and _is_uniform(last.m):
            # A uniform precession may be unstable to spin waves, which rounding would then seed.
            m, x = _mean(discretization, m), _mean(discretization, x)
        if m is past.m[-1]:
            return past
        return last.past.extended(step.t, step.tau, m, x, self.time.highest_order)


def _is_uniform(m: Array) -> bool:
    return bool(np.ptp(m, axis=1).max() < _ROUNDING)


def _mean(discretization: Discretization, u: Array) -> Array:
    return np.repeat((u @ discretization.space.mean_weights)[:, None], u.shape[1], axis=1)
