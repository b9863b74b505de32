"""The grids of all levels for the charges of one mesh, and the steps of a sum on them."""

import numpy as np

from llgpipe.mesh.periodicity import periods_of
from llgpipe.stray import ladder, points, products, rules, scales, splines, tiles
from llgpipe.stray.charges import Charges
from llgpipe.stray.convolution import Convolution
from llgpipe.stray.images import Gaussian, TileSums
from llgpipe.stray.patches import Cutter
from llgpipe.stray.products import Matrices

Array = np.ndarray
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
_CAPPED = (
    "The stray field may miss its accuracy: its finest grid would not fit in memory. The usual "
    "causes are a very thin 3D body, which is better given as a film, and a very narrow gap "
    "between two bodies."
)


class Grids:
    """A sum spreads the charges to the tiles, convolves them, and collects the potentials."""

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
        self.warnings = [_CAPPED] if depth < depths.max() else []
        self.depths = depths = np.minimum(depths, depth)
        """Indexed by (source, vertex of its cell)."""

        self.ladder = rungs = ladder.Ladder(width, depth, self._element.dimension, thickness)
        self._patches, table = cutter.cut(depths)
        self._shapes = np.pad(table.shapes, ((0, 0), (0, -space.element.size % points.PADDING)))
        self._shapes_by_function = np.pad(table.shapes.T, ((0, 0), (0, points.PADDING))).copy("C")
        corners = (charges.corners - origin[:, None]) * self._width / width + _OFFSET
        self._place(table, corners, depths.astype(float), charges.measures, rungs.shares)
        self._periods = [0.0] * space.mesh.dimension
        """In intervals of the root; 0 along an open axis."""
        for axis, period in periods_of(space.mesh.periodicity).items():
            self._periods[axis] = period * self._width / width
        self._set_kernels(width, thickness, accuracy)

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
        self.tree = tiles.Tree(*(array[:count].copy() for array in tree))
        tiles.widen_boxes(self.tree, self._order, self._film)
        side = tiles.CELLS + self._order - 1
        self.shape = count, side, 3 if self._film else side, side
        """That of the values on all tiles. Keep such arrays: fresh pages cost as much as a sum."""
        self._carried = np.zeros((tiles.STAGES, *self.shape))
        self._work = products.work_space(self.shape[1:])
        before_last = np.append(shares.diagonal(1), 0)
        by_stage = np.array([np.ones(len(shares)), before_last, shares.diagonal()])
        self._factors = np.sqrt(np.maximum(by_stage, 0))

    def _set_kernels(self, width: float, thickness: float | None, accuracy: float) -> None:
        periods = self._periods
        # The root takes all wider Gaussians too. As the net charge is zero, their energy falls
        # like the cube of the width, once that exceeds both the magnet and its thickness. Each
        # periodic axis takes one power away. If none is left open, only the images count.
        size = max(max(tiles.CELLS, *periods) / self._width, (thickness or 0) / width)
        power = 3 - np.count_nonzero(periods)
        widest = size * (2 if all(periods) else (100 / accuracy) ** (1 / power))
        self._ratios = ratios = 2 ** np.arange(0, np.log2(widest), 1 / ladder.PER_LEVEL)
        self.widths = np.outer(self.ladder.widths[: len(self.ladder.weights), 0], ratios)
        """Of the Gaussians, by level. But for the root's, only the first two are summed."""
        self.weights = np.zeros(self.widths.shape)
        self.weights[:, : ladder.PER_LEVEL] = self.ladder.weights
        self.weights[0] = ladder.weights(width * ratios, thickness)
        reaches = _REACHES[self._order] * self._width * ratios[: ladder.PER_LEVEL]
        self._reaches = np.ceil(reaches / ratios[ladder.PER_LEVEL - 1]).astype(np.int64)
        stencils = [
            splines.short_stencil(self._order, self._width * ratios[g], reach)
            for g, reach in enumerate(self._reaches.tolist())
        ]
        self.convolve = Convolution(self.tree, stencils, self._film)
        restrictions = splines.restrictions(self._order, tiles.CELLS)
        self._up, self._down = Matrices.of(restrictions.mT), Matrices.of(restrictions)

    def tile_sums(self) -> TileSums:
        """The sums that `convolve` leaves out."""
        widths = (self._width * self._ratios).tolist()
        on_root = [Gaussian(self._order, width, 0) for width in widths]
        reaches = zip(widths, self._reaches.tolist(), strict=False)
        on_others = [Gaussian(self._order, width, reach) for width, reach in reaches]
        return TileSums(self.tree, self._periods, on_root, on_others)

    def facet_factors(self, charges: Charges, local: Array, fading: Array) -> tuple[Array, Array]:
        """Shape functions (facet, point, function), and weights (..., facet, point) for ∫ local σ².

        `local` and `fading` are indexed by (..., depth), like the ladder's.
        """
        element, count = self._element, charges.space.cell_count
        depths, sides = self.depths[count:], rules.sides(element)
        ends = np.take_along_axis(depths, sides[charges.sides], axis=1)
        rises, edges = ends[:, 1:] - ends[:, :1], charges.facets[:, 1:] - charges.facets[:, :1]
        slopes = np.einsum("fi,fij,fj->f", rises, np.linalg.inv(edges @ edges.mT), rises)
        counts = (element.degree + 2,) * (element.dimension - 1)
        on_sides = [rules.rule(element, tuple(vertices), counts) for vertices in sides.tolist()]
        mixtures, weights, shapes = (
            np.array(p)[charges.sides] for p in zip(*on_sides, strict=True)
        )
        at_points = np.einsum("fqv,fv->fq", mixtures, depths)
        factors = ladder.at_depths(local, at_points)
        factors += fading[..., at_points.astype(int)] * slopes[:, None]
        return shapes, factors * weights * charges.measures[count:, None]

    def spread(self, charges: Array, own: Array) -> Array:
        """Fills `own` with the charges on the tiles of all levels."""
        own[:] = 0
        tiles.clear(self.tree, self._carried)
        tables = self._patches, self._points, self._shapes_by_function, splines.pieces(self._order)
        points.spread(*tables, charges, own, self._carried)
        tiles.pass_up(self.tree, self._up, self._factors, self._carried, own, self._work)
        return own

    def collect(self, potentials: Array, shape: tuple[int, ...]) -> Array:
        """The moments for charges of this shape, with the last axis padded."""
        tiles.pass_down(self.tree, self._down, self._factors, self._carried, potentials, self._work)
        moments = np.zeros((*shape[:2], self._shapes.shape[1]))
        tables = self._patches, self._points, self._shapes, splines.pieces(self._order)
        points.collect(*tables, moments, potentials, self._carried)
        return moments
