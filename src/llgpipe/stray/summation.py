"""The potential of charges, summed over the levels of the ladder.

With ρ the charges, g_l the Gaussians of level l and θ_l² their shares, the quadratic form is

    Σ_l (θ_l ρ, g_l ∗ θ_l ρ) + ∫ local σ².

Each term is positive. The shares follow the depth, which is whole at the vertices and linear in
between, so a level has a grid only where the mesh is fine enough to need it.
"""

import numpy as np

from llgpipe.stray import ladder, points, rules, scales, splines, tiles
from llgpipe.stray.charges import Charges
from llgpipe.stray.patches import Cutter

# For each range of accuracy: the splines' order, and the width of a level's narrowest Gaussian in
# intervals of its grid.
_RANGES = (2e-3, 2e-4)
_GRIDS_IN_BODIES = ((4, 1.8), (6, 2.2), (8, 2.6))
# A grid pulls at a wall: with 70 µT for (4, 1.8), and 4 µT for (6, 1.9). A film pays a quarter
# more for the higher order, and a body would pay threefold.
_GRIDS_IN_FILMS = ((6, 1.7), (6, 2.4), (8, 3.0))
# By the order: how far a level's widest Gaussian reaches, in widths of its narrowest.
_REACHES = {4: 3.9, 6: 4.5, 8: 4.6}
# In intervals of the root. It keeps a box's faces off the nodes, where all levels' errors add.
_OFFSET = 0.3
_MAX_POINTS = 8_000_000
_MAX_POINTS_PER_NODE = 400
_MAX_DEPTH = 40


