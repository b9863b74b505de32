"""The cells of a body. Values per cell are flat arrays, with x slowest and z fastest.

A film has one cell along z, and a stack one for each layer.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from survey.case import ZERO, Body, Box, Vector
from survey.reference import stencils

_NAMES = {name: getattr(np, name) for name in "sin cos tanh sinh cosh exp log sqrt pi".split()}
_NAMES |= {
    "nm": 1e-9,
    "ps": 1e-12,
    "GHz": 1e9,
    "sinc": lambda a: np.sinc(a / np.pi),
    "where": np.where,
}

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


class Links(NamedTuple):
    """From each cell i to cell i + stride."""

    stride: int
    sense: int
    """−1 if that is against the axis, as it is across a seam."""
    values: np.ndarray


class Grid:
    def __init__(self, body: Body, cells: tuple[int, ...]) -> None:
        self.body = body
        if body.layers:
            cells = (*cells[:2], len(body.layers))
        self.shape = cells
        self.count = int(np.prod(cells))
        self.spacing = np.array(body.size) / cells
        self.strides = np.array([cells[1] * cells[2], cells[2], 1])[: body.dimension]
        self.axes = [
            (np.arange(n) - (n - 1) / 2) * h for n, h in zip(cells, self.spacing, strict=True)
        ]
        self.height = np.ones(self.count)
        """Of each cell, as a multiple of the spacing along z."""
        if body.layers:
            self.axes[2] = np.mean(body.spans, axis=1)
            self.height = (
                self.by_layer([layer.thickness for layer in body.layers]) / self.spacing[2]
            )
        self.centres = np.array(np.meshgrid(*self.axes, indexing="ij")).reshape(3, -1)
        self.share = self._volume_shares()
        """Of each cell's volume that lies in the body."""
        self.volume = self.share * self.height
        self.is_fixed = self.by_layer([layer.fixed for layer in body.layers] or [False])
        for box in body.fixed:
            self.is_fixed |= self._is_in(box)
        axes = range(body.dimension)
        faces = np.array([self._face_shares(axis) for axis in axes])
        is_next_fixed = np.array([self.following(self.is_fixed, axis) for axis in axes])
        self.faces = faces * ~(self.is_fixed | is_next_fixed)
        """The share in the body of the face to the next cell along each axis, if both are free."""
        self.borders = faces * (self.is_fixed ^ is_next_fixed)
        """The same, if one of the two is fixed."""
        self.is_inner = np.array([self._is_inner(axis) for axis in axes])
        """Whether both neighbours along each axis are whole free cells of the same material."""

    def evaluate(self, formula: str, offset: Vector | np.ndarray = ZERO) -> np.ndarray:
        """At this offset from the centres."""
        x, y, z = self.centres + np.reshape(offset, (3, 1))
        return evaluate(formula, x=x, y=y, z=z) + np.zeros(self.count)

    def directions(self, formulas: Sequence[str], offset: Vector | np.ndarray = ZERO) -> np.ndarray:
        return stencils.normalized(np.array([self.evaluate(one, offset) for one in formulas]))

    def by_layer(self, values: Sequence[Any]) -> np.ndarray:
        """From a value for each layer to one for each cell; a vector has the shape (3, cells)."""
        return np.ascontiguousarray(np.tile(np.transpose(values), self.count // len(values)))

    def constant(self, name: str) -> np.ndarray:
        """A constant of the material in each cell."""
        body = self.body
        values = self.by_layer([getattr(material, name) for material in body.layer_materials])
        if body.region:
            other = self.by_layer([getattr(material, name) for material in body.region_materials])
            values = np.where(self._is_in(body.region), other, values)
        return values.astype(float)

    def following(self, values: np.ndarray, axis: int, distance: int = 1) -> np.ndarray:
        """The values in the next cell along an axis. The first cell follows the last."""
        return np.roll(values.reshape(self.shape), -distance, axis).ravel()

    def preceding(self, values: np.ndarray, axis: int, distance: int = 1) -> np.ndarray:
        return self.following(values, axis, -distance)

    def links(self, values: np.ndarray, axis: int, distance: int = 1) -> list[Links]:
        """From each cell to the one so many further along an axis, with the values of the former.

        Those across a seam are listed by themselves, and backwards.
        """
        n, stride = self.shape[axis], self.strides[axis]
        if axis not in self.body.periodic:
            return [Links(distance * stride, 1, values)]
        crosses = np.arange(self.count) // stride % n >= n - distance
        across = self.preceding(values * crosses, axis, distance)
        return [
            Links(distance * stride, 1, values * ~crosses),
            Links(max(n - distance, 0) * stride, -1, across),
        ]

    def means(self, m: np.ndarray) -> np.ndarray:
        """⟨m⟩, followed by that of each layer."""
        means, count = [m @ self.volume / self.volume.sum()], len(self.body.layers)
        for layer in range(count):
            share = self.share[layer::count]
            means.append(m[:, layer::count] @ share / share.sum())
        return np.concatenate(means)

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

    def _is_in(self, box: Box | None) -> np.ndarray:
        if box:
            is_between = (box.low < self.centres.T) & (box.high > self.centres.T)
            return np.all(is_between[:, : self.body.dimension], axis=1)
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
        has_next = (self.centres[axis] < self.axes[axis][-1]) | (axis in self.body.periodic)
        faces = has_next.astype(float)
        if self.body.has_curved_edge:
            faces *= self._chord_shares(self.centres[axis] + self.spacing[axis] / 2, 1 - axis)
        smaller = np.minimum(self.share, self.following(self.share, axis))
        return np.minimum(faces, _FACE_PER_VOLUME * smaller)
