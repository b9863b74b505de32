"""What the steps of a stage remember beside their past states. A checkpoint keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from llgpipe.motion.passage import Passage

LEAST_MOTION = 1e-3
"""An error counts against a motion of at least this angle."""
# A probe that lies in calm is right to this share of the motion elsewhere.
_CALMEST = 0.02


@dataclass
class MotionState:
    """Distances and errors of m are root mean squares."""

    excursion: float = 0
    """The largest distance from the state in which the stage began."""
    time_error: float = 0
    """The local errors so far, each grown or shrunk as the motion has since."""
    step_error: float = 0
    """The local error of the last step."""
    time_error_at_start: float = 0
    """That which the run before has handed down."""
    time_error_peak: float = 0
    earlier_time_error_share: float = 0
    """The peak relative to the excursion, in the worst of the earlier stages."""
    spatial_error: float = 0
    """The size of what the mesh cannot resolve."""
    inherited_error: float = 0
    """The ρ that a rough initial state has handed down, which no mesh could lower."""
    steps_to_settle: int = 0
    """For how many more steps a change of mesh may disturb the estimates in time."""
    gradient_scale: float = 0
    """The ‖∇m‖ whose exchange energy is that of a magnet's motion in this stage."""
    present_gradient_scale: float = 0
    """The same for its motion in the last step."""
    displacement: float = 0
    """The largest that a magnet's torque has stood for in this stage."""
    mean_displacement: float = 0
    """The same as a mean of its length."""
    displacement_at_probe: float = 0
    """The same within reach of the probe."""
    excursion_at_probe: float = 0
    """The `excursion` of the cell in which the probe lies."""
    wave_number: float = 0
    """That of the waves which carry the motion."""
    speed: float = 0
    path: float = 0
    """The integral of the speed over this stage."""
    periods: float = 0
    """Over how many periods of the motion errors will add up. 0 until it has turned back."""
    safe_step: float = 0
    """The longest that the spectrum of the spin waves allows; 0 if that is not known."""
    speed_of_spectrum: float = 0
    """The speed when that was taken."""
    steps_to_spectrum: int = 0
    """After how many more steps it is taken again."""
    has_shortened: bool = False
    """Whether a step has been shorter than the one before, since the history began."""
    largest_turn: float = 0
    """That of m at any point, since the stage began."""
    lowest_means: Sequence[float] = ()
    """Those of the components of m in this stage."""
    highest_means: Sequence[float] = ()
    integral_of_range: float = 0
    """That over time of the range of ⟨m⟩, which is the largest difference between those two."""
    expected_range: float = 0
    """What that range will be by the end of the stage."""
    met_lattice: bool = False
    """Whether m has turned within a lattice length in this stage."""
    passage: Passage = field(default_factory=Passage)

    def add_step(self, error: float, growth: float, excursion: float) -> None:
        """Take a step's local error, and the factor by which earlier errors grew in it."""
        self.excursion = max(self.excursion, excursion)
        self.step_error, self.time_error = error, growth * self.time_error + error
        self.time_error_peak = max(self.time_error_peak, self.time_error)

    def begin_stage(self) -> None:
        self.earlier_time_error_share = self.time_error_share
        self.time_error_at_start, self.passage = self.time_error, Passage()
        self.excursion = self.time_error = self.time_error_peak = 0
        self.gradient_scale = self.displacement = self.wave_number = self.speed = self.path = 0
        self.periods = self.mean_displacement = self.present_gradient_scale = 0
        self.displacement_at_probe, self.excursion_at_probe, self.met_lattice = 0, 0, False
        self.safe_step = self.steps_to_spectrum = 0
        self.lowest_means = self.highest_means = ()
        self.largest_turn = self.integral_of_range = self.expected_range = 0

    @property
    def share_of_probe(self) -> float:
        """The motion at the probe over that of the whole magnet.

        The torques foretell both. But soft parts, such as edges that curl, go far beyond theirs,
        and the ripples that they send out are large beside a weak wave.
        """
        whole = max(self.displacement, self.excursion)
        at_probe = max(self.displacement_at_probe, self.excursion_at_probe)
        return min(max(at_probe / whole, _CALMEST), 1) if whole else 1

    @property
    def overestimate_at_probe(self) -> float:
        """By how much the tolerances have overrated the probe's share of the motion."""
        if not (self.excursion_at_probe and self.excursion > LEAST_MOTION):
            return 1
        return self.share_of_probe / max(self.excursion_at_probe / self.excursion, _CALMEST)

    @property
    def saddle_error_share(self) -> float:
        """The error from passing a saddle, relative to the motion."""
        return self.passage.error / min(self.excursion + LEAST_MOTION, 1)

    @property
    def time_error_share(self) -> float:
        """The largest error in time relative to the motion, over all stages so far."""
        share = self.time_error_peak / (self.excursion + LEAST_MOTION)
        return max(self.earlier_time_error_share, share)
