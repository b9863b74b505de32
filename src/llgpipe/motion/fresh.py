"""Our loop, the default: a step is repeated on a finer mesh until its new state meets tol_s."""

import math
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import WORTHWHILE
from llgpipe.adaptivity.estimate import Estimate
from llgpipe.adaptivity.solution import Solution
from llgpipe.mesh.forest import Forest
from llgpipe.motion.loop import Loop
from llgpipe.motion.state import MotionState
from llgpipe.stepping.control import Step
from llgpipe.stepping.past import Past

# An estimate costs a magnet a fifth of a step. Over this many steps with such a change of m at
# most, a wall moves by its own width, and the cells that resolve it are wider than that.
_STEPS_PER_ESTIMATE = 4
_SLIGHT_CHANGE = 0.25


@dataclass(frozen=True)
class FreshLoop(Loop):
    def advance(self, last: Solution, number: int, state: MotionState) -> Solution:
        last = self.prepared(last, state)
        step, forest = self.stepper.choose(last, state), last.discretization.space.forest
        if self.adapter.settings.adapts and self.is_time_to_coarsen(number):
            forest = self._coarsened(last, step.t, state)
        while True:
            # Always from the mesh that the step began on: what is coarsened and refined again is
            # kept.
            moved = self.interpolated(last, forest, step, state)
            step, past = self.stepper.take(moved, step, state)
            if not self.adapter.settings.adapts or (
                moved is last and self._keeps_estimate(last, step, past, number)
            ):
                return self.stepper.accept(moved, step, past, last.squares, state)
            # An error in the length that has drifted in is not for the mesh to mend.
            space, m = moved.discretization.space, past.m[-1]
            demand = self.demand(moved.discretization, m, state)
            squares = self.adapter.squares(space, m / np.linalg.norm(m, axis=0))
            estimate = _with_inherited_error(self.adapter.judge(space, m, squares, demand), state)
            if not estimate.is_met:
                forest = self.adapter.plan(space.forest, estimate, False, step.t)
            elif self.misses_drive(moved.discretization, step.t):
                forest = space.forest
            else:
                return self.stepper.accept(moved, step, past, estimate.squares, state)

    def _keeps_estimate(self, last: Solution, step: Step, past: Past, number: int) -> bool:
        """Whether a magnet has changed too little for its error in space to have changed."""
        discretization, m = last.discretization, past.m[-1]
        is_smooth = len(last.past.steps) >= _STEPS_PER_ESTIMATE and step.t < self.stepper.duration
        if not (self.stepper.time.order == "filtered" and is_smooth):
            return False
        return (
            number % _STEPS_PER_ESTIMATE > 0
            and (step.is_steady or discretization.field.model.drive.is_uniform)
            and np.abs(m - last.m).max() < _SLIGHT_CHANGE
            and self.adapter.length_errors(discretization.space, m).max() <= 1
        )

    def _coarsened(self, last: Solution, t: float, state: MotionState) -> Forest:
        space = last.discretization.space
        if self.stepper.keeps_mesh(state):
            return space.forest
        demand = self.demand(last.discretization, last.m, state)
        estimate = self.adapter.judge(space, last.m, last.squares, demand)
        estimate = _with_inherited_error(estimate, state)
        forest = self.adapter.plan(space.forest, estimate, True, t)
        is_slight = len(forest.cells) > WORTHWHILE * space.cell_count
        is_magnet = last.discretization.field.model.equation.is_si
        return space.forest if is_slight and is_magnet else forest


def _with_inherited_error(estimate: Estimate, state: MotionState) -> Estimate:
    """No mesh can lower the error that a rough stored state has handed down."""
    is_looser = state.inherited_error > estimate.tolerance
    if is_looser and math.sqrt(estimate.squares.sum()) < state.inherited_error:
        return Estimate(estimate.squares, state.inherited_error)
    return estimate
