"""How much the error in each cell of a magnet counts, by what of it reaches the result.

Errors at the scale of walls and waves shift them, and add up over time. They count in full. Far
below that scale, at an edge or a corner, exchange holds m and only the energy feels an error.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from llgpipe.adaptivity.probe import Probe
from llgpipe.fem.space import Space

Array = np.ndarray
# A wave of wave number k is resolved to rtol on cells of width h with k h = this × rtol^(1/p).
# Measured by interpolation at degrees 3 and 4 and rtol = 5e-3: 5.6 to 11.8, by direction.
_RESOLVED_PHASE = 7.5
# A wall tanh(x/Δ) has |∇m| = 1/Δ in its middle, and its errors peak a width away, where |∇m| is
# 0.65/Δ. There it needs the cells of a wave with k = 2/Δ. This leaves a margin of a third.
_WAVE_NUMBER_PER_GRADIENT = 4.0
# A vortex core that meets rtol alone has errors of about rtol radians in each of its cells.
# A little more keeps it from being drowned in the tolerance of a large magnet. By dimension, these
# multiples of rtol hold |m| within about 1% at the default tolerances in the survey.
_CELL_ERROR = {2: 1.5, 3: 1.2}
# The survey holds with this factor. It saves a violent start half of its DOFs, and a vortex that
# gyrates in a few millitesla none.
_VIGOUR = 5.0
# That lowers the pull by a factor of 25. Walls that a current carries along a periodic film moved
# ⟨m⟩ by 2.7 and 0.5 times the accuracy with 1/3 and 1/5, and by no less with 1/10.
_AGAINST_DRIFT = 1 / 5
# In a notch, ∇m is singular. The indicators see a small part of that error, which pulls at a wall
# from afar. One that drifts to a notch was off by 2, 1.1 and 0.2 times the accuracy with the
# weights 1, 2.2 and 5. In a film that costs a few cells for each corner.
_AT_CORNER = 5.0
# Between free edges a short wave adds nothing to ⟨m⟩, but at a pinned one it adds 1/k of itself.
# Without this factor, a pinned strip was off by twice the accuracy.
_AT_PINNED_EDGE = 4.0


def strictness_of_motion(space: Space) -> float:
    return _AT_PINNED_EDGE if space.has_pinned_edge else 1


@dataclass(frozen=True)
class Demand:
    """What a stage asks of the mesh of a magnet at one moment."""

    wave_number: float
    """That of the narrowest wall of the material, or of the waves that carry the motion."""
    least_gradient: float
    """The tolerance refers to ‖∇m‖, but to no less than this."""
    at_lattice: bool = False
    """Whether m turns within a lattice length somewhere."""
    strictness: float = 1
    """The factor by which the tolerance is tightened."""
    motion: float = 0
    """The ‖∇m‖ whose exchange energy drives the motion, divided among its periods."""
    harmless_gradient: float = math.inf
    """The largest scale at which the mesh's pull moves ⟨m⟩ by little; see drift.py."""
    tightest: float = _AGAINST_DRIFT
    """The least factor on `rtol` that the drift may ask for."""
    amplitude: float = 1
    """In radians, of the motion or of the texture."""
    energy: float = 1
    """The factor by which the error in energy must be below the accuracy."""
    probe: Probe | None = None
    holds_length: bool = False
    """Whether m is at unit length as far as the mesh allows."""
    layer: float = math.inf
    """The width of those that form along edges and interfaces, where the DMI tilts m."""

    def scale(self, gradient: float) -> float:
        """What `rtol` refers to in a state with this ‖∇m‖.

        The mesh pulls at m with a force that goes like ρ²/‖∇m‖. That must be small beside the
        force that drives the motion, so a vigorous motion allows a larger ρ, as far as that
        leaves the drift harmless.
        """
        gradient = max(gradient, self.least_gradient)
        vigorous = _VIGOUR * math.sqrt(gradient * self.motion)
        return max(gradient, min(vigorous, self.harmless_gradient * self.strictness))

    def against_drift(self, gradient: float) -> float:
        """The factor on `rtol` that keeps the pull harmless where ‖∇m‖ itself would not."""
        ratio = self.harmless_gradient * self.strictness / max(gradient, self.least_gradient)
        return min(max(ratio, self.tightest), 1)


