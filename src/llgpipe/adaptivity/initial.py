"""The initial state, and a first mesh that resolves it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.adapter import Adapter, Estimate
from llgpipe.adaptivity.features import coarse_for, unseen_cells, witnesses_in
from llgpipe.case import macromesh
from llgpipe.case.functions import unit_vectors
from llgpipe.case.schema import Case
from llgpipe.errors import located
from llgpipe.fem.space import Space
from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.formulas.switches import levels
from llgpipe.linalg.factor import Factorization
from llgpipe.mesh.location import ROUNDING, locate
from llgpipe.mesh.marking import mark_for_refinement
from llgpipe.mesh.mesh import grid_points
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.gridded import Gridded
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.model import Model

Array = np.ndarray
Function = Callable[[Array], Array]
StoredState = tuple[Gridded | Piecewise, Array]
"""A state, and the shift from a point of the domain to its place in that state."""
_JUMP = 0.05
# A fixed mesh misses a stored state if it is off by this much somewhere.
_MISSED = 0.2


@dataclass(frozen=True)
class Start:
    """Finds the first state of a run."""

    case: Case
    adapter: Adapter
    model: Model
    warn: Callable[[str], None]

    def from_formulas(self, space: Space, formulas: Searchable) -> tuple[Space, Array]:
        case, hidden = self.case, Witnesses.none(space.mesh.dimension)
        if case.time.controller == "checked":
            hidden = witnesses_in(space.mesh, formulas, 0, True)
        function = functools.partial(_directions, lambda points: formulas(points, 0))
        may_jump = self.model.equation.is_si and bool(levels(formulas.expressions))
        while True:
            m = function(space.node_points())
            jumps = _jumps(space, m, function) if may_jump else np.zeros(space.cell_count, bool)
            unseen = unseen_cells(hidden, space, m)
            if not case.space.adapts:
                if unseen.any():
                    self.warn(coarse_for("initial state"))
                break
            # No mesh resolves a jump, and it will be smoothed over about this length.
            divisible = space.mesh.diameters() > self.model.length * jumps.any()
            if not (marked := self._marked(space, m, divisible)).any():
                marked = (unseen | jumps) & divisible
            if not marked.any():
                break
            space = self.adapter.space(space.forest.refine(marked), 0)
        if jumps.any():
            m = self._smoothed(space, m)
            if case.problem.stages[0].run:
                self.warn(
                    f"The initial state jumps, so it was smoothed over {self.model.length:.2g} m, "
                    "and the motion depends on that. Give a smooth state, or relax it first."
                )
        return space, m

    def from_stored(self, space: Space, stored: StoredState) -> tuple[Space, Array]:
        """Refine where the stored state is missed, but no further than it was resolved itself."""
        state, shift = stored
        settings, d = self.case.space, space.mesh.dimension
        function = functools.partial(_directions, lambda x: state((x[: len(shift)].T + shift).T))
        if isinstance(state, Piecewise):
            centres, widths = (
                state.mesh.corners().mean(axis=1),
                state.mesh.diameters() / state.degree,
            )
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
            misfit = settings.accuracy / 5
        # A plane state fills a body.
        middle = macromesh.bounds(self.case.problem.domain)[len(centres) :].mean(axis=1)
        points = np.vstack([(centres.T - shift).T, np.outer(middle, np.ones(len(widths)))])
        inside = locate(space.mesh, points)[2] <= ROUNDING
        points, widths = points[:, inside], widths[inside] * settings.degree
        values = function(points)
        while True:
            m, diameters = function(space.node_points()), space.mesh.diameters()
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

    def _smoothed(self, space: Space, m: Array) -> Array:
        """Walls in place of jumps. Between opposite directions, the forces choose how they turn."""
        factors = Factorization(space)
        factors.factor(1.0, (self.model.length / 2) ** 2, 0.0)
        smooth = factors.solve(space.mass(m))[:3]
        gap = np.maximum(0.7 - np.linalg.norm(smooth, axis=0), 0)
        axis = np.linalg.eigh((m * gap) @ m.T)[1][:, -1]
        force = factors.solve(EffectiveField(space, self.model).load(0 * m, smooth, 0))[:3]
        force += 1e-4 * self.model.rate * np.sqrt([[3], [2], [1]])
        across = force - np.outer(axis, axis @ force)
        m = smooth + gap * across / np.linalg.norm(across, axis=0)
        return m / np.linalg.norm(m, axis=0)


def _directions(function: Function, points: Array) -> Array:
    with located("problem"):
        return unit_vectors(function(points), points)


def _jumps(space: Space, m: Array, function: Function) -> Array:
    """The cells in which `function` jumps: bisection between two nodes does not close the gap."""
    local, cells = m[:, space.nodes], np.arange(space.cell_count)
    farthest = np.linalg.norm(local - local[:, :1], axis=0).argmax(axis=0)
    ends = [space.nodes[0], space.nodes[farthest, cells]]
    wide = np.linalg.norm(m[:, ends[0]] - m[:, ends[1]], axis=0) > _JUMP
    (a, u), (b, w) = ((space.node_points()[:, end[wide]], m[:, end[wide]]) for end in ends)
    for _ in range(25 if wide.any() else 0):
        # Off the middle, where a vortex may have its centre.
        middle = a + 0.4937 * (b - a)
        value = function(middle)
        first = np.linalg.norm(value - u, axis=0) > np.linalg.norm(value - w, axis=0)
        b, w = np.where(first, middle, b), np.where(first, value, w)
        a, u = np.where(first, a, middle), np.where(first, u, value)
    wide[wide] = np.linalg.norm(u - w, axis=0) > _JUMP
    return wide
