"""The Lagrange space W_h on the leaves of a forest. Functions are arrays (components, nodes)."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.element import reference_element
from llgpipe.fem.numbering import number_nodes
from llgpipe.jit.workers import run_parts
from llgpipe.mesh.corners import at_inner_corners
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import invert
from llgpipe.mesh.piecewise import Piecewise

_PART_ENTRIES = 25_000
_MAX_PARTS = 8
_CHUNK_POINTS = 16_000


class Field(Protocol):
    """A vector field of points (d, ...) and time."""

    is_steady: bool

    def __call__(self, points: np.ndarray, t: float) -> np.ndarray: ...


class Space:
    """Continuous piecewise polynomials of one degree, with their mass and stiffness operators."""

    def __init__(self, forest: Forest, degree: int, threads: int = 1) -> None:
        self.forest, self.mesh, self.threads = forest, forest.mesh, threads
        self.element = reference_element(self.mesh.dimension, degree, self.mesh.is_simplicial)
        self.nodes, self.size = number_nodes(self.mesh, self.element)
        self.cell_count = len(self.mesh.cells)
        inverse, determinants = invert(self.mesh.jacobians())
        self.inverse = np.ascontiguousarray(inverse.transpose(1, 2, 0))
        """∂ξ_a/∂x_j, indexed by (a, j, cell)."""
        self.volumes = np.abs(determinants)
        """Cell volumes in units of the reference cell."""
        self.fixed_cells = None if forest.fixed is None else forest.fixed[forest.root]
        self._partition()

    @functools.cached_property
    def is_free(self) -> np.ndarray | None:
        """For each node, whether m may turn there. None if no cell is fixed."""
        if self.fixed_cells is None:
            return None
        return np.bincount(self.nodes[:, self.fixed_cells].ravel(), minlength=self.size) == 0

    @functools.cached_property
    def has_pinned_edge(self) -> bool:
        """Whether a free cell touches a fixed one."""
        if self.fixed_cells is None or self.is_free is None:
            return False
        return not self.is_free[self.nodes[:, ~self.fixed_cells]].all()

    @functools.cached_property
    def is_at_inner_corner(self) -> np.ndarray:
        """For each cell. Every estimate on this space asks."""
        return at_inner_corners(self.mesh)

    def on_free_nodes(self, u: np.ndarray) -> np.ndarray:
        """u, and zero on the nodes of fixed cells."""
        return u if self.is_free is None else u * self.is_free

    def on_free_cells(self, errors: np.ndarray) -> np.ndarray:
        """The same for a value on each cell. No mesh changes what is fixed."""
        return errors if self.fixed_cells is None else errors * ~self.fixed_cells

    def by_layer(self, u: np.ndarray) -> np.ndarray:
        """An array that ends in the nodes or the cells of a stack, with an axis for the layers."""
        return u.reshape(*u.shape[:-1], len(self.mesh.layers), -1)

    @property
    def dofs(self) -> int:
        """As the paper counts them: three components of v, and the multiplier."""
        return 4 * self.size

    @functools.cached_property
    def volume(self) -> float:
        return float(self.volumes.sum() * self.element.weights.sum())

    @functools.cached_property
    def extent(self) -> float:
        """The longest side of the box around the domain."""
        return float(np.ptp(self.mesh.points, axis=0).max())

    @functools.cached_property
    def diameters(self) -> np.ndarray:
        return self.mesh.diameters()

    def _partition(self) -> None:
        """Cut the cells into parts. A part adds to an earlier part's nodes through spare slots."""
        count = 1
        while count < _MAX_PARTS and self.nodes.size >= 2 * count * _PART_ENTRIES:
            count *= 2
        self._parts = list(
            itertools.pairwise(self.cell_count * i // count for i in range(count + 1))
        )
        shared = np.zeros(self.nodes.shape, dtype=bool)
        for (low, middle), (_, high) in itertools.pairwise(self._parts):
            shared[:, middle:high] = self.nodes[:, middle:high] <= self.nodes[:, low:middle].max()
        self._shared = self.nodes[shared]
        self._targets = self.nodes.copy()
        self._targets[shared] = self.size + np.arange(len(self._shared))

    def integrate(
        self, kernel: Callable[..., None], components: int, *arguments: Any
    ) -> np.ndarray:
        """Run a kernel that adds to nodal vectors over all cells."""
        out = np.zeros((components, self.size + len(self._shared)))
        if len(self._parts) == 1:
            kernel(0, self.cell_count, self._targets, out, *arguments)
            return out
        run_parts(
            lambda part: kernel(*part, self._targets, out, *arguments), self._parts, self.threads
        )
        return kernels.fold_spares(out, self._shared)

    def over_parts(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Run a kernel that stores values for each cell over all cells."""
        run_parts(lambda part: kernel(*part, *arguments), self._parts, self.threads)

    def over_chunks(self, work: Callable[[slice], Any]) -> list[Any]:
        """The results of `work` on ranges of cells whose quadrature points fit the cache."""
        step = max(1, _CHUNK_POINTS // len(self.element.weights))

        def on_part(part: tuple[int, int]) -> list[Any]:
            return [work(slice(i, min(i + step, part[1]))) for i in range(*part, step)]

        return list(itertools.chain(*run_parts(on_part, self._parts, self.threads)))

    @functools.cached_property
    def corners(self) -> np.ndarray:
        return self.mesh.corners()

    def quadrature_points(self, cells: slice) -> np.ndarray:
        """Of shape (coordinates, points, cells). In a stack, the third is the layer's z."""
        return self.points_at(self.element.points, cells)

    def points_at(self, xi: np.ndarray, cells: slice = slice(None)) -> np.ndarray:
        """The same for any points (n, d) of the reference cell."""
        points = self.element.vertex_weights(xi) @ self.corners[:, :, cells]
        return self.mesh.with_heights(points, cells)

    def node_points(self) -> np.ndarray:
        """Of shape (coordinates, nodes). A node on a periodic seam has one of its places."""
        local = self.points_at(self.element.nodes)
        points = np.empty((len(local), self.size))
        points[:, self.nodes] = local
        return points

    def function(self, u: np.ndarray) -> Piecewise:
        """u as a function of position."""
        return Piecewise(self.mesh, self.element.degree, self.element.nodes, self.nodes, u)

    def sum_moments(self, moments: np.ndarray) -> np.ndarray:
        """Nodal sums of values indexed by (component, shape function, cell)."""
        return self.integrate(kernels.add_moments, len(moments), np.ascontiguousarray(moments))

    @functools.cached_property
    def _metric(self) -> np.ndarray:
        pairs = self.element.axis_pairs
        return self.volumes * np.array(
            [(self.inverse[a] * self.inverse[b]).sum(0) for a, b in pairs]
        )

    def factors(self, mass: float | np.ndarray, stiffness: float | np.ndarray) -> np.ndarray:
        """Per cell, the multiples of element.matrices that make mass · M + stiffness · K."""
        factors = np.empty((1 + len(self._metric), self.cell_count))
        np.multiply(mass, self.volumes, out=factors[0])
        np.multiply(stiffness, self._metric, out=factors[1:])
        return factors

    @functools.cached_property
    def stiffness_factors(self) -> np.ndarray:
        """Those of K."""
        return self.factors(0, 1)

    def apply(self, factors: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The matrix that `factors` describes, times each component of u."""
        return self._apply(self.element.matrices[: len(factors)], factors, u)

    def _apply(self, matrices: np.ndarray, factors: np.ndarray, u: np.ndarray) -> np.ndarray:
        u = np.ascontiguousarray(u)
        return self.integrate(kernels.apply_matrices, len(u), self.nodes, matrices, factors, u)

    def mass(self, u: np.ndarray) -> np.ndarray:
        """M u."""
        return self.apply(self.volumes[None], u)

    def norm(self, u: np.ndarray) -> float:
        """The L² norm."""
        return math.sqrt(max(np.vdot(u, self.mass(u)), 0))

    def gradient_norm(self, u: np.ndarray) -> float:
        """‖∇u‖."""
        return math.sqrt(max(np.vdot(u, self.apply(self.stiffness_factors, u)), 0))

    def rough_norm(self, u: np.ndarray) -> float:
        """The same by the diagonal of M. It is exact for a constant, and costs a fifth."""
        return math.sqrt(
            kernels.weighted_lengths(np.ascontiguousarray(u), self._node_volumes, True)
        )

    def mean_norm(self, u: np.ndarray) -> float:
        """The L¹ norm by that diagonal, scaled to equal the L² norm for a constant."""
        lengths = kernels.weighted_lengths(np.ascontiguousarray(u), self._node_volumes, False)
        return lengths / math.sqrt(self.volume)

    @functools.cached_property
    def _node_volumes(self) -> np.ndarray:
        return self.diagonals[0] * (self.volume / self.diagonals[0].sum())

    @functools.cached_property
    def diagonals(self) -> np.ndarray:
        """The diagonals of M and K."""
        local = np.einsum("tii->it", self.element.matrices)
        return self.sum_moments(
            np.array([local[:, :1] * self.volumes, local[:, 1:] @ self._metric])
        )

    @functools.cached_property
    def inverse_patch_volumes(self) -> np.ndarray:
        """One over the volume of the cells around each node."""
        return 1 / self.sum_moments(np.broadcast_to(self.volumes, (1, *self.nodes.shape)))

    @functools.cached_property
    def mean_weights(self) -> np.ndarray:
        """u @ mean_weights is the mean of u over the domain."""
        volumes = self.volumes * self.mesh.thickness_shares()
        weights = self.apply(volumes[None], np.ones((1, self.size)))[0]
        return weights / weights.sum()
