"""The loops that adapt the mesh. Each ends: it adds elements until `max_dofs` stops the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.case.schema import Space as Settings
from llgpipe.errors import RunError
from llgpipe.fem.recovery import squared_indicators
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest, overlap
from llgpipe.mesh.marking import mark_for_coarsening, mark_for_refinement

# The fresh loop aims this far below the tolerance, so that a mesh lasts for several steps.
_MARGIN = 0.85
_COARSENING_ROUNDS = 3
WORTHWHILE = 0.8
"""A new mesh costs several solves, which a magnet repays only with at most this share of cells."""
_SLIGHT_TURN = 0.1


@dataclass(frozen=True)
class Estimate:
    squares: np.ndarray
    """ρ_K²."""
    tolerance: float

    @property
    def is_met(self) -> bool:
        """Whether ρ ≤ tol_s. Indicators that are not finite are left to the divergence check."""
        return not self.tolerance < math.sqrt(self.squares.sum()) < math.inf


def gradient_scale(space: Space, m: np.ndarray) -> float:
    """‖∇m‖, but no less than that of a slight turn across the domain."""
    squared = np.einsum("cn,cn", m, space.apply(space.factors(0, 1), m))
    return max(math.sqrt(max(squared, 0)), slight_gradient(space))


def slight_gradient(space: Space) -> float:
    return _SLIGHT_TURN * math.sqrt(space.volume) / space.extent


def spatial_error(space: Space, squares: np.ndarray) -> float:
    """The root mean square error of m that goes with these indicators of ∇m."""
    diameters, d = space.mesh.diameters(), space.mesh.dimension
    # A thin cell errs across its width.
    widths = np.minimum(diameters, 2 * d * space.volumes / diameters ** (d - 1))
    wave_numbers = math.pi * space.element.degree / widths
    return math.sqrt((squares / wave_numbers**2).sum() / space.volume)


@dataclass(frozen=True)
class Adapter:
    """Makes the spaces of one run."""

    settings: Settings
    threads: int
    regions: Callable[[Space], np.ndarray | None] = lambda space: None
    """Labels of the cells. Where they change, ∇m may truly jump."""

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

    def estimate(self, space: Space, m: np.ndarray) -> Estimate:
        """The indicators of m, and the tolerance for them."""
        return self.judge(space, m, self.squares(space, m))

    def judge(self, space: Space, m: np.ndarray, squares: np.ndarray) -> Estimate:
        """The same for indicators that are known."""
        return Estimate(squares, self.tolerance(space, m))

    def squares(self, space: Space, m: np.ndarray) -> np.ndarray:
        return squared_indicators(space, m, self.regions(space))

    def tolerance(self, space: Space, m: np.ndarray) -> float:
        """tol_s for this state."""
        return self.settings.tol or (self.settings.rtol or math.inf) * gradient_scale(space, m)

    def plan(self, forest: Forest, estimate: Estimate, coarsen: bool, t: float) -> Forest:
        """A mesh that should meet tol_s with a margin, by indicators predicted from ρ ~ hᵖ."""
        settings, squares = self.settings, estimate.squares
        goal = (_MARGIN * estimate.tolerance) ** 2
        rate = 2 * settings.degree / forest.points.shape[1]
        for _ in range(_COARSENING_ROUNDS if coarsen else 0):
            # What the indicators would be afterwards is what counts against the budget.
            budget = (
                max(goal - squares.sum(), 0)
                + (1 - settings.theta_coarsen) * goal / _COARSENING_ROUNDS
            )
            coarser = forest.coarsen(mark_for_coarsening(squares * 4**rate, budget))
            forest, squares = coarser, _predict(coarser, forest, squares, rate)
        # The prediction holds for smooth solutions only, so trust it for a doubling at most.
        most = 0 if Estimate(squares, estimate.tolerance).is_met else 2 * len(squares)
        while squares.sum() > goal and len(squares) < most:
            finer = forest.refine(mark_for_refinement(squares, settings.theta_refine))
            self._require_room(len(finer.points), t)
            forest, squares = finer, _predict(finer, forest, squares, rate)
        return forest


def _predict(new: Forest, old: Forest, squares: np.ndarray, rate: float) -> np.ndarray:
    """Indicators on `new`, if each bisection divides the squared error of a region by 2^rate."""
    first, _ = overlap(new, old)
    gain = np.minimum(old.level[first] - new.level, 0)
    # Where one old leaf covers several new ones, reduceat returns that leaf's value for each.
    density = np.add.reduceat(squares * 2.0 ** (rate * old.level), first)
    return density * 2.0 ** (gain - rate * new.level)
