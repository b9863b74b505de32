"""Nodal interpolation between two meshes of one forest. It is exact under refinement."""

import numpy as np
from scipy.sparse import csr_array

from llgpipe.fem.space import Space
from llgpipe.mesh.forest import overlap


class Transfer:
    """Takes functions from `old` to `new`. Nodes of unchanged cells are copied."""

    def __init__(self, old: Space, new: Space) -> None:
        first, count = overlap(new.forest, old.forest)
        # A cell that was merged and cut again may list the same vertices in another order.
        same = (new.corners == old.corners[:, :, first]).all(axis=(0, 1))
        self._source = np.full(new.size, -1)
        self._source[new.nodes[:, same]] = old.nodes[:, first[same]]

        # Each other node is sought from one of its cells, in the old cells that this overlaps.
        changed = np.flatnonzero(~same)
        size = new.element.size
        seat = np.empty(new.size, dtype=np.int64)
        seat[new.nodes[:, changed]] = changed * size + np.arange(size)[:, None]
        self._missing = np.flatnonzero(self._source < 0)
        cell, local = np.divmod(seat[self._missing], size)
        points = np.einsum("ni,din->dn", new.element.node_weights[local], new.corners[:, :, cell])
        owner, barycentric = _locate(old, points, first[cell], count[cell])
        self._weights = csr_array(
            (
                old.element.at_barycentric(barycentric).T.ravel(),
                old.nodes[:, owner].T.ravel(),
                np.arange(len(owner) + 1) * size,
            ),
            shape=(len(owner), old.size),
        )

    def __call__(self, u: np.ndarray) -> np.ndarray:
        result = np.take(u, self._source, axis=1)
        for row, old_row in zip(result, u, strict=True):
            row[self._missing] = self._weights @ old_row
        return result


def _locate(
    old: Space, points: np.ndarray, first: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each point's candidate cells, the one that holds it, and its barycentric coordinates."""
    starts = np.cumsum(count) - count
    point = np.repeat(np.arange(len(count)), count)
    cell = first[point] + np.arange(len(point)) - starts[point]
    xi = np.einsum(
        "ajn,jn->an", old.inverse[:, :, cell], points[:, point] - old.corners[:, 0, cell]
    )
    barycentric = np.concatenate([1 - xi.sum(axis=0, keepdims=True), xi])
    depth = barycentric.min(axis=0)
    deepest = np.flatnonzero(depth == np.maximum.reduceat(depth, starts)[point])
    best = np.empty(len(count), dtype=np.int64)
    best[point[deepest]] = deepest
    return cell[best], barycentric[:, best]
