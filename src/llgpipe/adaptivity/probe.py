"""A probe reads m at one point, where no error averages out. But it sees only what reaches it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.physics.model import Model

Array = np.ndarray
# By dimension, the factor on the errors around a probe. Edges send out ripples of about 1% of a
# wave, and the survey's probes meet the accuracy once these are resolved so much better.
_NEAR = {2: 3.5, 3: 2.0}
# Far from it, errors count as in a vigorous motion without a probe.
_FAR = 0.4


@dataclass(frozen=True)
class Probe:
    point: tuple[float, ...]
    reach: float
    """From this far away, a wave arrives within the stage with 5% of its amplitude."""
    share: float = 1
    """The motion at the probe, over that of the whole magnet."""

    @classmethod
    def of(cls, point: tuple[float, ...], model: Model, duration: float) -> Self:
        """A wave covers 2 D k T, and decays over 2/(α k). The best k makes these about equal."""
        damping = max(model.least_damping, 1e-9)
        by_exchange = math.sqrt(12 * model.diffusivity * duration / damping)
        # That of a film's surface waves; in a body the stray field acts everywhere at once.
        speed = model.stray_rate * (model.equation.thickness or math.inf) / 2
        return cls(point, by_exchange + (speed * duration if model.stray_rate else 0))

    def weights(self, space: Space) -> Array:
        """The factor on each cell's ρ_K². A weak wave at the probe is right relative to itself."""
        nearness = self._nearness(space)
        arriving = nearness / np.average(nearness, weights=space.volumes)
        return _FAR**2 + (_NEAR[space.mesh.dimension] / self.share) ** 2 * arriving

    def size_within_reach(self, space: Space, u: Array) -> float:
        """The root mean square of u, each node counting by what arrives from it."""
        distances = self._distances(space, space.node_points()[: len(self.point)])
        weights = space.diagonals[0] * self._arriving(distances - distances.min())
        return math.sqrt(np.average(np.einsum("cn,cn->n", u, u), weights=weights))

    def size_in_own_cell(self, space: Space, u: Array) -> float:
        """The same in the nearest cell alone. At the point itself, a wave may have a node."""
        nodes = space.nodes[:, self._distances(space, space.corners.mean(axis=1)).argmin()]
        return math.sqrt((u[:, nodes] ** 2).sum(axis=0).mean())

    def _nearness(self, space: Space) -> Array:
        """What arrives from the nearest part of each cell."""
        distances = self._distances(space, space.corners.mean(axis=1)) - space.diameters / 2
        return self._arriving(np.maximum(distances, 0))

    def _arriving(self, distances: Array) -> Array:
        """The share of a wave's squared amplitude."""
        return np.exp(-6 * distances / self.reach)

    def _distances(self, space: Space, points: Array) -> Array:
        offsets = points - np.array(self.point)[:, None]
        if space.mesh.periodicity:
            offsets = space.mesh.periodicity.shortest(offsets)
        return np.linalg.norm(offsets, axis=0)


class ProbeAtRest(Probe):
    """In an equilibrium, an error dies out over some widths of a wall."""

    @classmethod
    def of(cls, point: tuple[float, ...], model: Model, duration: float = 0) -> Self:
        return cls(point, 3 * model.wall_width)

    def weights(self, space: Space) -> Array:
        return 1 + _NEAR[space.mesh.dimension] ** 2 * self._nearness(space)
