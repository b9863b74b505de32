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
_NEAR = {2: 3.0, 3: 2.0}
# Far from it, errors count as in a vigorous motion without a probe.
_FAR = 0.4


@dataclass(frozen=True)
class Probe:
    point: tuple[float, ...]
    reach: float
    """From this far away, a wave arrives within the stage with 5% of its amplitude."""

    @classmethod
    def of(cls, point: tuple[float, ...], model: Model, duration: float) -> Self:
        """A wave covers 2 D k T, and decays over 2/(α k). The best k makes these about equal."""
        damping = max(model.least_damping, 1e-9)
        by_exchange = math.sqrt(12 * model.diffusivity * duration / damping)
        # That of a film's surface waves; in a body the stray field acts everywhere at once.
        speed = model.stray_rate * (model.equation.thickness or math.inf) / 2
        return cls(point, by_exchange + (speed * duration if model.stray_rate else 0))

    def weights(self, space: Space) -> Array:
        """The factor on each cell's ρ_K²."""
        offsets = space.corners.mean(axis=1) - np.array(self.point)[:, None]
        distances = np.maximum(np.linalg.norm(offsets, axis=0) - space.mesh.diameters() / 2, 0)
        arriving = np.exp(-6 * distances / self.reach)
        arriving /= np.average(arriving, weights=space.volumes)
        return _FAR**2 + _NEAR[space.mesh.dimension] ** 2 * arriving
