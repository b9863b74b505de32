"""Our loop, the default: a step is repeated on a finer mesh until its new state meets tol_s."""

from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import WORTHWHILE, Estimate
from llgpipe.adaptivity.solution import Solution
from llgpipe.mesh.forest import Forest
from llgpipe.motion.loop import Loop
from llgpipe.motion.state import MotionState


@dataclass(frozen=True)
class FreshLoop(Loop):
    def advance(self, last: Solution, number: int, state: MotionState) -> Solution:
        last = self.stepper.prepared(last)
        step, forest = self.stepper.choose(last, state), last.discretization.space.forest
        if self.adapter.settings.adapts and self.is_time_to_coarsen(number):
            forest = self._coarsened(last, step.t, state)
        while True:
            # Always from the mesh that the step began on: what is coarsened and refined again is
            # kept.
            moved = self.interpolated(last, forest, step, state)
            step, past = self.stepper.take(moved, step, state)
            if not self.adapter.settings.adapts:
                return self.stepper.accept(moved, step, past, last.squares, state)
            # An error in the length that has drifted in is not for the mesh to mend.
            space, m = moved.discretization.space, past.m[-1]
            estimate = self.adapter.estimate(space, m / np.linalg.norm(m, axis=0))
            estimate = _with_inherited_error(estimate, state)
            if estimate.is_met and not self.misses_drive(moved.discretization, step.t):
                return self.stepper.accept(moved, step, past, estimate.squares, state)
            forest = self.adapter.plan(space.forest, estimate, False, step.t)

    def _coarsened(self, last: Solution, t: float, state: MotionState) -> Forest:
        space = last.discretization.space
        estimate = _with_inherited_error(self.adapter.judge(space, last.m, last.squares), state)
        forest = self.adapter.plan(space.forest, estimate, True, t)
        is_slight = len(forest.cells) > WORTHWHILE * space.cell_count
        is_magnet = last.discretization.field.model.equation.is_si
        return space.forest if is_slight and is_magnet else forest


def _with_inherited_error(estimate: Estimate, state: MotionState) -> Estimate:
    return Estimate(estimate.squares, max(estimate.tolerance, state.inherited_error))
