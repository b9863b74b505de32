"""The error indicator ρ_K = ‖∇m − ∇ₕm‖_{L²(K)}, where ∇ₕ projects the gradient onto W_h in L²."""

import numpy as np

from llgpipe.fem import batches, triangles
from llgpipe.fem.batches import CELLS, get, put
from llgpipe.fem.mass import solve_mass
from llgpipe.fem.numbering import split_nodes
from llgpipe.fem.space import Space
from llgpipe.jit.lanes import filled
from llgpipe.jit.workers import kernel

Array = np.ndarray
# The projection minimizes ρ, so an error of 3% in the correction moves ρ by about 0.05%.
_REDUCTION = 0.03


class _SplitSpace(Space):
    """The same cells, with a copy of each node for each region that it touches."""

    def __init__(self, whole: Space, regions: np.ndarray) -> None:
        self.forest, self.mesh, self.threads = whole.forest, whole.mesh, whole.threads
        self.element, self.cell_count = whole.element, whole.cell_count
        self.inverse, self.volumes = whole.inverse, whole.volumes
        self.nodes, self.originals = split_nodes(whole.nodes, whole.size, regions.astype(np.int64))
        self.size, self.fixed_cells = len(self.originals), None
        self._partition()


def squared_indicators(
    space: Space, m: np.ndarray, regions: np.ndarray | None = None
) -> np.ndarray:
    """ρ_K² for each cell. The gradient may jump where the label in `regions` changes."""
    whole = space
    if space.fixed_cells is not None:
        regions = space.fixed_cells + (0 if regions is None else 2 * regions)
    if regions is not None and regions.min() < regions.max():
        space = split = _SplitSpace(space, regions)
        m = m[:, split.originals]
    element = space.element
    squares = np.empty(space.cell_count)
    m = np.ascontiguousarray(m)

    def misfit(matrix: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        geometry = (space.nodes, element.node_gradients, space.inverse, space.volumes)
        return space.integrate(_gradient_misfit, len(smooth), *geometry, matrix, m, smooth, squares)

    # The nodal average is within O(ρ) of the projection, so a rough correction is enough.
    zero = np.zeros((3 * element.dimension, space.size))
    average = misfit(np.eye(element.size), zero) * space.inverse_patch_volumes
    projection = average + solve_mass(space, misfit(element.mass, average), _REDUCTION)
    misfit(element.mass, projection)
    return whole.on_free_cells(np.maximum(squares, 0))


@kernel
def _gradient_misfit(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, node_gradients: Array, inverse: Array, volumes: Array, matrix: Array,
    m: Array, smooth: Array, squares: Array,
) -> None:  # fmt: skip
    """With g = ∇m − smooth at the nodes of a cell: add |K| matrix g, and store |K| gᵀ matrix g."""
    size, columns = len(nodes), len(smooth)
    if size == 3:
        triangles.gradient_misfit(
            low, high, targets, out, nodes, inverse, volumes, matrix, m, smooth, squares
        )
        return
    local, work = batches.empty(size, 3), batches.empty(len(inverse) * size, 3)
    misfit, other = batches.empty(size, columns), batches.empty(size, columns)
    for start in range(low, high, CELLS):
        batches.gather(m, nodes, start, high, local)
        batches.gradients(node_gradients, inverse, local, start, high, work, misfit)
        batches.gather(smooth, nodes, start, high, other)
        for i in range(size):
            for c in range(columns):
                put(misfit, i, c, get(misfit, i, c) - get(other, i, c))
        volume = batches.read(volumes, 0, start, high)
        batches.accumulate(matrix, misfit, columns, volume, other, False)
        sums = filled(0.0, CELLS)
        for i in range(size):
            for c in range(columns):
                sums += get(misfit, i, c) * get(other, i, c)
        batches.write(squares, 0, start, high, sums)
        batches.scatter(other, targets, start, high, out)