class Summation:
    """Takes charges to the integrals of their potential against the sources' shape functions."""

    def __init__(
        self, charges: Charges, thickness: float | None, accuracy: float, length: float
    ) -> None:
        space = charges.space
        self._element, self._film = space.element, thickness is not None
        grids = _GRIDS_IN_FILMS if self._film else _GRIDS_IN_BODIES
        self._order, self._width = grids[sum(accuracy <= bound for bound in _RANGES)]
        unit, depths = scales.depths(charges, thickness, accuracy, length)
        depths = depths[space.mesh.cells[charges.owners]]

        # The root covers the magnet, and is at least two levels above any vertex's last.
        origin, extent = space.mesh.points.min(axis=0), np.ptp(space.mesh.points, axis=0).max()
        cover = int(np.ceil(np.log2(extent * self._width / unit / (tiles.CELLS - 2 * _OFFSET))))
        above = max(cover, 2 - depths.min())
        depths, width = depths + above, unit * 2.0**above

        cutter = Cutter(charges, width, thickness, accuracy)
        limit = max(_MAX_POINTS, _MAX_POINTS_PER_NODE * space.size)
        depth = min(depths.max(), _MAX_DEPTH)
        while depth > 2 and cutter.most_points(np.minimum(depths, depth)) > limit:
            depth -= 1
        self.is_capped = bool(depth < depths.max())
        """Whether levels were left out for lack of memory."""
        depths = np.minimum(depths, depth)

        rungs = ladder.Ladder(width, depth, self._element.dimension, thickness)
        self._patches, table = cutter.cut(depths)
        self._shapes = np.pad(table.shapes, ((0, points.PADDING), (0, 0)))
        self._shapes_by_function = np.ascontiguousarray(self._shapes.T)
        corners = (charges.corners - origin[:, None]) * self._width / width + _OFFSET
        self._place(table, corners, depths.astype(float), charges.measures, rungs.shares)
        self._set_kernels(rungs, width, thickness, accuracy)
        self.local = self._local_matrices(charges, depths[space.cell_count :], rungs)
        """Each facet's matrix of ∫ local σ², which a call leaves out."""

    def _place(
        self,
        table: rules.Rule,
        corners: np.ndarray,
        depths: np.ndarray,
        measures: np.ndarray,
        shares: np.ndarray,
    ) -> None:
        total = self._patches.starts[-1]
        self._points = points.Points(
            np.empty(total, np.int64),
            np.empty((corners.shape[1], total), np.float32),
            np.empty(total),
        )
        count, capacity = 0, 256 + total // 50
        while not count:
            tree = tiles.Tree.empty(capacity)
            count = points.place(
                self._patches, table.mixtures, table.weights, corners, depths,
                measures, shares, self._order, tree, self._points,
            )  # fmt: skip
            capacity *= 4
        self._tree = tiles.Tree(*(array[:count].copy() for array in tree))
        self._neighbours = tiles.connect(self._tree, self._order, self._film)
        # Kept, since fresh pages would cost as much as the sums.
        side = tiles.CELLS + self._order - 1
        self._grids = np.zeros((3, count, side, 3 if self._film else side, side))
        self._passing = np.flatnonzero(self._tree.passes)

    def _set_kernels(
        self, rungs: ladder.Ladder, width: float, thickness: float | None, accuracy: float
    ) -> None:
        # The root takes all wider Gaussians too. As the net charge is zero, their energy falls
        # like the cube of the width, once that exceeds both the magnet and its thickness.
        size = max(tiles.CELLS / self._width, (thickness or 0) / width)
        widest = size * np.cbrt(100 / accuracy)
        ratios = 2 ** np.arange(0, np.log2(widest), 1 / ladder.PER_LEVEL)
        self._weights = np.zeros((len(rungs.weights), len(ratios)))
        self._weights[:, : ladder.PER_LEVEL] = rungs.weights
        self._weights[0] = ladder.weights(width * ratios, thickness)
        side = tiles.CELLS + self._order - 1
        reaches = _REACHES[self._order] * self._width * ratios[: ladder.PER_LEVEL]
        self._reaches = np.ceil(reaches / ratios[ladder.PER_LEVEL - 1]).astype(np.int64)
        halves = np.array([splines.stencil(self._order, self._width * r, side) for r in ratios])
        distances = np.abs(np.arange(-side - tiles.LANES, side + tiles.LANES + 1))
        self._stencils = halves.take(distances, axis=1, mode="clip")
        up = splines.restrictions(self._order, tiles.CELLS)
        self._transfers = np.concatenate([up, up.transpose(0, 2, 1)])

    def _local_matrices(
        self, charges: Charges, depths: np.ndarray, rungs: ladder.Ladder
    ) -> np.ndarray:
        """∫ local φᵢ φⱼ over each facet."""
        element = self._element
        matrices = np.empty((len(depths), element.size, element.size))
        areas = charges.measures[charges.space.cell_count :]
        ends = np.take_along_axis(depths, rules.sides(element)[charges.sides], axis=1)
        rises, edges = ends[:, 1:] - ends[:, :1], charges.facets[:, 1:] - charges.facets[:, :1]
        slopes = np.einsum("fi,fij,fj->f", rises, np.linalg.inv(edges @ edges.mT), rises)
        counts = (element.degree + 2,) * (element.dimension - 1)
        for side, vertices in enumerate(rules.sides(element).tolist()):
            chosen, rule = charges.sides == side, rules.rule(element, tuple(vertices), counts)
            whole, t = np.divmod(depths[chosen] @ rule.mixtures.T, 1)
            levels = np.arange(len(rungs.local))
            factors = np.interp(whole + ladder.smooth_step(t), levels, rungs.local)
            factors += rungs.fading[whole.astype(int)] * slopes[chosen, None]
            factors *= rule.weights * areas[chosen, None]
            matrices[chosen] = (factors[:, None] * rule.shapes.T) @ rule.shapes
        return matrices

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        tree, film, order = self._tree, self._film, self._order
        (own, passed, potentials), passing = self._grids, self._passing
        own[:], passed[passing] = 0, 0
        where, basis = (self._patches, self._points), (splines.pieces(order), (0.0,) * order)
        points.spread(
            *where, self._shapes_by_function, *basis, charges, own.ravel(), passed.ravel()
        )
        tiles.transfer(tree, self._transfers, passed, True, film)
        own[passing] += passed[passing]
        gaussians = self._stencils, self._weights, self._reaches
        tiles.convolve(tree, self._neighbours, *gaussians, own, potentials, film)
        passed[passing] = potentials[passing]
        tiles.transfer(tree, self._transfers, passed, False, film)
        moments = np.zeros(charges.shape)
        points.collect(*where, self._shapes, *basis, moments, potentials.ravel(), passed.ravel())
        return moments
