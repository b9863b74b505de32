"""Descend to a local minimum of the energy, on a mesh that adapts on the way.

Newton's method descends until the force is no larger than the mesh's own pull. Then the softest
mode of the Hessian decides. If it is unstable, the descent goes on along it. If it is too soft to
hold the state against that pull, the tolerance is tightened. Else the state is a minimum.
"""

import math

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.phase import NEAR_EQUILIBRIUM, STRAY_STEP, damped_radians
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Meshing
from llgpipe.equilibrium.stability import Mode, cells_around_nuclei, cells_that_miss, softest_mode
from llgpipe.equilibrium.state import LARGEST_TURN, SMALL_TURN
from llgpipe.formulas.units import MU0
from llgpipe.linalg.truncated import largest
from llgpipe.stray.field import FINEST_ACCURACY

_TORQUE = 1e-6
# In tesla. A force of this size moves a free texture, or gets a warning if it cannot be resolved.
RESOLVED_FORCE = 1e-5
# A force below this leaves a free texture where it is. An edge pulls at a wall with that much from
# seven widths away.
_FAINT_FORCE = 4e-6
# A step along a soft mode leaves a rough torque of its own. So ever stiffer modes are held.
_STIFFENINGS = (0.03, 0.03, 0.3, 3.0, 3.0)
# The pull goes like the square of the tolerance. One tightening lowers it tenfold at most, since
# the state may then move on, and by half more than needed.
_TIGHTENING = 3.0
_MARGIN = 1.2
# Beyond this, a relaxation on the next mesh would take minutes.
_MOST_DOFS_TO_TIGHTEN = 150_000
# The share of the accuracy that one pull may use up.
_SHARE = 0.5
# The accuracy of a mean refers to its range. That counts as no less than this in a relaxation,
_LEAST_WAY = 0.1
# and in a motion.
_LEAST_MOTION = 0.01
# What the mesh adds to a stiffness, over the bound on its pull. A free wall in FePt showed 0.16,
# and the frequency of a vortex in iron 0.1.
_STIFFNESS_PER_PULL = 0.1
# The grids of the stray field pull with less than this share of its accuracy times μ0 Ms. Walls in
# films showed up to 0.005, and in bodies 0.007.
_STRAY_PULL = 0.02


