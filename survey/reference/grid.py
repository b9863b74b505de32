"""The cells of a body. Values per cell are flat arrays, with x slowest and z fastest."""

import functools
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from survey.case import Body, Vector

_NAMES = {name: getattr(np, name) for name in "sin cos tanh cosh exp sqrt pi".split()}
_NAMES |= {"nm": 1e-9, "ps": 1e-12, "GHz": 1e9, "sinc": lambda a: np.sinc(a / np.pi)}

# Chords per cell for the area within a disk; the midpoint rule is then right to 1e-3 of a cell.
_CHORDS = 64
# A face counts at most this many times the volume share of its cells. Slivers at a rim would
# otherwise set the time step. A cell cut along its diagonal has 2.
_FACE_PER_VOLUME = 2.0
# Cells with a smaller share of their volume in the body are left empty.
_SMALLEST_SHARE = 0.01


@functools.cache
def _compiled(formula: str) -> Any:
    return compile(formula, "<formula>", "eval")


def evaluate(formula: str, **variables: Any) -> Any:
    """The value of one of the survey's own formulas."""
    return eval(_compiled(formula), _NAMES, variables)


class Grid:
    def __init__(self, body: Body, cells: tuple[int, ...]) -> None:
        self.body = body
        self.shape = cells
        self.count = int(np.prod(cells))
        self.spacing = np.array(body.size) / cells
        self.strides = np.array([cells[1] * cells[2], cells[2], 1])[: body.dimension]
        self.axes = [
            (np.arange(n) - (n - 1) / 2) * h for n, h in zip(cells, self.spacing, strict=True)
        ]
        self.centres = np.array(np.meshgrid(*self.axes, indexing="ij")).reshape(3, -1)
        self.share = self._volume_shares()
        """Of each cell's volume that lies in the body."""
        self.faces = np.array([self._face_shares(axis) for axis in range(body.dimension)])
        """Of the face between a cell and the next along each axis; 0 on the boundary."""
        self.is_inner = np.array([self._is_inner(axis) for axis in range(body.dimension)])
        """Whether both neighbours along each axis are whole cells of the same material."""
        self.link_strides = np.concatenate([self.strides, 2 * self.strides])
        """To the first neighbours, and then to the second."""

    def evaluate(self, formula: str) -> np.ndarray:
        x, y, z = self.centres
        return evaluate(formula, x=x, y=y, z=z) + np.zeros(self.count)

    def constant(self, name: str) -> np.ndarray:
        """A constant of the material in each cell; a vector has the shape (3, cells)."""
        values = np.multiply.outer(getattr(self.body.material, name), np.ones(self.count))
        if region := self.body.region:
            values[..., self._is_in_region()] = np.array(getattr(region.material, name))[..., None]
        return values

    def following(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The values in the next cell along an axis. They mean nothing where `faces` is 0."""
        return np.roll(values, -self.strides[axis], axis=-1)

    def preceding(self, values: np.ndarray, axis: int) -> np.ndarray:
        return np.roll(values, self.strides[axis], axis=-1)

    def mean(self, m: np.ndarray) -> np.ndarray:
        return m @ self.share / self.share.sum()

    def interpolate(self, m: np.ndarray, point: Vector) -> np.ndarray:
        """By cubics, whose error is of higher order than the scheme's."""
        values = m.reshape(3, *self.shape)
        for centres, position in zip(self.axes, point, strict=True):
            nearest = np.argsort(abs(centres - position))[:4]
            if len(nearest) == 1:
                values = values[:, 0]
            else:
                cubic = BarycentricInterpolator(centres[nearest], values[:, nearest], axis=1, rng=0)
                values = cubic(position)
        return values

    def _is_in_region(self) -> np.ndarray:
        if region := self.body.region:
            return np.all((region.low < self.centres.T) & (region.high > self.centres.T), axis=1)
        return np.zeros(self.count, bool)

    def _is_inner(self, axis: int) -> np.ndarray:
        inside = self._is_in_region()
        is_plain = (self.faces[axis] > 1 - 1e-9) & (inside == self.following(inside, axis))
        return is_plain & self.preceding(is_plain, axis)

    def _chord_shares(self, across: np.ndarray, axis: int) -> np.ndarray:
        """The share in the disk of each cell's chord along `axis`, at the positions `across`."""
        half = np.sqrt(np.maximum((self.body.size[0] / 2) ** 2 - across**2, 0))
        centre, h = self.centres[axis], self.spacing[axis]
        length = np.minimum(centre + h / 2, half) - np.maximum(centre - h / 2, -half)
        return np.maximum(length, 0) / h

    def _volume_shares(self) -> np.ndarray:
        if self.body.shape != "disk":
            return np.ones(self.count)
        offsets = ((np.arange(_CHORDS) + 0.5) / _CHORDS - 0.5) * self.spacing[0]
        share = self._chord_shares(self.centres[0] + offsets[:, None], axis=1).mean(axis=0)
        return np.where(share < _SMALLEST_SHARE, 0, share)

    def _face_shares(self, axis: int) -> np.ndarray:
        faces = (self.centres[axis] < self.axes[axis][-1]).astype(float)
        if self.body.shape == "disk":
            faces *= self._chord_shares(self.centres[axis] + self.spacing[axis] / 2, 1 - axis)
        smaller = np.minimum(self.share, self.following(self.share, axis))
        return np.minimum(faces, _FACE_PER_VOLUME * smaller)
