"""The error indicator ρ_K = ‖∇m − ∇ₕm‖_{L²(K)}, where ∇ₕ projects the gradient onto W_h in L²."""

import numpy as np

from llgpipe.fem import kernels
from llgpipe.fem.space import Space

# The projection minimizes ρ, so an error of 3% in the correction moves ρ by about 0.05%.
_REDUCTION = 0.03


def squared_indicators(space: Space, m: np.ndarray) -> np.ndarray:
    """ρ_K² for each cell."""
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
    projection = average + space.solve_mass(misfit(element.mass, average), _REDUCTION)
    misfit(element.mass, projection)
    return np.maximum(squares, 0)
