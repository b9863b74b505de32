"""A snapshot in a plane: all of a film, a layer of a stack, or a slice through a body."""

import itertools
from dataclasses import dataclass

import numpy as np

from llgpipe.records import Snapshot

Extent = tuple[float, float, float, float]


@dataclass(frozen=True)
class Section:
    t: float
    normal: int
    """The axis that is not in the plane."""
    level: float | None
    """The place of a slice on that axis."""
    extent: Extent
    triangles: np.ndarray
    """Their corners, of shape (n, 3, 2)."""
    m: np.ndarray
    """At those corners, of shape (n, 3, 3)."""
    edges: np.ndarray
    """Of the elements, of shape (k, 2, 2)."""
    elements: int
    title: str = ""
    """What the state is called, if not by its time."""

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal]


def section(snapshot: Snapshot, normal: int = 2, title: str = "", layer: int = -1) -> Section:
    """A body is cut through its middle, across the axis `normal`. Of a stack it is this `layer`."""
    vertices, cells, subcells = snapshot.vertices, snapshot.cells, snapshot.subcells
    axes, level = [axis for axis in range(3) if axis != normal], None
    nodal = np.hstack([snapshot.points, snapshot.m])
    if snapshot.layers:
        level = sum(snapshot.layers[layer]) / 2
        cells, subcells = (
            np.split(rows, len(snapshot.layers))[layer] for rows in (cells, subcells)
        )
    if vertices.shape[1] == 2:
        if subcells.shape[1] == 4:
            subcells = subcells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        corners = nodal[subcells]
        sides = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=-1).reshape(-1, 2))
        _, distinct = np.unique(sides @ np.array([len(vertices), 1]), return_index=True)
        edges = vertices[sides[distinct]]
    else:
        level = middle(vertices[cells, normal])
        polygons = _cut(nodal, subcells, normal, level)
        corners = polygons[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, nodal.shape[1])
        outlines = _cut(vertices, cells, normal, level)[..., axes]
        edges = np.stack([outlines, np.roll(outlines, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    (left, bottom), (right, top) = vertices[:, axes].min(axis=0), vertices[:, axes].max(axis=0)
    extent = float(left), float(right), float(bottom), float(top)
    triangles, m = corners[..., axes], corners[..., -3:]
    return Section(snapshot.t, normal, level, extent, triangles, m, edges, len(cells), title)


def middle(heights: np.ndarray) -> float:
    """Halfway up, unless that lies between two bodies."""
    low, high = heights.min(), heights.max()
    middle = (low + high) / 2 if abs(low + high) > 1e-9 * (high - low) else 0.0
    if ((heights.min(axis=1) <= middle) & (middle < heights.max(axis=1))).any():
        return float(middle)
    centres = heights.mean(axis=1)
    return float(centres[np.abs(centres - middle).argmin()])


def _cut(data: np.ndarray, tetrahedra: np.ndarray, normal: int, level: float) -> np.ndarray:
    """`data`, linear on each tetrahedron, at four corners of its cut; a triangle repeats one."""
    heights = data[tetrahedra, normal] - level
    below = (heights <= 0).sum(axis=1)
    cuts = []
    for count in (1, 2, 3):
        order = heights[below == count].argsort(axis=1)
        corners = data[np.take_along_axis(tetrahedra[below == count], order, axis=1)]
        # The edges that the plane crosses, in turn around the cut.
        pairs = list(itertools.product(range(count), range(count, 4)))
        lower, upper = np.array([*pairs[:2], pairs[-1], pairs[2]]).T
        a, b = corners[:, lower], corners[:, upper]
        share = (level - a[..., normal]) / (b[..., normal] - a[..., normal])
        cuts.append(a + share[..., None] * (b - a))
    return np.concatenate(cuts)
