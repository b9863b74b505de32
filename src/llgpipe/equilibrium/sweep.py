"""Follow an equilibrium from field to field, and locate the jumps between them.

Each step starts from the tangent dm/dB. If the relaxation then goes far beyond what the tangent
foretold, the equilibrium is lost, and bisection finds the field at which that happens. Fields are
numbers here: B along the sweep.
"""

import copy
import logging
import math
from dataclasses import replace

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.stage import Equilibria, expansion
from llgpipe.equilibrium.state import LARGEST_TURN, DescentState
from llgpipe.fem.space import Space
from llgpipe.linalg.truncated import largest
from llgpipe.records import NO_MEAN

Array = np.ndarray
_log = logging.getLogger("llgpipe")
# In tesla. No jump is located more finely, as no smaller force is resolved.
_LEAST_FIELD = 1e-5
# The tangent may move the mean of m by this much in one step, so that a jump stands out.
_LARGEST_CHANGE = 0.3
# Up to a fold, where m goes like the root of the field, m moves twice as far as its tangent says.
_BEYOND_TANGENT = 2.5
# In radians. A long step may pass the fields at which two modes go soft, as for a C and an S
# state, and take the wrong one. It is shortened until m leaves its branch by no more than this.
_BRANCHING_TURN = 0.15
# Over a step of a smooth curve, the trapezoidal rule errs by less than this share of the change.
_TRAPEZOID = 0.2
# In radians per tesla. The tangent of a free wall is infinite.
_LONGEST_TANGENT = 1e3 / _LEAST_FIELD