class Relaxation(Meshing):
    """One descent in a steady field."""

    @property
    def limit(self) -> float:
        """The largest torque of a relaxed state, in tesla."""
        return self.setting.keys.torque or _TORQUE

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
            self._loosen_if_driven(point)
            if lower is not point:
                return
        # The new estimate may show that the mesh pulls far less than was thought.
        if self.changes_mesh(None) or self._floor() < min(force, floor / 2):
            return
        if self._is_tested:
            self._end()
        else:
            self._test()

    def _loosen_if_driven(self, before: Expansion) -> None:
        """A force above the pull of the usual mesh needs no finer one, wherever it leads."""
        state, turn = self.state, largest(self.point.m - before.m)
        gain = before.energy - self.point.energy
        if state.strictness > 1 and turn > SMALL_TURN and gain > turn * state.first_pull > 0:
            state.strictness = state.stray_strictness = 1
            state.rotation_since_coarsening += 2 * math.pi
            self.move_to(self.point.space.forest)

    @property
    def _is_tested(self) -> bool:
        rotation = self.state.rotation_since_test
        return rotation is not None and rotation <= SMALL_TURN

    def _floor(self) -> float:
        """The force that could be the mesh's own pull, unless a test has shown it harmless."""
        state = self.state
        if state.trusts_mesh and (self._is_tested or state.rotation_since_test is None):
            return 0
        return max(self.pull.size, _FAINT_FORCE * self.pull.size_per_tesla)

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
        mode = softest_mode(self.newton, point, state.fields.get("mode"), precision)
        state.fields = state.fields | {"mode": mode.turn}
        state.trusts_mesh, state.rotation_since_test, state.unresolved_force = False, None, 0

        # Both along the mode and in tesla. The stiffness is per radian.
        pull = self.pull.along(mode.turn) / mode.force_per_tesla
        stiffness = mode.curvature / mode.force_per_tesla
        if self.setting.keys.saddle == "leave":
            if -stiffness * SMALL_TURN > pull + self.limit and self._leaves_along(mode):
                return
            if self._refines_for(mode):
                return

        # The pull must neither turn m far, nor move its mean by more than the accuracy.
        mean = float(np.linalg.norm(mode.turn @ point.space.mean_weights))
        turn = 1 / max(1 / SMALL_TURN, mean / self.adapter.accuracy)
        is_held = abs(stiffness) * turn > max(pull, self.limit)
        if not is_held and pull < RESOLVED_FORCE and self._settles_in_place(self.limit):
            return
        excess = pull / max(abs(stiffness) * turn, self._harmless_force(mode))
        is_first = state.mesh_strictness == 1
        if is_first:
            state.first_pull = self.pull.along(mode.turn)
        if not point.discretization.at_lattice:
            has_room = point.space.dofs < _MOST_DOFS_TO_TIGHTEN
            if has_room and excess > 1:
                state.strictness *= self._tightened_for(excess)
                state.stray_strictness = max(state.stray_strictness, 1)
                self.move_to(point.space.forest)
                return
            if has_room and is_first and (more := self._excess_in_motion(pull, stiffness, mean)):
                state.strictness_for_motion = self._tightened_for(more)
                self.move_to(point.space.forest)
                return
            state.unresolved_force = pull if excess > 1 else 0
        if state.strictness > 1 and self._changes_stray_field(mode, abs(stiffness), mean):
            return
        state.trusts_mesh, state.rotation_since_test = True, 0
        is_free = stiffness * LARGEST_TURN < _FAINT_FORCE
        if is_free and not self.setting.keys.torque:
            self._settles_in_place(_FAINT_FORCE)

    def _tightened_for(self, excess: float) -> float:
        """The factor on the tolerance that should lower the pull by `excess`."""
        return min(_MARGIN * math.sqrt(excess), _TIGHTENING) * max(self.slack, 1)

    def _harmless_force(self, mode: Mode) -> float:
        """In tesla, however soft the mode is.

        Near a jump nothing holds the state. But there a pull only shifts the field of that jump.
        """
        applied = self.point.discretization.field.external(0).load
        along = abs(float(np.vdot(applied, mode.turn))) / mode.force_per_tesla
        return max(self.limit, _SHARE * self.adapter.accuracy * along)

    def _excess_in_motion(self, pull: float, stiffness: float, mean: float) -> float:
        """The error that the pull would cause in a weak motion after this, over what is allowed.

        It is 0 unless it is too much. The pull varies over a cell. So it adds to the stiffness of
        a texture that moves by less, and to its frequency. That grows into an error in the phase.
        """
        point, field = self.point, self.point.discretization.field
        model, excess = field.model, 0.0
        # Both are radians per tesla.
        until_damped = max(damped_radians(model.least_damping), 1) / max(stiffness, self.limit)
        for motion in point.discretization.motions_from_rest:
            phase = _STIFFNESS_PER_PULL * pull * min(model.response * motion.duration, until_damped)
            own = phase * min(mean / _LEAST_MOTION, 1) / (_SHARE * self.adapter.accuracy)
            if own > max(excess, 1):
                load = point.across(field.in_field(motion.step).external(0).load)
                if not self.newton.solve(point, load, NEAR_EQUILIBRIUM).is_cut:
                    excess = own
        return excess

    def _changes_stray_field(self, mode: Mode, stiffness: float, mean: float) -> bool:
        """Take finer grids if they show that the present ones pull the state aside.

        Else go back to those of the run that follows, if they do not. It would ring on others.
        """
        state, point, present = self.state, self.point, self.point.discretization
        if not present.field.stray or state.stray_strictness < 1:
            return False
        way = np.abs(point.m @ point.space.mean_weights - state.first_mean).max()
        shift = _SHARE * self.adapter.accuracy * np.clip(way, _LEAST_WAY, 1)
        allowed = max(stiffness / max(1 / SMALL_TURN, mean / shift), self._harmless_force(mode))

        def differs(other: Discretization) -> bool:
            difference = other.field.stray_load(point.m) - present.field.stray_load(point.m)
            return bool(abs(np.vdot(difference, mode.turn)) > allowed * mode.force_per_tesla)

        def take(other: Discretization) -> bool:
            state.stray_strictness = other.stray_strictness
            self._stand_at(Expansion(other, point.m, point.multiplier))
            return True

        most = _STRAY_PULL * present.stray_accuracy * MU0 * present.field.model.saturation
        if most > allowed and present.stray_accuracy / STRAY_STEP >= FINEST_ACCURACY:
            finer = present.with_stray_strictness(STRAY_STEP * state.stray_strictness)
            if differs(finer):
                return take(finer)
        if state.stray_strictness == 1 and present.motions_from_rest:
            usual = present.with_stray_strictness(present.stray_strictness_of_motion)
            return usual is not present and not differs(usual) and take(usual)
        return False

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

    def _give_up(self) -> None:
        self.state.is_descending = False
        whose = "its" if self.setting.keys.torque else "the default"
        self.setting.warn(
            f"A relaxation did not converge to {whose} torque of {self.limit:g} T; "
            "see max_torque in the history. Raise max_solves, or the torque."
        )
