"""The symbolic half of the multifrontal factorization: which unknowns meet in which front.

The seams of the mesh form a binary tree over its cells. An unknown is eliminated at the lowest
tree node that holds all its cells. Tree nodes are numbered children first.
"""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.workers import kernel

Array = np.ndarray
# Entries of the cell matrices in a leaf. Larger leaves cost more fill, smaller ones more calls.
_LEAF_ENTRIES = 450


class Fronts(NamedTuple):
    low: Array
    high: Array
    """Tree node k holds the cells low[k] to high[k] − 1."""
    left: Array
    """Its first child, or −1 for a leaf. The second child is k − 1."""
    rank: Array
    """The place of each unknown in the order of elimination."""
    pivot_start: Array
    """Node k eliminates the places pivot_start[k] to pivot_start[k + 1] − 1."""
    border_start: Array
    border: Array
    """The later places that these couple to, ascending, from border_start[k] on."""
    block_start: Array
    """Where the node's block of the factor begins."""


def analyse(nodes: Array, size: int, seams: Array) -> Fronts:
    """The fronts for cells with the unknowns `nodes`, of which there are `size`."""
    low, high, left, parent = _tree(seams, max(2, _LEAF_ENTRIES // len(nodes) ** 2))
    home = _homes(nodes, size, low, high, left, parent)
    rank = np.empty(size, dtype=np.int64)
    rank[np.argsort(home, kind="stable")] = np.arange(size)
    pivots = np.bincount(home, minlength=len(low))
    pivot_start = np.concatenate([[0], np.cumsum(pivots)])
    border_start, border = _borders(nodes, low, high, left, rank, pivot_start)
    block_start = np.concatenate([[0], np.cumsum(pivots * (pivots + np.diff(border_start)))])
    return Fronts(low, high, left, rank, pivot_start, border_start, border, block_start)


def split_tasks(fronts: Fronts, parts: int) -> tuple[list[range], list[int]]:
    """Independent subtrees of at most 1/`parts` of the cells, and the tree nodes above them."""
    subtrees, top = [], []
    pending = [range(len(fronts.low))]
    while pending:
        subtree = pending.pop()
        k, left = subtree[-1], int(fronts.left[subtree[-1]])
        if left < 0 or (fronts.high[k] - fronts.low[k]) * parts <= fronts.high[-1]:
            subtrees.append(subtree)
        else:
            top.append(k)
            pending += [range(left + 1, k), range(subtree.start, left + 1)]
    return subtrees, sorted(top)


@kernel
def _tree(seams: Array, leaf_cells: int) -> tuple[Array, Array, Array, Array]:
    # Visiting parents first and right before left gives the wanted order backwards.
    most = 2 * len(seams) + 1
    low, high = np.empty(most, np.int64), np.empty(most, np.int64)
    left, parent = np.full(most, -1), np.full(most, -1)
    k = most
    pending = [(0, len(seams) + 1, -1)]
    while pending:
        k -= 1
        low[k], high[k], parent[k] = pending.pop()
        if parent[k] >= 0 and low[k] == low[parent[k]]:
            left[parent[k]] = k
        if high[k] - low[k] > leaf_cells:
            cut = low[k] + 1 + np.argmin(seams[low[k] : high[k] - 1])
            pending.append((low[k], cut, k))
            pending.append((cut, high[k], k))
    return low[k:].copy(), high[k:].copy(), np.maximum(left[k:] - k, -1), parent[k:] - k


@kernel
def _homes(nodes: Array, size: int, low: Array, high: Array, left: Array, parent: Array) -> Array:
    home = np.full(size, -1)
    for leaf in range(len(low)):
        for cell in range(low[leaf], high[leaf] if left[leaf] < 0 else 0):
            for i in range(len(nodes)):
                k = home[nodes[i, cell]]
                k = leaf if k < 0 else k
                while high[k] <= cell:
                    k = parent[k]
                home[nodes[i, cell]] = k
    return home


@kernel
def _borders(
    nodes: Array, low: Array, high: Array, left: Array, rank: Array, pivot_start: Array
) -> tuple[Array, Array]:
    start = np.zeros(len(low) + 1, np.int64)
    border = np.empty(nodes.size, np.int64)
    seen = np.full(len(rank), -1)
    for k in range(len(low)):
        n, later = start[k], pivot_start[k + 1]
        if n + len(rank) > len(border):
            border = np.concatenate((border, np.empty(n + len(rank), np.int64)))
        if left[k] < 0:
            for cell in range(low[k], high[k]):
                for i in range(len(nodes)):
                    place = rank[nodes[i, cell]]
                    if place >= later and seen[place] != k:
                        seen[place] = k
                        j = n
                        while j > start[k] and border[j - 1] > place:
                            border[j] = border[j - 1]
                            j -= 1
                        border[j] = place
                        n += 1
        else:
            a, a_end, b, b_end = start[left[k]], start[left[k] + 1], start[k - 1], start[k]
            while a < a_end or b < b_end:
                from_a = border[a] if a < a_end else len(rank)
                from_b = border[b] if b < b_end else len(rank)
                place = min(from_a, from_b)
                a += place == from_a
                b += place == from_b
                if place >= later:
                    border[n] = place
                    n += 1
        start[k + 1] = n
    return start, border[: start[-1]].copy()
