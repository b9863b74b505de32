"""The error indicator ρ_K = ‖∇m − ∇ₕm‖_{L²(K)}, where ∇ₕ projects the gradient onto W_h in L²."""

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.mass import solve_mass
from llgpipe.fem.numbering import split_nodes
from llgpipe.fem.space import Space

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
        return space.integrate(
            kernels.gradient_misfit, len(smooth), *geometry, matrix, m, smooth, squares
        )

    # The nodal average is within O(ρ) of the projection, so a rough correction is enough.
    zero = np.zeros((3 * element.dimension, space.size))
    average = misfit(np.eye(element.size), zero) * space.inverse_patch_volumes
    projection = average + solve_mass(space, misfit(element.mass, average), _REDUCTION)
    misfit(element.mass, projection)
    return whole.on_free_cells(np.maximum(squares, 0))
