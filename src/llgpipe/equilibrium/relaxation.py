"""Descend to a local minimum of the energy, on a mesh that adapts on the way.

Newton's method descends until the force is no larger than the mesh's own pull. Then the softest
mode of the Hessian decides. If it is unstable, the descent goes on along it. If it is too soft to
hold the state against that pull, the tolerance is tightened. Else the state is a minimum.
"""

import math

import numpy as np

from llgpipe.adaptivity.drift import LEAST_RANGE
from llgpipe.equilibrium.stability import Mode, cells_around_nuclei, cells_that_miss, soft_modes
from llgpipe.equilibrium.state import LARGEST_TURN, SMALL_TURN
from llgpipe.equilibrium.tightening import FAINT_FORCE, Tightening

# In tesla. A force of this size moves a free texture, or gets a warning if it cannot be resolved.
RESOLVED_FORCE = 1e-5
# A step along a soft mode leaves a rough torque of its own. So ever stiffer modes are held.
_STIFFENINGS = (0.03, 0.03, 0.3, 3.0, 3.0)
# The accuracy of a run that follows may refer to the least range. The true pull is about a tenth of
# its bound, and moved a wall's mean by that share in a weak pulse.
_RANGE_OF_A_RUN = 10 * LEAST_RANGE


class Relaxation(Tightening):
    """One descent in a steady field."""

    def advance(self) -> None:
        """One step, change of mesh or test. At the end, `state.is_descending` is false."""
        state, point = self.state, self.point
        state.steps += 1
        if state.steps > self.setting.keys.max_solves:
            self._give_up()
            return
        force = self.newton.size(point.force)
        if self.changes_mesh(force):
            return
        floor = self._floor()
        if force > floor and not self._meets_torque(force):
            lower = self.newton.descend(point, floor)
            if lower is None:
                self._give_up()
            self.point = lower or point
            self.loosen_if_driven(point)
            if lower is not point:
                return
        # The new estimate may show that the mesh pulls far less than was thought.
        if self.changes_mesh(None) or self._floor() < min(force, floor / 2):
            return
        if self._is_tested:
            self._end()
        else:
            self._test()

    @property
    def _is_tested(self) -> bool:
        rotation = self.state.rotation_since_test
        return rotation is not None and rotation <= SMALL_TURN

    def _floor(self) -> float:
        """The force that could be the mesh's own pull, unless a test has shown it harmless."""
        state = self.state
        if state.trusts_mesh and (self._is_tested or state.rotation_since_test is None):
            return 0
        return max(self.pull.size, FAINT_FORCE * self.pull.size_per_tesla)

    def _meets_torque(self, force: float) -> bool:
        # The limit everywhere is a force of this size at most, which is cheaper to ask.
        space, field = self.point.space, self.point.discretization.field
        softest = np.min(field.exchange) / space.extent**2
        most = self.limit * np.max(field.moment) * math.sqrt(space.volume / softest)
        return force <= most and self.point.torque < self.limit

    def _test(self) -> None:
        """Act on the softest mode of a stationary state."""
        state, point, model = self.state, self.point, self.point.discretization.field.model
        precision = self.pull.on_eigenvalue + self.limit * model.response / model.rate
        modes = soft_modes(self.newton, point, state.fields.get("mode"), precision)
        mode = modes[0]
        state.fields = state.fields | {"mode": mode.turn}
        state.trusts_mesh, state.rotation_since_test, state.unresolved_force = False, None, 0

        # Both along the mode and in tesla.
        pull, stiffness = self.pull.along(mode.turn) / mode.force_per_tesla, mode.stiffness
        if self.setting.keys.saddle == "leave":
            if -stiffness * SMALL_TURN > pull + self.limit and self._leaves_along(mode):
                return
            if self._refines_for(mode):
                return

        # The pull must neither turn m far, nor move its mean by more than the accuracy.
        mean = float(np.linalg.norm(mode.turn @ point.space.mean_weights))
        way = _RANGE_OF_A_RUN if point.discretization.motion_from_rest else 1
        turn = 1 / max(1 / SMALL_TURN, mean / (way * self.adapter.accuracy))
        state.has_slid = any(map(self._has_slid_along, modes))
        is_held = abs(stiffness) * turn > max(pull, self.limit)
        if not is_held and pull < RESOLVED_FORCE and self._settles_in_place(self.limit):
            return
        if self.tightens(mode, pull, stiffness, mean, turn):
            return
        state.trusts_mesh, state.rotation_since_test = True, 0
        if _is_free(mode) and not self.setting.keys.torque:
            self._settles_in_place(FAINT_FORCE)

    def _has_slid_along(self, mode: Mode) -> bool:
        """Whether the mode is free, and ⟨m⟩ has moved along it by more than the accuracy."""
        weights, accuracy = self.point.space.mean_weights, self.adapter.accuracy
        shift, way = mode.turn @ weights, self.point.m @ weights - self.state.first_mean
        size = float(np.linalg.norm(shift))
        return _is_free(mode) and size > accuracy and float(abs(way @ shift)) > accuracy * size

    def _leaves_along(self, mode: Mode) -> bool:
        """Step off a saddle, to the lower side. False if the energy does not confirm it as one."""
        point = self.point
        for angle in (SMALL_TURN, SMALL_TURN / 4, SMALL_TURN / 16):
            sides = [self.newton.turned(point, turn * mode.turn) for turn in (angle, -angle)]
            if (sides[0].energy + sides[1].energy) / 2 < point.energy - self.newton.noise:
                self.point = min(sides, key=lambda side: side.energy)
                self.state.trusts_mesh = True
                self.state.rotate(angle)
                return True
        return False

    def _refines_for(self, mode: Mode) -> bool:
        """Whether the mesh could hide an instability. Then it is refined."""
        if not self.adapter.settings.adapts:
            return False
        point = self.point
        while (marked := cells_around_nuclei(self.point)).any():
            self.move_to(self.point.space.forest.refine(marked))
        if self.point is point and (marked := cells_that_miss(mode, point, self.adapter)).any():
            self.move_to(point.space.forest.refine(marked))
        return self.point is not point

    def _settles_in_place(self, torque: float) -> bool:
        """Relax the stiff modes alone, and end there if less than this `torque` is left."""
        for stiffening in _STIFFENINGS:
            if self.point.torque >= torque:
                turn = self.newton.correction(self.point, SMALL_TURN, stiffening)
                self.point = self.newton.turned(self.point, turn)
        if self.point.torque < torque:
            self._end()
        return not self.state.is_descending

    def _end(self) -> None:
        self.state.is_descending = False
        if self.state.unresolved_force > RESOLVED_FORCE:
            self.setting.warn(
                "Next to nothing holds a texture in place, and the mesh could not resolve a force "
                f"on it below {1e3 * self.state.unresolved_force:.2g} mT. Its place is uncertain."
            )
        elif self.state.has_slid:
            self.setting.warn(
                "A relaxation has slid to a state that next to nothing holds. Its neighbours have "
                "about the same energy and another mean, so the result depends on the path."
            )

    def _give_up(self) -> None:
        self.state.is_descending = False
        whose = "its" if self.setting.keys.torque else "the default"
        self.setting.warn(
            f"A relaxation did not converge to {whose} torque of {self.limit:g} T; "
            "see max_torque in the history. Raise max_solves, or the torque."
        )


def _is_free(mode: Mode) -> bool:
    return mode.stiffness * LARGEST_TURN < FAINT_FORCE
