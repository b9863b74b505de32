"""Keep the mesh of a relaxation fit for its present state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.adapter import WORTHWHILE, Adapter, slight_gradient
from llgpipe.adaptivity.discretization import Discretize
from llgpipe.adaptivity.drift import LEAST_RANGE, harmless_gradient
from llgpipe.adaptivity.importance import Demand, strictness_of_motion
from llgpipe.adaptivity.lattice import is_at_lattice, lattice_warning
from llgpipe.adaptivity.probe import Probe
from llgpipe.case.stages import Descent
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.newton import Newton
from llgpipe.equilibrium.pull import Pull
from llgpipe.equilibrium.state import SMALL_TURN, DescentState
from llgpipe.fem.transfer import Transfer
from llgpipe.mesh.forest import Forest

Array = np.ndarray
_TURN_BETWEEN_COARSENINGS = 1.0
# The error in space may be this share of the way that is still to go.
_SHARE_OF_WAY = 0.05
# A mode reaches as far as it has this share of its peak: three widths from the middle of a wall.
_TAIL = 0.1
# The DMI makes m singular where edges and interfaces meet. The indicators see about a third of the
# error in energy there, as refining a bilayer of opposite DMI has shown.
_ENERGY_WITH_DMI = 3.0
# A run would refine a mesh that barely meets the tolerance at once, and the state would ring. That
# doubled the steps of a bar.
_BEFORE_MOTION = 1.25
# A relaxation must assume the least range for the run after it, which is mostly far too little. So
# it lowers the pull only tenfold. That was enough for the longest runs of the survey.
_AGAINST_UNKNOWN_DRIFT = 1 / 3


@dataclass(frozen=True)
class Setting:
    """What all relaxations of a stage share."""

    keys: Descent
    adapter: Adapter
    discretize: Discretize
    warn: Callable[[str], None]
    probe: Probe | None = None


class Meshing:
    """A state on a mesh that follows it. What must be remembered is kept in `state`."""

    point: Expansion
    newton: Newton
    pull: Pull
    _squares: Array | None
    _unsettled: Expansion | None = None
    """The state as it came from another mesh or stage, before any step."""
    slack: float = 1
    """The tolerance over the estimated error."""

    def __init__(self, setting: Setting, point: Expansion, state: DescentState) -> None:
        self.setting, self.adapter, self.state = setting, setting.adapter, state
        self._stand_at(point)
        # A field that varies in space may need more cells than the state that it finds.
        may_lack_cells = not (state.steps or point.discretization.field.model.drive.is_uniform)
        if may_lack_cells or point.discretization.strictness != state.strictness:
            self.move_to(point.space.forest)
        elif point.discretization.stray_strictness != state.stray_strictness:
            new = point.discretization.with_stray_strictness(state.stray_strictness)
            self._stand_at(Expansion(new, point.m, point.multiplier))
        if not state.first_mean:
            state.first_mean = tuple((point.m @ point.space.mean_weights).tolist())
            self._unsettled = self.point

    def changes_mesh(self, force: float | None) -> bool:
        """Adapt to a state that `force` still drives, or to a stationary one. True if it moved."""
        state, point, adapter = self.state, self.point, self.adapter
        space, was = point.space, point.discretization.at_lattice
        if self._unsettled and self._unsettled is not point:
            self._squares = self._unsettled = None
        is_outdated = self._squares is None or state.rotation_since_estimate > SMALL_TURN
        if not is_outdated and force is not None:
            return False
        if is_outdated and is_at_lattice(adapter, space, point.m, was) != was:
            self.move_to(space.forest, not was)
            return True
        if not adapter.settings.adapts:
            self._squares, self.pull = np.empty(0), Pull(point, None)
            return False
        if self._squares is None or state.rotation_since_estimate > SMALL_TURN / 100:
            self._squares, state.rotation_since_estimate = adapter.squares(space, point.m), 0
        estimate = adapter.judge(space, point.m, self._squares, self._demand(force or 0))
        tightening = self._tightening() if state.strictness > 1 else 1.0
        if estimate.importance:
            # A tighter tolerance takes narrower cells to resolve a wall, and these count in full.
            widths = estimate.importance.resolving_widths / tightening ** (1 / space.element.degree)
            importance = replace(estimate.importance, resolving_widths=widths)
            estimate = replace(estimate, importance=importance)
        self.pull = Pull(point, estimate)
        estimate = replace(estimate, squares=estimate.squares * tightening**2)
        self.slack = estimate.tolerance / math.sqrt(estimate.counted().sum() or 1e-300)
        if self._unsettled and force is not None:
            # A step takes away what no mesh needs to follow, such as the kinks of the old one.
            return False
        forest, due = space.forest, SMALL_TURN if force is None else _TURN_BETWEEN_COARSENINGS
        if adapter.settings.coarsen_every and state.rotation_since_coarsening > due:
            forest = adapter.plan(space.forest, estimate, True, 0)
            # A plan undoes a few bisections only, so the stationary state gets to try again.
            is_last = force is None and len(forest.cells) > WORTHWHILE * space.cell_count
            state.rotation_since_coarsening = 0 if is_last else 2 * SMALL_TURN
        if len(forest.cells) > WORTHWHILE * space.cell_count:
            forest = adapter.plan(space.forest, estimate, False, 0)
        if forest is not space.forest:
            self.move_to(forest)
        return forest is not space.forest

    def _demand(self, force: float) -> Demand:
        discretization, space = self.point.discretization, self.point.space
        way = force / math.sqrt(np.max(discretization.field.exchange))
        least = _SHARE_OF_WAY * way / (self.adapter.settings.rtol or 1)
        least = max(least, slight_gradient(space))
        model = discretization.field.model
        has_dmi = any(term.uses_gradient for term, _ in model.equation.terms)
        strictness, harmless = 1.0, math.inf
        if duration := discretization.motion_from_rest:
            # How far that motion will go is not known yet.
            harmless = harmless_gradient(space, model.diffusivity, duration, LEAST_RANGE)
            strictness = _BEFORE_MOTION * strictness_of_motion(space)
        return Demand(
            1 / model.wall_width,
            least,
            discretization.at_lattice,
            strictness=strictness,
            harmless_gradient=harmless,
            tightest=_AGAINST_UNKNOWN_DRIFT,
            energy=_ENERGY_WITH_DMI if has_dmi and not force else 1,
            probe=self.setting.probe,
            holds_length=not force,
        )

    def _tightening(self) -> Array:
        """The factor on each cell. Only the pull on the softest mode needs to be lowered."""
        turns = np.linalg.norm(self.state.fields["mode"], axis=0)[self.point.space.nodes].max(
            axis=0
        )
        return 1 + (self.state.strictness - 1) * np.minimum(turns / _TAIL, 1)

    def move_to(self, forest: Forest, at_lattice: bool | None = None) -> None:
        """Go on with another mesh, or with the other form of the constraint."""
        point, state, old = self.point, self.state, self.point.discretization
        if at_lattice is None:
            at_lattice = old.at_lattice
        space = old.space if forest is old.space.forest else self.adapter.space(forest, 0)
        new = self.setting.discretize(space, at_lattice, state.strictness)
        new = new.with_stray_strictness(state.stray_strictness)
        m, multiplier = point.m, point.multiplier
        if new.space is not old.space:
            transfer = Transfer(old.space, new.space)
            m, multiplier = transfer(m), transfer(multiplier)
            state.fields = {name: transfer(u) for name, u in state.fields.items()}
        if at_lattice and not old.at_lattice:
            # Nodes that are closer than the lattice would hold a texture which it lets go.
            state.rotation_since_coarsening += math.tau
        if at_lattice and not state.met_lattice:
            state.met_lattice, field = True, new.field.external(0).integral / new.space.volume
            when = f"In a relaxation in B = ({', '.join(f'{b + 0:.4g}' for b in field)}) T"
            self.setting.warn(lattice_warning(self.adapter, new.space, m, when))
        self._stand_at(Expansion(new, new.admissible(m), multiplier))
        self._unsettled = self.point if new.space is not old.space else None

    def _stand_at(self, point: Expansion) -> None:
        self.point, self.newton = point, Newton(point.discretization, self.state)
        self._squares = None
