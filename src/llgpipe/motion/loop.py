"""What the loops of paper.py and fresh.py are made of."""

from collections.abc import Callable
from dataclasses import dataclass

from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.motion.state import MotionState
from llgpipe.motion.stepper import Stepper
from llgpipe.stepping.control import Step


@dataclass(frozen=True)
class Loop:
    """Advances the motion of one stage, a step at a time."""

    stepper: Stepper
    adapter: Adapter
    discretize: Callable[[Space, float], Discretization]
    """The equation on a space, or on a finer one if the drive needs it at a time."""
    follows_drive: bool
    """Whether the drive needs a finer mesh than the coarsest."""

    def advance(self, last: Solution, number: int, state: MotionState) -> Solution:
        """The solution after the step of this `number`."""
        raise NotImplementedError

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
        new = self.discretize(self.adapter.space(forest, step.t), step.t)
        return self.stepper.moved(last, new, step, state)
