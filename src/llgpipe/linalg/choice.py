"""Choose between the factorization and multigrid."""

import weakref

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.linalg.factor import Factorization
from llgpipe.linalg.fixed import OnFreeNodes
from llgpipe.linalg.fronts import Fronts, analyse
from llgpipe.linalg.layered import Layered, Links
from llgpipe.linalg.saddle import Preconditioner

# Operations of the factorization for each node. A cube of 50,000 DOFs has this many, and there the
# two take equally long if new factors are needed every few steps. A solve by multigrid takes ten
# times as long as one with the factors.
_BREAK_EVEN = 1e5
_FEW_STEPS = 4
# Flat cells cost multigrid up to this many times the cycles. Beyond it, factors take gigabytes.
_MOST = 12
# A sweep factors anew in each field.
_FRONTS: weakref.WeakKeyDictionary[Space, Fronts] = weakref.WeakKeyDictionary()


def preconditioner(space: Space, steps: int = 1, links: Links | None = None) -> Preconditioner:
    """An approximate inverse of S on the free nodes, which lasts for this many steps."""
    inverse = on_all_nodes(space, steps)
    if space.fixed_cells is not None:
        inverse = OnFreeNodes(space, inverse)
    return Layered(space, inverse, links) if links else inverse


def on_all_nodes(space: Space, steps: int = 1) -> Preconditioner:
    """The cheaper of the two. Thin films keep the factorization at large sizes."""
    if (fronts := _FRONTS.get(space)) is None:
        fronts = _FRONTS[space] = analyse(space.nodes, space.size, space.forest.seams())
    if space.mesh.dimension == 3:
        pivots = np.diff(fronts.pivot_start).astype(float)
        work = pivots @ (pivots + np.diff(fronts.border_start)) ** 2 / space.size
        # About 1 for the simplices of a cube.
        flatness = np.median((space.inverse**2).sum(axis=(0, 1)) * space.volumes ** (2 / 3)) / 5
        if work > _BREAK_EVEN * np.clip(max(flatness, steps / _FEW_STEPS), 1, _MOST):
            # Late, as small runs should not pay for importing PyAMG.
            from llgpipe.linalg.multigrid import Multigrid

            return Multigrid(space)
    return Factorization(space, fronts)