class Sweep(Equilibria):
    def __init__(self, setting: Setting, fields: Array) -> None:
        """`fields` has a row B for each equilibrium. They lie on one line."""
        super().__init__(setting)
        span = fields[1] - fields[0]
        self.direction = span / (np.linalg.norm(span) or 1)
        self.fields, self.along = fields, fields @ self.direction
        self.accuracy = setting.adapter.accuracy

    def in_first_field(self, discretization: Discretization) -> Discretization:
        return discretization.in_field(self.fields[0])

    def advance(self, last: Solution, row: int, state: DescentState) -> tuple[Solution, bool]:
        goal = float(self.along[row])
        if state.last_mean is None:
            # The first row, or the first one after a checkpoint that holds no tangent.
            state.field = goal
            if not state.is_descending:
                state.begin_relaxation()
        discretization = self._in_field(last.discretization, state.field)
        point = expansion(replace(last, discretization=discretization))
        if state.is_descending:
            relaxation = Relaxation(self._setting(state.field), point, state)
            self.descend(relaxation)
            point = relaxation.point
            if not state.is_descending:
                if self._changes_sign(point, state):
                    state.coercive_field = abs(state.switching_fields[-1])
                self._take_tangent(relaxation)
        elif state.field != goal:
            point = self._step(point, goal, state)
        return self.solution(point, not state.is_descending and state.field == goal)

    def _step(self, point: Expansion, goal: float, state: DescentState) -> Expansion:
        """Try a field towards `goal`. If that step is too long, stay and note a shorter one."""
        field, is_shortest = self._next_field(point, goal, state)
        change, trial = field - state.field, copy.copy(state)
        notes: list[str] = []
        trial.begin_relaxation(LARGEST_TURN)
        trial.field, trial.fields = field, state.fields | {"origin": point.m}
        relaxation = self._predicted(
            point, change, replace(self._setting(field), warn=notes.append), trial
        )
        while trial.is_descending and not self._is_lost(relaxation, change, is_shortest):
            relaxation.advance()
            self.show_progress(relaxation)
        new, state.solves, state.iterations = relaxation.point, trial.solves, trial.iterations
        has_turned = largest(new.m - trial.fields.pop("origin")) > LARGEST_TURN

        if trial.is_descending:
            if not is_shortest:
                state.lost_at = field
                return point
            trial.switching_fields = [*state.switching_fields, field - change / 2]
            trial.stride = trial.lost_at = None
            _log.info("the magnet switches at B = %.4g T along the sweep", field - change / 2)
        else:
            self._take_tangent(relaxation)
            if has_turned and not is_shortest and self._hides_jump(point, state, new, trial):
                state.stride = abs(change) / 2
                return point
            trial.stride = state.stride and 1.5 * state.stride
            trial.lost_at = None if field == state.lost_at else state.lost_at
            if self._changes_sign(new, state):
                assert state.last_mean and trial.last_mean is not None
                beyond = change * trial.last_mean / (trial.last_mean - state.last_mean)
                if abs(beyond) > 2 * self._shortest(field):
                    state.stride = abs(change - beyond)
                    return point
                trial.coercive_field, trial.stride = abs(field - beyond), None

        vars(state).update(vars(trial))
        for note in notes:
            self.setting.warn(note)
        return new

    def _shortest(self, field: float) -> float:
        """The step within which a jump counts as located."""
        return max(self.accuracy * abs(field) / 3, _LEAST_FIELD)

    def _next_field(self, point: Expansion, goal: float, state: DescentState) -> tuple[float, bool]:
        """The field to try, and whether the step there is the shortest."""
        assert state.last_mean is not None
        shortest, slope = self._shortest(state.field), _mean(point, state.fields["tangent"])
        end = goal if state.lost_at is None else state.lost_at
        way, sense = abs(end - state.field), math.copysign(1, end - state.field)
        strides = [state.stride or way, _LARGEST_CHANGE / (np.linalg.norm(slope) or 1e-300)]
        if state.lost_at is not None:
            strides.append(way / 2)
        susceptibility = slope @ self.direction
        if state.coercive_field is None and sense * state.last_mean < 0 < susceptibility:
            # Newton's method for the field at which the mean changes sign.
            strides.append(abs(state.last_mean) / susceptibility + shortest / 2)
        stride = max(float(min(strides)), shortest)
        field = end if stride >= way else state.field + sense * stride
        return field, min(stride, way) <= shortest

    def _predicted(
        self, point: Expansion, change: float, setting: Setting, state: DescentState
    ) -> Relaxation:
        """The relaxation in the field of `state`, from where the tangent leads."""
        turn = change * state.fields["tangent"]
        turn /= max(1, largest(turn) / LARGEST_TURN)
        discretization = self._in_field(point.discretization, state.field)
        state.rotate(largest(turn))
        m = discretization.admissible(point.m + turn)
        return Relaxation(setting, Expansion(discretization, m, point.multiplier), state)

    def _is_lost(self, relaxation: Relaxation, change: float, is_shortest: bool) -> bool:
        """Whether m has turned far somewhere, and has moved well beyond its tangent."""
        point, fields = relaxation.point, relaxation.state.fields
        moved, foretold = point.m - fields["origin"], change * fields["tangent"]
        if largest(moved) <= (LARGEST_TURN if is_shortest else _BRANCHING_TURN):
            return False
        if relaxation.state.met_lattice or point.discretization.at_lattice:
            # A collapse is too small to show in any mean.
            return True
        mean_moved, mean_foretold = (
            float(np.linalg.norm(_mean(point, u))) for u in (moved, foretold)
        )
        if mean_moved > _BEYOND_TANGENT * min(mean_foretold, _LARGEST_CHANGE) + self.accuracy:
            return True
        return point.space.norm(moved) > _BEYOND_TANGENT * point.space.norm(foretold)

    def _hides_jump(
        self, old: Expansion, before: DescentState, new: Expansion, after: DescentState
    ) -> bool:
        """Whether the tangents at both ends of a step fail to explain the change of the mean."""
        moved = _mean(new, new.m) - _mean(old, old.m)
        slopes = _mean(old, before.fields["tangent"]) + _mean(new, after.fields["tangent"])
        misfit = np.linalg.norm(moved - (after.field - before.field) * slopes / 2)
        return bool(misfit > self.accuracy + _TRAPEZOID * np.linalg.norm(moved))

    def _changes_sign(self, point: Expansion, state: DescentState) -> bool:
        """Whether the mean along the sweep has done so since `state`, for the first time."""
        if state.coercive_field is not None or not state.last_mean:
            return False
        return state.last_mean * self._mean_along(point) <= 0

    def _mean_along(self, point: Expansion) -> float:
        """That of m along the sweep. In an antiferromagnet, rounding must not give it a sign."""
        mean = float(_mean(point, point.m) @ self.direction)
        return mean if abs(mean) > NO_MEAN else 0.0

    def _take_tangent(self, relaxation: Relaxation) -> None:
        point, state = relaxation.point, relaxation.state
        load = point.across(point.discretization.field.in_field(self.direction).external(0).load)
        tangent = relaxation.newton.solve(point, load, _LONGEST_TANGENT).turn
        state.fields = state.fields | {"tangent": tangent}
        state.last_mean = self._mean_along(point)

    def field_at(self, field: float) -> Array:
        """The vector B."""
        # The history shows the fields that were asked for, to the last digit.
        nearest = np.abs(self.along - field).argmin()
        return self.fields[nearest] + (field - self.along[nearest]) * self.direction

    def _in_field(self, discretization: Discretization, field: float) -> Discretization:
        return discretization.in_field(self.field_at(field))

    def _setting(self, field: float) -> Setting:
        def discretize(
            space: Space, at_lattice: bool, strictness: float = 1, t: float = 0
        ) -> Discretization:
            return self._in_field(self.setting.discretize(space, at_lattice, strictness), field)

        return replace(self.setting, discretize=discretize)


def _mean(point: Expansion, u: Array) -> Array:
    return u @ point.space.mean_weights
