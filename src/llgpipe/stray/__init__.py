"""The stray field of films, stacks and bodies, by multilevel summation of magnetic charges."""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.stray.field import StrayField
from llgpipe.stray.stack import StackField

__all__ = ["StackField", "StrayField", "stray_field"]


def stray_field(
    space: Space, saturation: float | np.ndarray, thickness: float | None, accuracy: float,
    length: float = 0,
) -> StrayField | StackField:  # fmt: skip
    """The one that suits the mesh. A stack has the thicknesses of its layers there."""
    if space.mesh.layers:
        return StackField(space, saturation, accuracy, length)
    return StrayField(space, saturation, thickness, accuracy, length)
