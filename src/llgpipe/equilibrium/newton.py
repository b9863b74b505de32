"""Steps down the energy on one mesh, by Newton's method in a trust region."""

import math

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.metric import Metric
from llgpipe.equilibrium.state import LARGEST_TURN, DescentState
from llgpipe.linalg.gmres import Operator
from llgpipe.linalg.truncated import NewtonStep, largest, truncated_cg

Array = np.ndarray
# Of the residual, in one linear solve. A smaller one is wasted on the error of the linearization.
_REDUCTION = 0.05
# A wall that has moved by a straight step is out of shape. So many further steps may mend that
# before the energy must have fallen: they leave 0.05⁶ of the excess, less than 0.01 mT gains.
_CORRECTIONS = 3
# In these steps, modes whose eigenvalue is below this stay as they are.
_STIFFENING = 0.02
# Such a step alone must leave less than this share of the force.
_PROGRESS = 0.8
_SMALLEST_RADIUS = 1e-9
_ROUNDING = 1e-12


class Newton:
    """On one discretization. It counts its work in `state`."""

    def __init__(self, discretization: Discretization, state: DescentState) -> None:
        self.discretization, self.state = discretization, state
        self.metric = Metric(discretization.field)
        self.noise = _ROUNDING * discretization.space.volume * discretization.field.model.rate
        """What rounding leaves open of the energy."""
        self._measured: tuple[Array, Array] | None = None

    def precondition(self, point: Expansion, load: Array) -> Array:
        return point.across(self._response(load))

    def size(self, load: Array) -> float:
        """√(load · P⁻¹ load). Half its square is the energy that this force would gain.

        P⁻¹ load is remembered, as a step needs it again. So `load` must not be changed afterwards.
        """
        self._measured = load, self._response(load)
        return math.sqrt(max(np.vdot(*self._measured), 0))

    def _response(self, load: Array) -> Array:
        if self._measured and self._measured[0] is load:
            return self._measured[1]
        return self.metric.solve(load)

    def solve(self, point: Expansion, load: Array, radius: float, floor: float = 0) -> NewtonStep:
        """The turn by which `point` gives way to a load, of which a rest of `floor` is ignored."""
        size = self.size(load)
        target = max(_REDUCTION * size, min(floor, size) / 2)
        return self._solve(point, point.hessian, load, target, radius)

    def correction(self, point: Expansion, radius: float, stiffening: float = _STIFFENING) -> Array:
        """The Newton step of the modes whose eigenvalue is above `stiffening`."""
        target = _REDUCTION * self.size(point.force)
        if stiffening > _STIFFENING:
            # The soft force makes up that size, and the rest must fall far below it.
            target *= _REDUCTION
        step = self._solve(point, self._stiffened(point, stiffening), point.force, target, radius)
        if step.is_cut:
            # A strong force has carried this step to the bound too, which would roughen m further.
            matrix = self._stiffened(point, stiffening + 1)
            step = self._solve(point, matrix, point.force, target, LARGEST_TURN)
        return step.turn

    def _stiffened(self, point: Expansion, stiffening: float) -> Operator:
        """The Hessian plus this multiple of all that could hold m. Short waves barely feel it."""

        def product(u: Array) -> Array:
            return point.hessian(u) + stiffening * point.across(self.metric.without_exchange(u))

        return product

    def _solve(
        self, point: Expansion, matrix: Operator, load: Array, target: float, radius: float
    ) -> NewtonStep:
        step = truncated_cg(matrix, lambda r: self.precondition(point, r), load, target, radius)
        self.state.solves += 1
        self.state.iterations += step.iterations
        return step

    def turned(self, point: Expansion, turn: Array) -> Expansion:
        m = self.discretization.admissible(point.m + turn)
        return Expansion(self.discretization, m, point.multiplier)

    def descend(self, point: Expansion, floor: float) -> Expansion | None:
        """A state of lower energy; None if there is none.

        Forces below `floor` are not followed. If there are no others, it is `point` itself.
        """
        state = self.state
        while state.radius > _SMALLEST_RADIUS:
            step = self.solve(point, point.force, state.radius, floor)
            if step.is_concave and state.concave_radius < state.radius:
                step = self.solve(point, point.force, state.concave_radius, floor)
                state.concave_radius *= 2
            if self._force_along(point, step.turn) < floor:
                # The step is that of a neutral mode, which only the mesh may be pulling at.
                return self._with_stiff_modes_relaxed(point, state.radius) or point
            trial, length = self.turned(point, step.turn), largest(step.turn)
            goal = point.energy - step.gain / 10 + self.noise
            for count in range(_CORRECTIONS):
                # A step that runs into the bound overshoots in the stiff modes, whatever it gains.
                if trial.energy <= goal and (count or not step.is_cut):
                    break
                trial = self.turned(trial, self.correction(trial, length / 2))
            if trial.energy <= goal:
                if step.is_cut:
                    state.radius = min(2 * state.radius, LARGEST_TURN)
                state.rotate(largest(trial.m - point.m))
                return trial
            state.radius = length / 4
            # The curvature of a neutral mode is all error. That must not hold up the stiff ones.
            if stiffer := self._with_stiff_modes_relaxed(point, length):
                return stiffer
        return None

    def _force_along(self, point: Expansion, turn: Array) -> float:
        """As `size` measures it."""
        length = math.sqrt(np.vdot(turn, self.metric.apply(turn)))
        return float(np.vdot(point.force, turn)) / length if length else 0

    def _with_stiff_modes_relaxed(self, point: Expansion, radius: float) -> Expansion | None:
        """None unless that takes away a good part of the force."""
        trial = self.turned(point, self.correction(point, radius))
        is_lower = trial.energy < point.energy + self.noise
        if not (is_lower and self.size(trial.force) < _PROGRESS * self.size(point.force)):
            return None
        self.state.rotate(largest(trial.m - point.m))
        return trial
