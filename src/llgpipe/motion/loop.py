"""What the loops of paper.py and fresh.py are made of."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.adapter import LEAST_TURN, Adapter, slight_gradient
from llgpipe.adaptivity.discretization import Discretization, Discretize
from llgpipe.adaptivity.drift import harmless_gradient
from llgpipe.adaptivity.importance import Demand, strictness_of_motion
from llgpipe.adaptivity.lattice import is_at_lattice, lattice_warning
from llgpipe.adaptivity.phase import tightening
from llgpipe.adaptivity.probe import Probe
from llgpipe.adaptivity.solution import Solution
from llgpipe.mesh.forest import Forest
from llgpipe.motion.state import MotionState
from llgpipe.motion.stepper import Stepper
from llgpipe.stepping.control import Step

BEFORE_A_RUN = 1 / 3
"""The share of its error that a run may make if another follows, whose motion may be weaker.

A pulse of any length leaves a ringing of |sin(ωt/2)| times its own swing, and in four cases of five
that is above this share.
"""


@dataclass(frozen=True)
class Loop:
    """Advances the motion of one stage, a step at a time."""

    stepper: Stepper
    adapter: Adapter
    discretize: Discretize
    follows_drive: bool
    """Whether the drive needs a finer mesh than the coarsest."""
    probe: Probe | None
    start: float
    """The run's time at which the stage begins."""
    warn: Callable[[str], None]
    begins_from_stored: bool = False
    """Such a state would ring on a finer mesh than its own."""
    later_motion: float = 0
    """The time for which further runs follow."""

    def advance(self, last: Solution, number: int, state: MotionState) -> Solution:
        """The solution after the step of this `number`."""
        raise NotImplementedError

    def prepared(self, last: Solution, state: MotionState) -> Solution:
        """What the next step builds on. The history starts anew at the lattice, and after it."""
        old, t = last.discretization, last.past.t
        at_lattice = is_at_lattice(self.adapter, old.space, last.m, old.at_lattice)
        if at_lattice and not state.met_lattice:
            state.met_lattice, when = True, f"At t = {self.start + t:.4g} s"
            self.warn(lattice_warning(self.adapter, old.space, last.m, when))
        if at_lattice != old.at_lattice:
            new = self.discretize(old.space, at_lattice, t=t)
            past = self.stepper.begin(new, new.admissible(last.m), t)
            last = replace(last, discretization=new, past=past)
        return self.stepper.prepared(last)

    def demand(
        self, discretization: Discretization, m: np.ndarray, state: MotionState
    ) -> Demand | None:
        """What the motion asks of the mesh, if it is that of a magnet."""
        model, time = discretization.field.model, self.stepper.time
        if not model.equation.is_si:
            return None
        least_gradient = max(
            state.gradient_scale, slight_gradient(discretization.space, LEAST_TURN)
        )
        wave_number = max(1 / model.wall_width, state.wave_number)
        amplitude = max(np.ptp(m, axis=1).max() / 2, 2 * state.displacement, LEAST_TURN)
        frequency = model.rate + model.diffusivity * state.wave_number**2
        return Demand(
            wave_number,
            least_gradient,
            discretization.at_lattice,
            strictness=strictness_of_motion(discretization.space),
            motion=0 if self.probe else state.present_gradient_scale / max(state.periods, 1),
            harmless_gradient=self._harmless_gradient(discretization, state),
            amplitude=min(amplitude, 1),
            energy=tightening(frequency, self.stepper.duration, model.least_damping),
            probe=self.probe and replace(self.probe, share=state.share_of_probe),
            holds_length=time.length == "unit" and time.rtol is not None,
            layer=model.wall_width if model.equation.has_dmi else math.inf,
        )

    def _harmless_gradient(self, discretization: Discretization, state: MotionState) -> float:
        if self.begins_from_stored or self.stepper.keeps_mesh(state):
            return math.inf
        swing = state.expected_range * (BEFORE_A_RUN if self.later_motion else 1)
        duration = self.stepper.duration + self.later_motion
        diffusivity = discretization.field.model.diffusivity
        return harmless_gradient(discretization.space, diffusivity, duration, swing)

    def is_time_to_coarsen(self, number: int) -> bool:
        every = self.adapter.settings.coarsen_every
        return every > 0 and number % every == 0

    def misses_drive(self, discretization: Discretization, t: float) -> bool:
        return self.follows_drive and bool(discretization.lacking_cells(t).any())

    def interpolated(
        self, last: Solution, forest: Forest, step: Step, state: MotionState
    ) -> Solution:
        """`last` on the mesh of `forest`, which is refined further if it misses the drive."""
        old = last.discretization
        if forest is old.space.forest and not self.misses_drive(old, step.t):
            return last
        new = self.discretize(self.adapter.space(forest, step.t), old.at_lattice, t=step.t)
        return self.stepper.moved(last, new, step, state)
