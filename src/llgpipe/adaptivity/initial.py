"""The initial state, and a first mesh that resolves it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.adapter import Adapter, shortest_wave_numbers, slight_gradient
from llgpipe.adaptivity.estimate import Estimate
from llgpipe.adaptivity.features import coarse_for, unseen_cells, witnesses_in
from llgpipe.adaptivity.importance import Demand
from llgpipe.adaptivity.lattice import is_at_lattice
from llgpipe.adaptivity.smoothing import is_rough, smoothed
from llgpipe.case.functions import unit_vectors
from llgpipe.case.outline import outline_of
from llgpipe.case.schema import Case
from llgpipe.case.stack import points_in_each_layer
from llgpipe.errors import located
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.mesh.location import ROUNDING, locate
from llgpipe.mesh.marking import mark_for_refinement
from llgpipe.mesh.mesh import grid_points
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.gridded import Gridded
from llgpipe.physics.model import Model
from llgpipe.physics.projection import with_unit_length

Array = np.ndarray
Function = Callable[[Array], Array]
StoredState = tuple[Gridded | Piecewise, Array]
"""A state, and the shift from a point of the domain to its place in that state."""
# A cell errs by this many radians where it holds a part of a jump, and far less elsewhere.
_ROUGH = 0.01
# The largest error at a point, as a share of the angle that a cell may err by. The length of m then
# errs by up to one and a half times as much.
_PEAK = 0.45
# A smoothed start, and one that a relaxation will leave, need only their energy right: to 0.5%.
_ROUGHLY = 0.3
# Where m is fixed, it may err by this share of the accuracy, and its length a little more.
_FIXED = 0.3
# A fixed mesh misses a stored state if it is off by this much somewhere.
_MISSED = 0.2


@dataclass(frozen=True)
class Start:
    """Finds the first state of a run."""

    case: Case
    adapter: Adapter
    model: Model
    warn: Callable[[str], None]

    def from_formulas(
        self, space: Space, formulas: Searchable, demand: Demand | None
    ) -> tuple[Space, Array]:
        """Refine `space` until it resolves the formulas. A magnet has a `demand`."""
        case, hidden = self.case, Witnesses.none(space.mesh.dimension)
        if case.time.controller == "checked":
            hidden = witnesses_in(space.mesh, formulas, 0, True)
        function = functools.partial(self._directions, lambda points: formulas(points, 0))
        is_magnet = self.model.equation.is_si
        while True:
            m = function(space.node_points())
            unseen = unseen_cells(hidden, space, m)
            if not case.space.adapts and unseen.any():
                self.warn(coarse_for("initial state"))
            if is_magnet and is_rough(space, m, function, self.adapter.lattice):
                return self._from_rough(space, function, hidden)
            if not case.space.adapts:
                return space, m
            squares, (misfits, peaks) = self.adapter.squares(space, m), _misfits(space, m, function)
            if self.adapter.is_checked:
                squares = np.maximum(squares, _misfit_squares(space, misfits))
            estimate = self.adapter.judge(space, m, squares, demand)
            marked = unseen if estimate.is_met else estimate.marked(case.space.theta_refine)
            if estimate.importance:
                marked |= peaks > _PEAK * estimate.importance.angle
                # No later mesh mends what is fixed.
                marked |= peaks - space.on_free_cells(peaks) > _FIXED * case.effective_accuracy
                if not marked.any():
                    marked = self.adapter.length_errors(space, with_unit_length(space, m)) > 1
            if not marked.any():
                return space, m
            space = self.adapter.space(space.forest.refine(marked, 1 if demand else 2), 0)

    def from_stored(self, space: Space, stored: StoredState) -> tuple[Space, Array]:
        """Refine where the stored state is missed, but no further than it was resolved itself."""
        state, shift = stored
        settings, d = self.case.space, space.mesh.dimension
        if (state.mesh if isinstance(state, Piecewise) else state).layers:
            shift = np.append(shift, 0)
        function = functools.partial(
            self._directions, lambda x: state((x[: len(shift)].T + shift).T)
        )
        if isinstance(state, Piecewise):
            mesh = state.mesh.layer(0) if state.mesh.layers else state.mesh
            centres, widths = mesh.corners().mean(axis=1), mesh.diameters() / state.degree
            misfit = 1e-9
        else:
            counts = np.array(state.vectors.shape[:d])
            steps = np.ptp(state.bounds[:d], axis=1) / counts
            centres = grid_points(
                (state.bounds[:d] + np.outer(steps, [0.5, -0.5])).tolist(), counts - 1
            ).T
            widths = np.full(
                centres.shape[1], math.sqrt(d) * steps[: max(1, (counts > 1).sum())].min()
            )
            misfit = self.case.effective_accuracy / 5
        # A plane state fills a body.
        middle = outline_of(self.case.problem).bounds()[len(centres) :].mean(axis=1)
        points = np.vstack(
            [(centres.T - shift[: len(centres)]).T, np.outer(middle, np.ones(len(widths)))]
        )
        points = points_in_each_layer(self.case.problem.domain, points)
        widths = np.resize(widths, points.shape[1])
        inside = locate(space.mesh, points)[2] <= ROUNDING
        points, widths = points[:, inside], widths[inside] * settings.degree
        values = function(points)
        if self.model.equation.is_si and isinstance(state, Gridded) and state.is_rough:
            return self._from_rough(space, function, Witnesses.none(d))
        while True:
            m, diameters = function(space.node_points()), space.diameters
            cells, xi, _ = locate(space.mesh, points)
            ours = space.function(m).in_cells(cells, xi, gradient=False)[0]
            errors = np.linalg.norm(ours / np.linalg.norm(ours, axis=0) - values, axis=0)
            if not settings.adapts:
                if errors.max(initial=0) > _MISSED:
                    self.warn(coarse_for("initial state"))
                return space, m
            divisible, marked = np.zeros((2, space.cell_count), dtype=bool)
            divisible[cells[diameters[cells] > 1.01 * widths]] = True
            marked[cells[errors > misfit]] = True
            marked = (marked | self._marked(space, m, divisible)) & divisible
            if not marked.any():
                return space, m
            space = self.adapter.space(space.forest.refine(marked, times=1), 0)

    def _marked(self, space: Space, m: Array, divisible: Array) -> Array:
        """The cells that the estimator wants refined, if it looks at the `divisible` alone."""
        estimate = self.adapter.estimate(space, m)
        squares = estimate.squares * divisible
        if Estimate(squares, estimate.tolerance).is_met:
            return np.zeros_like(divisible)
        return mark_for_refinement(squares, self.case.space.theta_refine)

    def _from_rough(
        self, space: Space, function: Function, hidden: Witnesses
    ) -> tuple[Space, Array]:
        """No mesh resolves such a state. So it is smoothed, and the mesh resolves that."""
        adapter, length, d = self.adapter, self.model.length, space.mesh.dimension
        if self.case.problem.stages[0].run:
            self.warn(
                "The initial state jumps or has a singular point, so it was smoothed over "
                f"{length:.2g} m, and the motion depends on that. Give a smooth state, or relax it "
                "first."
            )
        # First the quadrature must see where the state is rough.
        while adapter.settings.adapts:
            m = function(space.node_points())
            marked = (_misfits(space, m, function)[0] > _ROUGH) | unseen_cells(hidden, space, m)
            marked &= space.volumes ** (1 / d) > 2 * length
            if not marked.any():
                break
            space = adapter.space(space.forest.refine(marked), 0)
        while True:
            m = smoothed(space, function, self.model)
            # The average of noise may vanish at single points.
            is_singular = is_at_lattice(adapter, space, m)
            demand = replace(rough_demand(space), at_lattice=is_singular)
            estimate = adapter.estimate(space, m, demand)
            if estimate.is_met:
                return space, m
            space = adapter.space(space.forest.refine(estimate.marked(0.5)), 0)

    def _directions(self, function: Function, points: Array) -> Array:
        with located("problem"):
            return unit_vectors(function, points, self.model.equation.is_si)


def rough_demand(space: Space) -> Demand:
    """For a magnet's start, as long as nothing is known of its motion."""
    return Demand(math.inf, slight_gradient(space), strictness=_ROUGHLY)


def _misfits(space: Space, m: Array, function: Function) -> tuple[Array, Array]:
    """The root mean square and the largest error of the interpolant m on each cell."""

    def on_chunk(cells: slice) -> Array:
        points = space.quadrature_points(cells)
        exact = function(points.reshape(len(points), -1)).reshape(3, *points.shape[1:])
        return ((exact - quadrature.values(space, m, cells)) ** 2).sum(axis=0)

    squares, weights = np.hstack(space.over_chunks(on_chunk)), space.element.weights
    return np.sqrt(weights @ squares / weights.sum()), np.sqrt(squares.max(axis=0))


def _misfit_squares(space: Space, misfits: Array) -> Array:
    """A lower bound on the error of ∇m, which needs no jump and no decay to show."""
    volumes = space.volumes * space.element.weights.sum()
    return (misfits * shortest_wave_numbers(space) / 2) ** 2 * volumes
