"""What a mesh does to the energies along a path, and the cells that are to blame."""

import numpy as np

from llgpipe.adaptivity.adapter import Adapter
from llgpipe.adaptivity.lattice import passes_lattice
from llgpipe.barrier.path import Path
from llgpipe.equilibrium.stability import cost_of_errors
from llgpipe.mesh.marking import mark_for_refinement

Array = np.ndarray


class PathErrors:
    """Where two states are alike, so are their errors, and a barrier has none."""

    def __init__(self, path: Path, adapter: Adapter) -> None:
        self._path, space = path, path.landscape.space
        self.singular = next((m for m in path.images if passes_lattice(adapter, space, m)), None)
        """The first image that turns within a lattice length."""
        narrowest = adapter.lattice * (1 if self.singular is None else space.element.degree)
        counts = space.volumes > narrowest**space.mesh.dimension
        cost = counts * cost_of_errors(path.landscape.discretization) / 2
        self._cells = np.array([cost * adapter.squares(space, m) for m in path.images])

    @property
    def of_barriers(self) -> Array:
        """From the start and from the end."""
        return np.abs(self._cells[self._path.top] - self._cells[[0, -1]]).sum(axis=1)

    def marked(self, allowed: Array, share_of_depth: float) -> Array:
        """The cells to refine, if the two barriers may have the `allowed` errors.

        Any image could turn out to be the top, so it may err only by a share of its depth more.
        One that still moves is rough from its last step, which is no fault of the mesh.
        """
        energies, marked = self._path.energies, np.zeros(self._cells.shape[1], dtype=bool)
        for i in np.flatnonzero(self._path.is_resting):
            for end, tolerance in zip(self._cells[[0, -1]], allowed, strict=True):
                errors = np.abs(self._cells[i] - end)
                if errors.sum() > tolerance + share_of_depth * (max(energies) - energies[i]):
                    marked |= mark_for_refinement(errors, 0.5)
        return marked