@dataclass(frozen=True)
class Importance:
    widths: Array
    """Of the cells."""
    resolving_widths: Array
    """Those that resolve the walls and waves in each cell. Narrower cells count less."""
    least_weights: Array
    """On each ρ_K, however small the cell is."""
    narrowest: float
    """Cells up to this width are at the lattice, and do not count."""
    angle: float
    """The error in radians that a cell may have if m turns by its whole amplitude across it."""
    turning_widths: Array
    """Those over which m turns by that amplitude. Narrower cells may err more."""
    dimension: int
    factors: Array
    """On each ρ_K², for what a probe sees of it."""
    hiding_widths: Array
    """Those beyond which a cell could hide a layer. Wider cells count more."""

    @classmethod
    def of(
        cls, space: Space, gradients: Array, rtol: float, accuracy: float, demand: Demand,
        narrowest: float, lacking: Array,
    ) -> Self:  # fmt: skip
        """On each cell, `gradients` holds ‖∇m‖² and `lacking` the first missing wave number."""
        d, element = space.mesh.dimension, space.element
        steepness = np.sqrt(gradients / (space.volumes * element.weights.sum()))
        gradient = max(math.sqrt(gradients.sum()), demand.least_gradient)
        wave_numbers = np.maximum(demand.wave_number, _WAVE_NUMBER_PER_GRADIENT * steepness)
        widths = space.volumes ** (1 / d)
        # The energy errs by ρ²/‖∇m‖² of itself, which this weight holds to the accuracy.
        for_energy = min(
            rtol / math.sqrt(accuracy / demand.energy) * demand.scale(gradient) / gradient, 1
        )
        return cls(
            widths=widths,
            resolving_widths=_RESOLVED_PHASE * rtol ** (1 / element.degree) / wave_numbers,
            least_weights=np.where(space.is_at_inner_corner, _AT_CORNER, for_energy),
            narrowest=narrowest,
            angle=_CELL_ERROR[d] * rtol * demand.amplitude,
            turning_widths=demand.amplitude / np.maximum(steepness, 1e-300),
            dimension=d,
            factors=demand.probe.weights(space) if demand.probe else np.ones_like(widths),
            hiding_widths=widths * lacking * demand.layer,
        )

    @classmethod
    def in_full(cls, space: Space, narrowest: float) -> Self:
        """For an absolute tolerance: only the lattice ends the refinement."""
        d = space.mesh.dimension
        widths = space.volumes ** (1 / d)
        ones = np.ones_like(widths)
        return cls(widths, widths, ones, narrowest, math.inf, widths, d, ones, math.inf * ones)

    def weighted(self, squares: Array) -> Array:
        # The response to a force of wave number k falls like 1/k².
        response = np.minimum((self.widths / self.resolving_widths) ** 2, 1)
        weights = np.maximum(self.factors * response**2, self.least_weights**2)
        # A wide cell smears a layer, which leaves next to no gradient. Its error is in the values,
        # whose energy at the wave number k is 1/(k ℓ)² times that of the gradient.
        weights *= 1 + (self.widths / self.hiding_widths) ** 2
        return np.where(self.widths > self.narrowest, weights * squares, 0)

    def limits(self) -> Array:
        """The largest weighted ρ_K² of each cell."""
        angles = self.angle * np.maximum(self.turning_widths / self.widths, 1)
        return angles**2 * self.widths ** (self.dimension - 2)

    def coarsened(self) -> Self:
        """With two bisections undone in each cell."""
        return replace(self, widths=self.widths * 4 ** (1 / self.dimension))

    def on_cells(self, first: Array, bisections: Array) -> Self:
        """On new cells, each of which begins in the old cell `first` and is bisected more often."""
        return replace(
            self,
            widths=self.widths[first] * 2.0 ** (-bisections / self.dimension),
            resolving_widths=np.minimum.reduceat(self.resolving_widths, first),
            least_weights=np.maximum.reduceat(self.least_weights, first),
            turning_widths=np.minimum.reduceat(self.turning_widths, first),
            factors=np.maximum.reduceat(self.factors, first),
            hiding_widths=np.minimum.reduceat(self.hiding_widths, first),
        )
