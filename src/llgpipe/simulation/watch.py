"""Watch a run for reasons to distrust it."""

from dataclasses import dataclass, field

from llgpipe.case.schema import Case
from llgpipe.errors import RunError

_LENGTH = 0.05
_ENERGY_RISE = 0.01
# The estimate adds up errors that may cancel. Only time.rtol promises a share of the motion.
_TIME_ERROR, _TIME_ERROR_WITHOUT_RTOL = 0.01, 0.03
_SPACE_ERROR = 0.25
_FALLBACKS = 5
_COLLAPSE, _ATOM = 50, 1e-10
LEAST_MOTION = 1e-3
"""An error counts against a motion of at least this angle."""


@dataclass
class Watch:
    """A few running figures, which a checkpoint keeps. Errors of m are root mean squares."""

    length: float = 0
    """The largest normalization error."""
    lowest_energy: float | None = None
    energy_scale: float = 0
    energy_rise: float = 0
    """The largest rise above an earlier energy, relative to the scale."""
    excursion: float = 0
    """The largest distance from the state in which the stage began."""
    time_error: float = 0
    """The local errors so far, each grown or shrunk as the motion has since."""
    time_error_peak: float = 0
    time_error_share: float = 0
    """The peak relative to the excursion, in the worst of the earlier stages."""
    ripple: float = 0
    """The size of what the mesh cannot resolve."""
    allowance: float = 0
    """The ρ that a rough initial state has handed down, which no mesh could lower."""
    travel: float = 0
    """How far relaxations have turned m since the mesh was last coarsened."""
    unsettled: int = 0
    """For how many more steps a change of mesh may disturb the estimates in time."""
    space_error: float = 0
    """On a fixed mesh, the largest ρ/‖∇m‖."""
    steepest: float = 0
    """The largest ‖∇m‖ of a state that was not uniform."""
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

    def see_step(self, error: float, growth: float, excursion: float) -> None:
        """Take a step's local error, and the factor by which earlier errors grew in it."""
        self.excursion = max(self.excursion, excursion)
        self.time_error = growth * self.time_error + error
        self.time_error_peak = max(self.time_error_peak, self.time_error)

    def see_fallbacks(self, t: float, count: int) -> None:
        self.fallbacks += count
        if self.fallbacks > _FALLBACKS:
            raise RunError(
                f"GMRES has failed {self.fallbacks} times by t = {t:.6g}, as it does when a run "
                "diverges; take smaller steps, a lower order or a finer mesh"
            )

    def begin_stage(self) -> None:
        self.time_error_share = self._time_error_share()
        self.excursion = self.time_error = self.time_error_peak = self.energy_scale = 0
        self.lowest_energy = None

    def _time_error_share(self) -> float:
        return max(self.time_error_share, self.time_error_peak / (self.excursion + LEAST_MOTION))

    def warnings(self, case: Case) -> list[str]:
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
        share = self._time_error_share()
        if share > (_TIME_ERROR if case.time.rtol else _TIME_ERROR_WITHOUT_RTOL):
            found.append(
                f"The errors of the time steps may have added up to {min(share, 1):.0%} of the "
                "motion. Lower the tolerance in time, or the step."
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


def refuse_collapse(max_gradient: float, length: float) -> None:
    """Stop where a magnet's texture has shrunk far below the material's `length`, and an atom."""
    if max_gradient > max(_COLLAPSE / length, 1 / _ATOM):
        raise RunError(
            f"m turns within {1e9 / max_gradient:.2g} nm, where the continuum model ends and no "
            "mesh is fine enough. A skyrmion collapses, or a vortex core flips; if that is "
            "unexpected, check the sign of D against the initial state. To pass over it as a "
            "finite difference code does, fix the mesh with space.cells or space.refinements"
        )


def coarse_for(what: str) -> str:
    return f"The {what} has features that this mesh misses. Set space.rtol, and the mesh adapts."
