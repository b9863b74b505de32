"""Estimate the error in space, and plan the next mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.adaptivity.estimate import Estimate
from llgpipe.adaptivity.importance import Demand, Importance
from llgpipe.case.schema import Space as Settings
from llgpipe.errors import RunError
from llgpipe.fem.norms import length_errors
from llgpipe.fem.recovery import squared_indicators
from llgpipe.fem.space import Space
from llgpipe.fem.spectrum import gradient_spectrum
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.marking import mark_for_coarsening

Array = np.ndarray
# A plan aims this far below the tolerance, so that a mesh lasts for several steps.
_MARGIN = 0.85
_COARSENING_ROUNDS = 3
# In lattice lengths. That shows whether m turns within one, and ends the refinement of a corner.
_CLOSEST_NODES = 1 / 8
WORTHWHILE = 0.8
"""A new mesh costs several solves, which a magnet repays only with at most this share of cells."""
# In radians across the domain. A state that turns less is as good as uniform.
_SLIGHT_TURN = 0.1
LEAST_TURN = 1e-5
"""The same for a magnet that moves, whose weakest wave must be right relative to itself."""
# The share of the accuracy by which |m| may be off.
_LENGTH = 0.9
# Below this accuracy, the indicators hold |m| closely enough.
_LEAST_LENGTH = 0.01
# A tolerance that is looser than any which the accuracy sets lets |m| be off by this share of it.
_LENGTH_PER_RTOL = 0.4


def gradient_scale(space: Space, m: Array) -> float:
    """‖∇m‖, but no less than that of a slight turn across the domain."""
    return max(space.gradient_norm(m), slight_gradient(space))


def slight_gradient(space: Space, turn: float = _SLIGHT_TURN) -> float:
    """‖∇m‖ of an even turn across the domain."""
    return turn * math.sqrt(space.volume) / space.extent


def spatial_error(space: Space, squares: Array) -> float:
    """The root mean square error of m that goes with these indicators of ∇m."""
    return math.sqrt((squares / shortest_wave_numbers(space) ** 2).sum() / space.volume)


def shortest_wave_numbers(space: Space) -> Array:
    """That of the first wave that each cell lacks, which is what its error looks like."""
    diameters, d = space.diameters, space.mesh.dimension
    # A thin cell errs across its width.
    widths = np.minimum(diameters, 2 * d * space.volumes / diameters ** (d - 1))
    return math.pi * space.element.degree / widths


@dataclass(frozen=True)
class Adapter:
    """Makes the spaces of one run."""

    settings: Settings
    threads: int
    regions: Callable[[Space], Array | None] = lambda space: None
    """Labels of the cells. Where they change, ∇m may truly jump."""
    is_checked: bool = False
    """Whether the errors within cells are estimated too. The paper's indicator sees only jumps."""
    lattice: float = 0
    """The length below which a magnet's continuum ends."""
    accuracy: float = 0.01
    """That of a magnet's energy and switching fields."""

    def space(self, forest: Forest, t: float) -> Space:
        """The space on `forest`, unless it has too many DOFs."""
        self._require_room(len(forest.points), t)
        space = Space(forest, self.settings.degree, self.threads)
        self._require_room(space.size, t)
        return space

    def _require_room(self, nodes: int, t: float) -> None:
        if 4 * nodes > self.settings.max_dofs:
            raise RunError(
                f"at t = {t:.6g} the mesh needs more than space.max_dofs = "
                f"{self.settings.max_dofs:,} DOFs; raise that or the tolerance in space"
            )

    def estimate(self, space: Space, m: Array, demand: Demand | None = None) -> Estimate:
        """The indicators of m, and the tolerance for them. A magnet has a `demand`."""
        return self.judge(space, m, self.squares(space, m), demand)

    def squares(self, space: Space, m: Array) -> Array:
        """ρ_K²."""
        squares = squared_indicators(space, m, self.regions(space))
        if self.is_checked and space.mesh.is_simplicial:
            return np.maximum(squares, gradient_spectrum(space, m)[1])
        return squares

    def judge(
        self, space: Space, m: Array, squares: Array, demand: Demand | None = None
    ) -> Estimate:
        """The estimate for indicators that are known."""
        tol, rtol = self.settings.tol, self.settings.rtol
        if demand is None or not self.settings.adapts:
            return Estimate(squares, tol or (rtol or math.inf) * gradient_scale(space, m))
        spacing = self.lattice * (1 if demand.at_lattice else _CLOSEST_NODES)
        narrowest = spacing * space.element.degree
        if tol:
            return Estimate(squares, tol / demand.strictness, Importance.in_full(space, narrowest))
        assert rtol
        gradients = gradient_spectrum(space, m)[0]
        gradient = math.sqrt(gradients.sum())
        rtol, scale = rtol * demand.against_drift(gradient), demand.scale(gradient)
        lacking = shortest_wave_numbers(space)
        return Estimate(
            squares,
            rtol * scale / demand.strictness,
            Importance.of(space, gradients, rtol, self.accuracy, demand, narrowest, lacking),
            self.length_errors(space, m) if demand.holds_length else None,
        )

    def length_errors(self, space: Space, m: Array) -> Array:
        """Where m is held at unit length, an error in |m| is the mesh's, and is known exactly."""
        by_rtol = _LENGTH_PER_RTOL * (self.settings.rtol or 1)
        allowed = _LENGTH * max(by_rtol, self.accuracy, _LEAST_LENGTH)
        errors = length_errors(space, m)
        is_divisible = space.volumes > self.lattice**space.mesh.dimension
        return errors * is_divisible / allowed

    def plan(self, forest: Forest, estimate: Estimate, coarsen: bool, t: float) -> Forest:
        """A mesh that should meet tol_s with a margin, by indicators predicted from ρ ~ hᵖ."""
        settings = self.settings
        goal = (_MARGIN * estimate.tolerance) ** 2
        rate = 2 * settings.degree / forest.points.shape[1]
        for _ in range(_COARSENING_ROUNDS if coarsen else 0):
            # What the indicators would be afterwards is what counts against the budget.
            budget = (
                max(goal - estimate.counted().sum(), 0)
                + (1 - settings.theta_coarsen) * goal / _COARSENING_ROUNDS
            )
            coarser = forest.coarsen(mark_for_coarsening(estimate.if_coarsened(rate), budget))
            forest, estimate = coarser, estimate.predicted(coarser, forest, rate)
        # The prediction holds for smooth solutions only, so trust it for a doubling at most.
        most = 0 if estimate.is_met else 2 * len(forest.cells)
        while len(forest.cells) < most:
            marked = estimate.marked(settings.theta_refine, _MARGIN)
            if not marked.any():
                break
            # At the degrees of magnets, the paper's two bisections overshoot by a third in DOFs.
            finer = forest.refine(marked, times=1 if estimate.importance else 2)
            self._require_room(len(finer.points), t)
            forest, estimate = finer, estimate.predicted(finer, forest, rate)
        return forest
