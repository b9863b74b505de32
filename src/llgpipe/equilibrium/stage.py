"""A stage that relaxes, in parts between which a run can be stored."""

import logging
import time

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.state import DescentState
from llgpipe.stepping.past import Past

# Each part begins with new factors and a new estimate, which cost about one step.
_STEPS_PER_PART = 20
_SILENT_SECONDS = 30
_log = logging.getLogger("llgpipe")


class Equilibria:
    """The one relaxation of a `relax` stage. A sweep has more."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self._shown = setting, time.monotonic()

    def in_first_field(self, discretization: Discretization) -> Discretization:
        return discretization

    def advance(self, last: Solution, row: int, state: DescentState) -> tuple[Solution, bool]:
        """A part of the way to the equilibrium of this row, and whether that has been reached."""
        point = expansion(last)
        if not state.is_descending:
            state.begin_relaxation()
        relaxation = Relaxation(self.setting, point, state)
        self.descend(relaxation)
        return self.solution(relaxation.point, not state.is_descending)

    def descend(self, relaxation: Relaxation) -> None:
        for _ in range(_STEPS_PER_PART):
            if relaxation.state.is_descending:
                relaxation.advance()
                self.show_progress(relaxation)

    def show_progress(self, relaxation: Relaxation) -> None:
        """A relaxation has no row until it ends, which may take long."""
        if time.monotonic() - self._shown > _SILENT_SECONDS:
            self._shown, point = time.monotonic(), relaxation.point
            mean = ", ".join(f"{part:.4f}" for part in point.m @ point.space.mean_weights)
            steps, dofs = relaxation.state.steps, point.space.dofs
            _log.info("relaxing: step %d, mean of m (%s), %s DOFs", steps, mean, f"{dofs:,}")

    def solution(self, point: Expansion, has_arrived: bool) -> tuple[Solution, bool]:
        adapter, m = self.setting.adapter, point.m
        past = Past(0, (m,), (np.vstack([np.zeros_like(m), point.multiplier]),))
        is_estimated = has_arrived and adapter.settings.adapts
        squares = adapter.squares(point.space, m) if is_estimated else np.empty(0)
        return Solution(point.discretization, past, m, 0, squares), has_arrived


def expansion(solution: Solution) -> Expansion:
    return Expansion(solution.discretization, solution.m, solution.past.x[-1][3:])


def torque_at_rest(solution: Solution) -> float:
    """The largest |m × B_eff|, in tesla."""
    return expansion(solution).torque
