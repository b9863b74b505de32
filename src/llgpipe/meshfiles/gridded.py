"""A magnetization on a regular grid of cells, as a smooth function."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.mesh import Layers, nearest_layers

# Vectors below this share of the longest one are empty cells.
_EMPTY = 1e-9


@dataclass(frozen=True, eq=False)
class Gridded:
    bounds: np.ndarray
    """The box that the cells fill, in metres, of shape (3, 2)."""
    vectors: np.ndarray
    """Of shape (nx, ny, nz, 3), and zero in empty cells."""
    layers: Layers = ()
    """Those of a stack that it starts, from its bottom. Each gets the mean over its own cells."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Unit vectors (3, ...) at points (d, ...). Points in a plane get the mean over z.

        Beyond the box, they are those at its nearest point.
        """
        d = len(points)
        if self.layers and d == 3:
            numbers, m = nearest_layers(self.layers, points[2])[0], np.empty(np.shape(points))
            for number, film in enumerate(self._films):
                m[:, numbers == number] = film(points[:2, numbers == number])
            return m
        directions, spline = self._film if d == 2 else self._body
        counts, (low, high) = np.array(directions.shape[:d]), self.bounds[:d].T
        index = ((np.reshape(points, (d, -1)).T - low) / (high - low)).clip(0, 1) * counts
        m = spline(index - 0.5)
        # Midway between opposite neighbours there is no direction.
        lost = np.linalg.norm(m, axis=1) < _EMPTY
        m[lost] = directions[tuple(np.minimum(index[lost].astype(int), counts - 1).T)]
        return (m.T / np.linalg.norm(m, axis=1)).reshape(3, *np.shape(points)[1:])

    @property
    def is_rough(self) -> bool:
        """Whether two neighbours are more than a right angle apart, so that no curve joins them."""
        if self.layers:
            return any(film.is_rough for film in self._films)
        along_axes = (np.moveaxis(self.vectors, axis, 0) for axis in range(3))
        return any(((v[1:] * v[:-1]).sum(axis=-1) < 0).any() for v in along_axes)

    @functools.cached_property
    def _films(self) -> list["Gridded"]:
        edges = np.linspace(0, self.layers[-1][1], self.vectors.shape[2] + 1)
        overlaps = (
            np.diff(edges.clip(bottom, top)) / (top - bottom) for bottom, top in self.layers
        )
        return [Gridded(self.bounds, (shares @ self.vectors)[:, :, None]) for shares in overlaps]

    @functools.cached_property
    def _body(self) -> tuple[np.ndarray, Callable]:
        return self._smooth(self.vectors)

    @functools.cached_property
    def _film(self) -> tuple[np.ndarray, Callable]:
        return self._smooth(self.vectors.mean(axis=2))

    def _smooth(self, vectors: np.ndarray) -> tuple[np.ndarray, Callable]:
        """The direction in each cell, and the cubic spline through them over the cells' indices."""
        from scipy.interpolate import NdBSpline, make_interp_spline
        from scipy.ndimage import distance_transform_edt

        counts, lengths = vectors.shape[:-1], np.linalg.norm(vectors, axis=-1)
        empty = lengths <= _EMPTY * np.abs(self.vectors).max()
        if empty.all():
            raise InputError("the layers of the file cancel, so they give a film no direction")
        steps = np.ptp(self.bounds[: len(counts)], axis=1) / counts
        nearest = tuple(distance_transform_edt(empty, steps / steps.max(), False, True))
        coefficients = directions = vectors[nearest] / lengths[nearest][..., None]
        knots, degrees = [], []
        for axis, count in enumerate(counts):
            if count == 1:
                coefficients, count = coefficients.repeat(2, axis=axis), 2
            spline = make_interp_spline(range(count), coefficients, min(3, count - 1), axis=axis)
            coefficients = np.moveaxis(spline.c, 0, axis)
            knots.append(spline.t)
            degrees.append(spline.k)
        return directions, NdBSpline(tuple(knots), coefficients, tuple(degrees))
