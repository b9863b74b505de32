"""Collect the reasons to distrust a run."""

from dataclasses import dataclass, field

from llgpipe.case.schema import Case
from llgpipe.errors import RunError
from llgpipe.motion.state import MotionState

_LENGTH = 0.05
_ENERGY_RISE = 0.01
# The estimate adds up errors that may cancel. Only time.rtol promises a share of the motion.
_TIME_ERROR, _TIME_ERROR_WITHOUT_RTOL = 0.01, 0.03
_SPACE_ERROR = 0.25
_FALLBACKS = 5


@dataclass
class Diagnostics:
    """A few running figures, which a checkpoint keeps."""

    length: float = 0
    """The largest normalization error."""
    lowest_energy: float | None = None
    energy_scale: float = 0
    energy_rise: float = 0
    """The largest rise above an earlier energy, relative to the scale."""
    space_error: float = 0
    """On a fixed mesh, the largest ρ/‖∇m‖."""
    steepest: float = 0
    """The largest ‖∇m‖ of a state that was not uniform."""
    saddle_time: float | None = None
    """When m first passed so close to a saddle that the accuracy is in doubt."""
    fallbacks: int = 0
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes = [*self.notes, sentence]

    def see_energy(self, t: float, energy: float, scale: float, stop: bool) -> None:
        """Take the energy of a state that nothing drives. With `stop`, a steep rise is fatal."""
        if self.lowest_energy is None:
            self.lowest_energy, self.energy_scale = energy, scale
        self.lowest_energy = min(self.lowest_energy, energy)
        self.energy_rise = max(self.energy_rise, (energy - self.lowest_energy) / self.energy_scale)
        if stop and self.energy_rise > 1:
            raise RunError(
                f"the solution diverged at t = {t:.6g}: its energy has doubled in a steady field; "
                "take smaller steps or a lower order"
            )

    def see_passage(self, case: Case, motion: MotionState, start: float) -> None:
        """Take a step of the stage that began at `start`."""
        if self.saddle_time is not None and self.saddle_time < start:
            return
        accuracy = case.accuracy or _TIME_ERROR
        if motion.met_lattice:
            # A collapse speeds up as if it left a saddle, and has a warning of its own.
            self.saddle_time = None
        elif self.saddle_time is None and motion.saddle_error_share > accuracy:
            self.saddle_time = start + motion.passage.time

    def see_fallbacks(self, t: float, count: int) -> None:
        self.fallbacks += count
        if self.fallbacks > _FALLBACKS:
            raise RunError(
                f"GMRES has failed {self.fallbacks} times by t = {t:.6g}, as it does when a run "
                "diverges; take smaller steps, a lower order or a finer mesh"
            )

    def begin_stage(self) -> None:
        self.lowest_energy, self.energy_scale = None, 0

    def warnings(self, case: Case, motion: MotionState) -> list[str]:
        found, space_tol = list(self.notes), case.space.tol
        if self.length > _LENGTH:
            found.append(
                f"The length of m is off by up to {self.length:.0%}, so the mesh or the steps are "
                "too coarse."
            )
        if self.energy_rise > _ENERGY_RISE:
            found.append(
                f"The energy rose by {self.energy_rise:.1%} in a steady field, where it can only "
                "fall. Take smaller steps, a lower order or a finer mesh."
            )
        share = motion.time_error_share
        if share > ((case.accuracy or _TIME_ERROR) if case.time.rtol else _TIME_ERROR_WITHOUT_RTOL):
            found.append(
                f"The errors of the time steps may have added up to {min(share, 1):.0%} of the "
                "motion. Lower the tolerance in time, or the step."
            )
        if self.saddle_time is not None:
            found.append(
                f"At t = {self.saddle_time:.3g} s, m lingers near an unstable equilibrium. That "
                "magnifies the errors, so what follows may miss the accuracy. Compare with a run "
                "at a finer one."
            )
        if self.space_error > _SPACE_ERROR:
            found.append(
                f"The mesh is too coarse: the gradient of m is off by {self.space_error:.0%} or "
                "so. Set space.rtol, and the mesh adapts."
            )
        if space_tol and 0 < self.steepest <= space_tol:
            found.append(
                f"space.tol = {space_tol:g} never binds, as the gradient of m has a norm of "
                f"{self.steepest:.2g} at most. Use space.rtol, which has no unit."
            )
        return found
