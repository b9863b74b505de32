"""The cells of a body. Values per cell are flat arrays, with x slowest and z fastest."""

import functools
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from survey.case import Body, Cut, Region, Vector

_NAMES = {name: getattr(np, name) for name in "sin cos tanh sinh cosh exp log sqrt pi".split()}
_NAMES |= {"nm": 1e-9, "ps": 1e-12, "GHz": 1e9, "sinc": lambda a: np.sinc(a / np.pi)}

# A face counts at most this many times the volume share of its cells. Slivers at a rim would
# otherwise set the time step. In five rings with DMI, 2 left the limit of the energy 0.5 to 1% off,
# 4 left under 0.2% for a step 2% shorter, and 6 shortened the step by a quarter.
_FACE_PER_VOLUME = 4.0
# Cells with a smaller share of their volume in the body are left empty.
_SMALLEST_SHARE = 0.01


@functools.cache
def _compiled(formula: str) -> Any:
    return compile(formula, "<formula>", "eval")


def evaluate(formula: str, **variables: Any) -> Any:
    """The value of one of the survey's own formulas."""
    return eval(_compiled(formula), _NAMES, variables)


def _in_unit_circle(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The area within it of the rectangle from the origin to (x, y), with the sign of x y."""
    u, v = np.minimum(abs(x), 1), np.minimum(abs(y), 1)
    triangles = u * np.sqrt(1 - u**2) + v * np.sqrt(1 - v**2)
    sector = np.arcsin(u) - np.arccos(v)
    return np.sign(x * y) * np.where(u**2 + v**2 <= 1, u * v, (triangles + sector) / 2)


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
            values[..., self._is_in(region)] = np.array(getattr(region.material, name))[..., None]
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

    def _is_in(self, box: Region | Cut | None) -> np.ndarray:
        if box:
            return np.all((box.low < self.centres.T) & (box.high > self.centres.T), axis=1)
        return np.zeros(self.count, bool)

    def _is_inner(self, axis: int) -> np.ndarray:
        inside = self._is_in(self.body.region)
        is_plain = (self.faces[axis] > 1 - 1e-9) & (inside == self.following(inside, axis))
        return is_plain & self.preceding(is_plain, axis)

    def _chord_shares(self, across: np.ndarray, axis: int) -> np.ndarray:
        """The share in the body of each cell's chord along `axis`, at the positions `across`."""
        body, centre, h = self.body, self.centres[axis], self.spacing[axis]

        def in_ellipse(half_along: float, half_across: float) -> np.ndarray:
            half = half_along * np.sqrt(np.maximum(1 - (across / half_across) ** 2, 0))
            length = np.minimum(centre + h / 2, half) - np.maximum(centre - h / 2, -half)
            return np.maximum(length, 0) / h

        shares = np.ones_like(across)
        if body.is_round:
            shares = in_ellipse(body.size[axis] / 2, body.size[1 - axis] / 2)
        return shares - in_ellipse(body.hole, body.hole) if body.hole else shares

    def _area_shares(self, a: float, b: float) -> np.ndarray:
        """The share of each cell within the ellipse of these semi-axes."""
        (x, y, _), (hx, hy, _) = self.centres, self.spacing
        area = sum(
            i * j * _in_unit_circle((x + i * hx / 2) / a, (y + j * hy / 2) / b)
            for i in (-1, 1)
            for j in (-1, 1)
        )
        return np.asarray(area) * a * b / (hx * hy)

    def _volume_shares(self) -> np.ndarray:
        body = self.body
        share = np.where(self._is_in(body.cut), 0.0, 1.0)
        if body.is_round:
            share *= self._area_shares(body.size[0] / 2, body.size[1] / 2)
        if body.hole:
            share -= self._area_shares(body.hole, body.hole)
        return np.where(share < _SMALLEST_SHARE, 0, share)

    def _face_shares(self, axis: int) -> np.ndarray:
        faces = (self.centres[axis] < self.axes[axis][-1]).astype(float)
        if self.body.has_curved_edge:
            faces *= self._chord_shares(self.centres[axis] + self.spacing[axis] / 2, 1 - axis)
        smaller = np.minimum(self.share, self.following(self.share, axis))
        return np.minimum(faces, _FACE_PER_VOLUME * smaller)
