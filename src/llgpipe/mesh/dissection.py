"""Order cells by recursive coordinate bisection.

The result is a binary tree, stored as *seams*: seam i is the depth of the cut between cells i and
i + 1. Near cells end up near in memory, and the cuts give the factorization its nested dissection.
"""

import numpy as np

from llgpipe.mesh.mesh import Mesh


def dissect(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The new order of the cells, and the seams between them."""
    corners = mesh.corners()
    low, high = corners.min(axis=1), corners.max(axis=1)
    # The simplices of a grid cell share their bounding box, so cuts follow the grid lines.
    centres, sizes = (low + high) / 2, high - low
    ranks = [np.unique(axis, return_inverse=True)[1] for axis in centres]
    count = len(mesh.cells)
    order = np.arange(count)
    seams = np.full(count - 1, -1)
    depth = 0
    while (seams < 0).any():
        starts = np.concatenate([[0], np.flatnonzero(seams >= 0) + 1])
        lengths = np.diff(starts, append=count)
        group = np.repeat(np.arange(len(starts)), lengths)
        x = centres[:, order]
        extent = np.maximum.reduceat(x, starts, axis=1) - np.minimum.reduceat(x, starts, axis=1)
        axis = (extent / np.add.reduceat(sizes[:, order], starts, axis=1)).argmax(axis=0)
        keys = group * count + np.choose(axis[group], [rank[order] for rank in ranks])
        sorting = np.argsort(keys, kind="stable")
        order = order[sorting]
        cuts = _cuts(keys[sorting], starts[lengths > 1], lengths[lengths > 1])
        seams[cuts - 1] = depth
        depth += 1
    return order, seams


def _cuts(keys: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """In each group, the change of key nearest to the middle; the middle if there is none."""
    middle = starts + lengths // 2
    before = np.searchsorted(keys, keys[middle], side="left")
    after = np.searchsorted(keys, keys[middle], side="right")
    cuts = np.where((middle - before <= after - middle) & (before > starts), before, after)
    return np.where(cuts < starts + lengths, cuts, np.where(before > starts, before, middle))
