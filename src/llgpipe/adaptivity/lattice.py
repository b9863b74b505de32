"""Where the continuum ends.

A skyrmion that collapses, a core that flips and a Bloch point have no limit as the mesh is refined.
Nature passes them at the lattice. So does a run: while m turns within a lattice length somewhere,
no cell is divided beyond nodes that far apart, and |m| = 1 holds at the nodes alone, as for spins.
The texture can then unwind between them.
"""

import numpy as np

from llgpipe.adaptivity.adapter import Adapter
from llgpipe.fem import quadrature
from llgpipe.fem.norms import measure
from llgpipe.fem.space import Space

# |∇m| times the lattice length, in the Frobenius norm. At 2, neighbouring spins are 80° apart
# along both axes, which is about where a skyrmion falls through a square lattice.
_REACHED = 2.0
# A skyrmion of that gradient has about 0.85 by the cruder measure of whole cells, and a wall in
# NdFeB under 5 T about 0.45.
_ACROSS_CELL = 0.7
# Cells at the lattice flatten a texture by up to half, which must not pass for its end.
_LEFT = 1.0
# Nor has it unwound while |m| dips between the nodes by more than a resolved state's does.
_DIP = 0.01


def is_at_lattice(adapter: Adapter, space: Space, m: np.ndarray, was: bool = False) -> bool:
    """Whether m turns within a lattice length somewhere, given whether it `was` so before."""
    if not adapter.lattice:
        return False
    narrowest = space.volumes.min() ** (1 / space.mesh.dimension)
    # Not even opposite spins would make wider cells pass the last test below.
    if not was and adapter.settings.adapts and _ACROSS_CELL * narrowest > 2 * adapter.lattice:
        return False
    norms = measure(space, m, 0, None)
    turn = norms.max_gradient * _length(adapter, space)
    if was:
        return turn > _LEFT or norms.normalization_error > _DIP
    if turn <= _REACHED or not adapter.settings.adapts:
        return turn > _REACHED
    # Across a sliver, a slight error has a steep gradient too.
    return turn_per_length(space, m) * adapter.lattice > _ACROSS_CELL


def passes_lattice(adapter: Adapter, space: Space, m: np.ndarray) -> bool:
    """The same for a mesh that is never coarsened. It tells before cells are too narrow."""
    # A sliver's slight error has a steep gradient too, but turns m by far less than a radian.
    if not (turns := _chords(space, m) > 1).any():
        return False
    squares = (quadrature.gradients(space, m, slice(None))[..., turns] ** 2).sum(axis=(0, 1))
    return bool(np.sqrt(squares.max()) * _length(adapter, space) > _REACHED)


def turn_per_length(space: Space, m: np.ndarray) -> float:
    """The largest change of m within a cell, over its diameter: a lower bound on |∇m|."""
    return float((_chords(space, m) / space.diameters).max())


def _chords(space: Space, m: np.ndarray) -> np.ndarray:
    local = m[:, space.nodes]
    return np.linalg.norm(local - local[:, :1], axis=0).max(axis=0)


def lattice_warning(
    adapter: Adapter, space: Space, m: np.ndarray, when: str, result: str = "what follows"
) -> str:
    gradients = quadrature.gradients(space, m, slice(None))
    steepest = np.argmax((gradients**2).sum(axis=(0, 1)))
    points = space.quadrature_points(slice(None))
    point = points.reshape(len(points), -1)[:, steepest]
    place = ", ".join(f"{round(x * 1e9, 1) + 0:g}" for x in point)
    length = _length(adapter, space)
    cause = "problem.material.lattice" if length == adapter.lattice else "the cells of the mesh"
    return (
        f"{when}, m turned within {length * 1e9:.2g} nm near ({place}) nm, as where a skyrmion "
        f"collapses or a vortex core flips. The continuum has no answer there, so {result} "
        f"depends on {cause}."
    )


def _length(adapter: Adapter, space: Space) -> float:
    """On a fixed mesh, the nodes are the lattice."""
    if adapter.settings.adapts:
        return adapter.lattice
    width = space.volumes.min() ** (1 / space.mesh.dimension)
    return max(adapter.lattice, width / space.element.degree)
