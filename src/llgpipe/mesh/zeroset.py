"""Explore the zero set of a function that can only be evaluated."""

import itertools
from collections.abc import Callable

import numpy as np

Level = Callable[[np.ndarray], np.ndarray]
"""Takes points (d, n) to values (n,)."""

_BISECTIONS = 54
_NEWTON_STEPS = 30
_TRIES = 2_000
# Lengths in units of the domain's size.
_ROUNDING = 1e-10
_STEP = 1e-7
_NEARBY = 2e-4
# A direction that no symmetry of a problem shares.
_GENERIC = np.array([[0.8018], [0.4735], [0.3646]])


class ZeroSet:
    """Where a level changes its sign, in a domain of a given size. Points have shape (d, n)."""

    def __init__(self, level: Level, size: float) -> None:
        self.level, self.size = level, size

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.level(points), points.shape[1:]).astype(float)

    def sides(self, points: np.ndarray) -> np.ndarray:
        """−1 or 1, and 0 on the zero set up to rounding."""
        values = self(points)
        shifts = _ROUNDING * self.size * _axes(points)
        noise = np.fmax.reduce([np.abs(self(points + shift) - values) for shift in shifts])
        on = np.isfinite(values) & (np.abs(values) <= noise)
        return np.where(on, 0, np.where(values < 0, -1, 1))

    def between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """A zero between each two points of opposite signs."""
        negative = self(a) < 0
        for _ in range(_BISECTIONS if a.size else 0):
            middle = (a + b) / 2
            like_a = (self(middle) < 0) == negative
            a, b = np.where(like_a, middle, a), np.where(like_a, b, middle)
        return (a + b) / 2

    def crossings(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The same for any pairs, leaving out those of one sign."""
        differ = (self(a) < 0) != (self(b) < 0)
        return self.between(a[:, differ], b[:, differ])

    def gradient(self, points: np.ndarray) -> np.ndarray:
        step = _STEP * self.size
        # In one call, as a call costs more than some hundred points do.
        shifts = step * np.concatenate([_axes(points), -_axes(points)])
        ahead, behind = self(np.hstack([*(points + shifts)])).reshape(2, *points.shape)
        return (ahead - behind) / (2 * step)

    def normals(self, points: np.ndarray) -> np.ndarray:
        """Unit vectors towards the positive side; NaN where there is none."""
        gradient = self.gradient(points)
        return gradient / np.linalg.norm(gradient, axis=0)

    def reached_from(self, points: np.ndarray) -> np.ndarray:
        """The zeros to which Newton's method leads. It finds what no edge of a mesh crosses."""
        arrived = []
        for _ in range(_NEWTON_STEPS):
            gradient = self.gradient(points)
            step = self(points) * gradient / (gradient**2).sum(axis=0)
            length = np.linalg.norm(step, axis=0) / self.size
            points = points - step / np.maximum(1, 4 * length)
            arrived.append(points[:, length < _STEP])
            points = points[:, np.isfinite(length) & (length >= _STEP)]
            if not points.size:
                break
        points = np.hstack(arrived)
        across = 10 * _STEP * self.size * np.nan_to_num(self.normals(points))
        return self.crossings(points - across, points + across)

    def beside(self, points: np.ndarray) -> np.ndarray:
        """Zeros at random near these. Newton's method tends to end on kinks, and these do not."""
        random, reach = np.random.default_rng(0), _NEARBY * self.size
        points = points[:, np.unique(np.rint(points / reach), axis=1, return_index=True)[1]]
        points = points.repeat(max(2, _TRIES // max(points.shape[1], 1)), axis=1)
        shift = reach * random.uniform(-1, 1, points.shape)
        return self.crossings(points + shift, points + reach * random.uniform(-1, 1, points.shape))

    def curvatures(self, points: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The largest curvature at each point, as cells of these widths see it. A kink has none."""
        aside = 0.01 * widths * _GENERIC[: len(points)]
        return np.minimum(*(self._curvatures(points + s * aside, widths / 1000) for s in (-1, 1)))

    def _curvatures(self, points: np.ndarray, step: np.ndarray) -> np.ndarray:
        d, shifts = len(points), _axes(points) * step
        gradient = np.array([self(points + e) - self(points - e) for e in shifts]) / (2 * step)
        hessian = np.empty((points.shape[1], d, d))
        for i, j in itertools.combinations_with_replacement(range(d), 2):
            signs = itertools.product((-1, 1), repeat=2)
            change = sum(s * t * self(points + s * shifts[i] + t * shifts[j]) for s, t in signs)
            hessian[:, i, j] = hessian[:, j, i] = change / (4 * step**2)
        slope = np.linalg.norm(gradient, axis=0)[:, None, None]
        normal = gradient.T[:, None] / slope
        tangential = np.eye(d) - normal * normal.swapaxes(1, 2)
        shape = np.nan_to_num(tangential @ hessian @ tangential / slope, posinf=0, neginf=0)
        return np.abs(np.linalg.eigvalsh(shape)).max(axis=1)

    def plane_at(self, point: np.ndarray) -> Level | None:
        """The signed distance from the plane that the zero set follows around a point (d, 1)."""
        normal = self.normals(point)
        if not np.isfinite(normal).all():
            return None
        tangents = np.linalg.svd(normal)[0][:, 1:]
        if len(point) == 3:
            angles = np.arange(8) * np.pi / 8
            tangents = tangents @ [np.cos(angles), np.sin(angles)]
        around = np.hstack([s * self.size * tangents for s in np.geomspace(1e-4, 0.3, 10)])
        around = point + np.hstack([around, -around])
        across = _STEP * self.size * normal
        offsets = self.crossings(around - across, around + across) - point
        if offsets.shape[1] < len(point):
            return None
        axes, spreads, _ = np.linalg.svd(offsets / self.size)
        if spreads[-2] < 1e-4 or spreads[-1] > 1e-13:
            return None
        exact = np.where(np.abs(axes[:, -1]) < 1e-13, 0, axes[:, -1])
        return lambda points: exact @ (points - point)

    def lie_on(self, plane: Level, points: np.ndarray) -> np.ndarray:
        return np.abs(plane(points)) < 10 * _ROUNDING * self.size


def _axes(points: np.ndarray) -> np.ndarray:
    return np.eye(len(points))[:, :, None]
