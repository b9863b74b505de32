"""Make the mesh and the stray field finer where their pull would move a barely held state."""

import math

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.phase import STRAY_STEP
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Meshing
from llgpipe.equilibrium.stability import Mode
from llgpipe.equilibrium.state import LARGEST_TURN, SMALL_TURN
from llgpipe.formulas.units import MU0
from llgpipe.linalg.truncated import largest
from llgpipe.stray.field import FINEST_ACCURACY

_TORQUE = 1e-6
FAINT_FORCE = 4e-6
"""In tesla. A force below this leaves a free texture where it is.

An edge pulls at a wall with that much from seven widths away.
"""
# The pull goes like the square of the tolerance. One tightening lowers it tenfold at most, since
# the state may then move on, and by half more than needed.
_TIGHTENING = 3.0
_MARGIN = 1.2
# Beyond this, a relaxation on the next mesh would take minutes.
_MOST_DOFS_TO_TIGHTEN = 150_000
# The share of the accuracy that one pull may use up.
_SHARE = 0.5
# The accuracy of a mean refers to its range. That counts as no less than this in a relaxation.
_LEAST_WAY = 0.1
# The grids of the stray field pull with less than this share of its accuracy times μ0 Ms. Walls in
# films showed up to 0.005, and in bodies 0.007.
_STRAY_PULL = 0.02


class Tightening(Meshing):
    @property
    def limit(self) -> float:
        """The largest torque of a relaxed state, in tesla."""
        return self.setting.keys.torque or _TORQUE

    def tightens(self, mode: Mode, pull: float, stiffness: float, mean: float, turn: float) -> bool:
        """Whether the softest mode of a stationary state needs that. Then it is done.

        The `pull` along the mode is in tesla, and its `stiffness` in tesla per radian. A radian of
        it moves ⟨m⟩ by `mean`, and the pull may cause no more than this `turn`.
        """
        state, point = self.state, self.point
        # The true pull is a tenth of its bound, so a faint one is below the default torque.
        faint = 0 if self.setting.keys.torque else FAINT_FORCE
        excess = pull / max(abs(stiffness) * turn, self._harmless_force(mode), faint)
        if state.strictness == 1:
            # This mesh may be finer than its tolerance asks, and would be coarsened.
            state.first_pull = self.pull.along(mode.turn) * max(self.slack, 1) ** 2
        stiffness = abs(stiffness)
        if not point.discretization.at_lattice:
            if excess > 1 and point.space.dofs < _MOST_DOFS_TO_TIGHTEN:
                state.strictness *= self._tightened_for(excess)
                state.stray_strictness = max(state.stray_strictness, 1)
                self.move_to(point.space.forest)
                # The next descent would follow the grids' pull, and no faint force leads back.
                if self.point.space is point.space:
                    self._takes_finer_grids(mode, stiffness, mean)
                return True
            state.unresolved_force = pull if excess > 1 else 0
        return state.strictness > 1 and self._changes_stray_field(mode, stiffness, mean)

    def loosen_if_driven(self, before: Expansion) -> None:
        """A force above the pull of the usual mesh needs no finer one, wherever it leads."""
        state, turn = self.state, largest(self.point.m - before.m)
        gain = before.energy - self.point.energy
        if state.strictness > 1 and turn > SMALL_TURN and gain > turn * state.first_pull > 0:
            state.strictness = state.stray_strictness = 1
            state.rotation_since_coarsening += 2 * math.pi
            self.move_to(self.point.space.forest)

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

    def _changes_stray_field(self, mode: Mode, stiffness: float, mean: float) -> bool:
        """Take finer grids if they show that the present ones pull the state aside.

        Else go back to those of the run that follows, if they do not. It would ring on others.
        """
        state, present = self.state, self.point.discretization
        if not present.field.stray or state.stray_strictness < 1:
            return False
        if self._takes_finer_grids(mode, stiffness, mean):
            return True
        if state.stray_strictness > 1 or not present.motion_from_rest:
            return False
        usual = present.with_stray_strictness(present.stray_strictness_of_motion)
        if usual is present or self._pulls_otherwise(usual, mode, stiffness, mean):
            return False
        self._take_grids_of(usual)
        return True

    def _takes_finer_grids(self, mode: Mode, stiffness: float, mean: float) -> bool:
        present = self.point.discretization
        if not present.field.stray or present.stray_accuracy / STRAY_STEP < FINEST_ACCURACY:
            return False
        most = _STRAY_PULL * present.stray_accuracy * MU0 * present.field.model.saturation
        if most <= self._harmless_pull_of_grids(mode, stiffness, mean):
            return False
        finer = present.with_stray_strictness(STRAY_STEP * self.state.stray_strictness)
        if not self._pulls_otherwise(finer, mode, stiffness, mean):
            return False
        self._take_grids_of(finer)
        return True

    def _take_grids_of(self, other: Discretization) -> None:
        self.state.stray_strictness = other.stray_strictness
        self._stand_at(Expansion(other, self.point.m, self.point.multiplier))

    def _harmless_pull_of_grids(self, mode: Mode, stiffness: float, mean: float) -> float:
        """In tesla."""
        way = np.abs(self.point.m @ self.point.space.mean_weights - self.state.first_mean).max()
        shift = _SHARE * self.adapter.accuracy * np.clip(way, _LEAST_WAY, 1)
        return max(stiffness / max(1 / SMALL_TURN, mean / shift), self._harmless_force(mode))

    def _pulls_otherwise(
        self, other: Discretization, mode: Mode, stiffness: float, mean: float
    ) -> bool:
        """Whether the `other` grids differ from the present ones by more than a harmless pull."""
        present = self.point.discretization
        allowed = self._harmless_pull_of_grids(mode, stiffness, mean) * mode.force_per_tesla
        # The pull of a grid varies from place to place, and may vanish here by chance.
        for place in (self.point, self._end_of_descent(mode, stiffness)):
            difference = other.field.stray_load(place.m) - present.field.stray_load(place.m)
            if abs(np.vdot(difference, place.across(mode.turn))) > allowed:
                return True
        return False

    def _end_of_descent(self, mode: Mode, stiffness: float) -> Expansion:
        """Where the force that is left along the mode leads, as far as one step can tell."""
        force = float(np.vdot(self.point.force, mode.turn)) / mode.force_per_tesla
        angle = force / max(stiffness, self.limit, abs(force) / LARGEST_TURN)
        return self.newton.turned(self.point, angle * mode.turn)
