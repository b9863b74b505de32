"""A stage that relaxes, in parts between which a run can be stored."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.state import DescentState
from llgpipe.findings import Finding
from llgpipe.stepping.past import Past

# Each part begins with new factors and a new estimate, which cost about one step.
_STEPS_PER_PART = 20


class Descending(NamedTuple):
    """Where a relaxation is. It has no row until it ends, which may take long."""

    steps: int
    dofs: int
    torque: float
    limit: float
    task: str = ""
    """What a stage does after its relaxation."""
    share: float = 0
    """Of that task."""


WATCHER: ContextVar[Callable[[Descending], None] | None] = ContextVar("watcher", default=None)
"""Is told of each step of the relaxations in this thread."""


class Equilibria:
    """The one relaxation of a `relax` stage. A sweep has more."""

    finding: Finding | None = None
    """What the stage has found, once it has ended."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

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
        if watcher := WATCHER.get():
            point, steps = relaxation.point, relaxation.state.steps
            watcher(Descending(steps, point.space.dofs, point.torque, relaxation.limit))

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
