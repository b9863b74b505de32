"""Gauss rules on cells and their sides, with as many points along each direction as it is long."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from llgpipe.fem.element import Element


class Rule(NamedTuple):
    mixtures: np.ndarray
    """The points as convex combinations of the cell's vertices."""
    weights: np.ndarray
    """They sum to 1."""
    shapes: np.ndarray
    """Indexed by (point, shape function)."""


def sides(element: Element) -> np.ndarray:
    """The vertices of each side."""
    if not element.simplex:
        return np.array([[0, 1], [2, 3], [0, 2], [1, 3]])
    return np.array(list(itertools.combinations(range(element.dimension + 1), element.dimension)))


def directions(
    element: Element, corners: np.ndarray, vertices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For cells or sides: an order of their vertices for `rule`, and the length of each direction.

    `corners` is indexed by (source, axis, vertex of its cell), and `vertices` picks from these.
    """
    rows = np.arange(len(corners))[:, None]
    x = corners[rows, :, vertices]
    count = vertices.shape[1]
    if count == 4 and not element.simplex:
        return vertices[:, :3], np.linalg.norm(x[:, 1:3] - x[:, :1], axis=2)
    distances = np.linalg.norm(x[:, :, None] - x[:, None], axis=3)
    orders = np.array([p for p in itertools.permutations(range(count)) if p[0] < p[1]])
    lengths = np.stack(
        [distances[:, orders[:, :j], orders[:, j, None]].max(axis=2) for j in range(1, count)], 2
    )
    best = lengths.prod(axis=2).astype(np.float32).argmin(axis=1)
    return vertices[rows, orders[best]], lengths[rows[:, 0], best]


def least_count(element: Element) -> int:
    """Points per direction that sum a charge's dipole moment exactly, and alias none much."""
    return (2, 2, 3)[element.degree - 1] if element.degree <= 3 else element.degree + 1


def rule(element: Element, vertices: tuple[int, ...], counts: tuple[int, ...]) -> Rule:
    """A rectangle's tensor rule, or the rule that joins an edge to one vertex after another."""
    is_small = np.prod(counts) * element.size < 10_000
    return (_kept_rule if is_small else _rule)(element, vertices, counts)


def _rule(element: Element, vertices: tuple[int, ...], counts: tuple[int, ...]) -> Rule:
    corners = element.nodes[element.node_weights.argmax(axis=0)][list(vertices)]
    xi, weights = _unit_rule(counts, least_count(element), element.simplex)
    points = corners[0] + xi @ (corners[1:] - corners[0])
    mixtures = element.vertex_weights(points)
    shapes = element.at_barycentric(mixtures.T).T if element.simplex else element.tabulate(points)
    return Rule(mixtures, weights, np.ascontiguousarray(shapes))


def _unit_rule(counts: tuple[int, ...], least: int, simplex: bool) -> tuple[np.ndarray, np.ndarray]:
    """Slices across the last direction. Those of a simplex shrink, and need fewer points."""
    if len(counts) == 1:
        t, w = _gauss(counts[0], 0)
        return t[:, None], w
    points, weights = [], []
    for t, w in zip(*_gauss(counts[-1], len(counts) - 1 if simplex else 0), strict=True):
        scale = 1 - t if simplex else 1
        fewer = tuple(max(least, math.ceil(n * scale)) for n in counts[:-1])
        xi, inner = _unit_rule(fewer, least, simplex)
        points.append(np.column_stack([scale * xi, np.full(len(xi), t)]))
        weights.append(w * inner)
    return np.concatenate(points), np.concatenate(weights)


_kept_rule = functools.lru_cache(maxsize=2048)(_rule)


@functools.lru_cache(maxsize=256)
def _gauss(count: int, power: int) -> tuple[np.ndarray, np.ndarray]:
    """On [0, 1], for the weight (1 − t)^power."""
    t, w = roots_jacobi(count, power, 0)
    return (t + 1) / 2, w / w.sum()
