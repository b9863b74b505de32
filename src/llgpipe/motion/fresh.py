"""Our loop, the default: a step is repeated on a finer mesh until its new state meets tol_s."""

import math
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import WORTHWHILE
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.estimate import Estimate
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.schema import BODY_SPACE_RTOL
from llgpipe.mesh.forest import Forest
from llgpipe.motion.loop import Loop
from llgpipe.motion.state import MotionState

# At the nodes. Between them, the length is then right to 1%.
_LENGTH = 0.008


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
            if not self.adapter.settings.adapts:
                return self.stepper.accept(moved, step, past, last.squares, state)
            # An error in the length that has drifted in is not for the mesh to mend.
            space, m = moved.discretization.space, past.m[-1]
            demand = self.demand(moved.discretization, m, state)
            estimate = self.adapter.estimate(space, m / np.linalg.norm(m, axis=0), demand)
            estimate = _with_inherited_error(estimate, state)
            too_coarse = self._cells_with_wrong_length(moved.discretization, m)
            if not estimate.is_met:
                forest = self.adapter.plan(space.forest, estimate, False, step.t)
            elif too_coarse.any():
                forest = space.forest.refine(too_coarse, times=1)
            elif self.misses_drive(moved.discretization, step.t):
                forest = space.forest
            else:
                return self.stepper.accept(moved, step, past, estimate.squares, state)

    def _cells_with_wrong_length(self, discretization: Discretization, m: np.ndarray) -> np.ndarray:
        """In a magnet that is held at unit length, an error in |m| is the mesh's and is exact."""
        space, time = discretization.space, self.stepper.time
        is_checked = (
            discretization.field.model.equation.is_si
            and time.rtol
            and time.length == "unit"
            and (self.adapter.settings.rtol or 1) <= BODY_SPACE_RTOL
        )
        wrong = np.abs(np.linalg.norm(m, axis=0) - 1) > (_LENGTH if is_checked else np.inf)
        is_divisible = space.volumes ** (1 / space.mesh.dimension) > self.adapter.lattice
        return wrong[space.nodes].any(axis=0) & is_divisible

    def _coarsened(self, last: Solution, t: float, state: MotionState) -> Forest:
        space = last.discretization.space
        demand = self.demand(last.discretization, last.m, state)
        estimate = self.adapter.judge(space, last.m, last.squares, demand)
        estimate = _with_inherited_error(estimate, state)
        forest = self.adapter.plan(space.forest, estimate, True, t)
        is_slight = len(forest.cells) > WORTHWHILE * space.cell_count
        is_magnet = last.discretization.field.model.equation.is_si
        return space.forest if is_slight and is_magnet else forest


def _with_inherited_error(estimate: Estimate, state: MotionState) -> Estimate:
    """No mesh can lower the error that a rough stored state has handed down."""
    if math.sqrt(estimate.squares.sum()) < state.inherited_error > estimate.tolerance:
        return Estimate(estimate.squares, state.inherited_error)
    return estimate
