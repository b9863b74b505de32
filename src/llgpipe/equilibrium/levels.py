"""A stage that measures something of a stationary state on finer and finer meshes.

Each level has a quarter of the estimated error in space of the one before, and the last has half
the error of the stray field. So the change of a result in that step is about its error, or more.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.phase import FINER_GRIDS, STRAY_STEP
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.settings import ACCURACY
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.stage import WATCHER, Descending, Equilibria, expansion
from llgpipe.equilibrium.state import DescentState
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest, overlap
from llgpipe.mesh.marking import mark_for_refinement
from llgpipe.stray.field import FINEST_ACCURACY

Array = np.ndarray
CLOSE = 0.5
"""An error in space below this share of the tolerance leaves the rest to the stray field."""
_MOST_LEVELS = 16
_GAIN = 4.0
# The prediction of the error holds for smooth functions only, so it is trusted this far.
_MOST_GROWTH = 2.5
# The share of the accuracy that the polygon of a curved edge adds to each error, on all levels.
_CURVED_EDGE = 0.15


class Levels(Equilibria):
    """`DescentState.search` holds its `level`, and the `stray_accuracy` there."""

    def __init__(self, setting: Setting, is_curved: bool) -> None:
        super().__init__(setting)
        self.adapter, self.accuracy = setting.adapter, setting.adapter.accuracy
        self.share_of_edge = _CURVED_EDGE * is_curved

    def stray_accuracy(self, state: DescentState) -> float:
        """The first levels only prepare the last, so theirs is coarser, up to the default."""
        first = self.accuracy
        if self.adapter.settings.adapts:
            first = max(first, min(STRAY_STEP * first, ACCURACY))
        return state.search.get("stray_accuracy", first)

    def on_level(self, state: DescentState, keeps_cells: bool) -> Setting:
        """The setting of a relaxation. With `keeps_cells`, it does not coarsen the mesh."""
        accuracy, adapter = self.stray_accuracy(state), self.adapter

        def discretize(
            space: Space, at_lattice: bool, strictness: float = 1, t: float = 0
        ) -> Discretization:
            discretization = self.setting.discretize(space, at_lattice, strictness)
            return discretization.with_stray_accuracy(accuracy)

        if keeps_cells:
            settings = adapter.settings.model_copy(update={"coarsen_every": 0})
            adapter = replace(adapter, settings=settings)
        return replace(self.setting, adapter=adapter, discretize=discretize)

    def resumed(self, last: Solution, state: DescentState) -> Expansion:
        """The last state. A checkpoint gives it with the stray field of the case."""
        discretization = last.discretization.with_stray_accuracy(self.stray_accuracy(state))
        return expansion(replace(last, discretization=discretization))

    def next_level(
        self, state: DescentState, discretization: Discretization, is_close: bool
    ) -> dict[str, Any]:
        """The stray field gets finer only once the result `is_close`, since that is costly.

        Only such a level `may_be_last`.
        """
        has_stray_field = discretization.field.model.equation.stray_field
        accuracy = self.stray_accuracy(state)
        if is_close and has_stray_field:
            present = discretization.stray_accuracy
            # Each step must pass a change of grids.
            finer = FINER_GRIDS if present > FINER_GRIDS else present / STRAY_STEP
            accuracy = max(min(finer, self.accuracy), FINEST_ACCURACY)
        return {
            "level": state.search.get("level", 0) + 1,
            "stray_accuracy": accuracy,
            "may_be_last": is_close or not has_stray_field,
        }

    def may_refine(self, state: DescentState, discretization: Discretization, to: Forest) -> bool:
        """Whether there may be a next level on this mesh."""
        is_finest = discretization.stray_accuracy <= FINEST_ACCURACY
        return (
            self.adapter.settings.adapts
            and self.has_room(discretization.space, to)
            and state.search.get("level", 0) < _MOST_LEVELS
            and not (discretization.field.stray and is_finest)
        )

    def has_room(self, space: Space, finer: Forest) -> bool:
        return space.dofs * len(finer.cells) / space.cell_count < self.adapter.settings.max_dofs

    @property
    def why_not_finer(self) -> str:
        if self.adapter.settings.adapts:
            return "the mesh or the stray field could not be made finer"
        return "the mesh is fixed"

    def show(self, space: Space, task: str, share: float) -> None:
        if watcher := WATCHER.get():
            watcher(Descending(0, space.dofs, 0, 0, task, share))


def finer_forest(space: Space, errors: Array, marked: Array) -> Forest:
    """One that divides the `marked` cells, and is foreseen to have a quarter of these errors."""
    forest, rate = space.forest, 2 * space.element.degree / space.mesh.dimension
    # At edges and corners the error falls far more slowly than the degree promises.
    rate, goal = min(rate, 2), errors.sum() / _GAIN
    while len(forest.cells) < _MOST_GROWTH * space.cell_count:
        if errors.sum() > goal:
            marked = marked | mark_for_refinement(errors, 0.5)
        if not marked.any():
            break
        finer = forest.refine(marked, times=1)
        parents = overlap(finer, forest)[0]
        errors = errors[parents] * 2.0 ** (-(1 + rate) * (finer.level - forest.level[parents]))
        forest, marked = finer, np.zeros(len(finer.cells), dtype=bool)
    return forest


def share_of_way(excess: float) -> float:
    """For the progress, from the error over the tolerance. The last levels take the longest."""
    return 0.9 / math.sqrt(1 + excess)
