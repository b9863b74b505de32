"""A chain of states between two minima, which relaxes into the path of least energy.

This is the string method with upwind tangents (E, Ren and Vanden-Eijnden; Henkelman and Jónsson).
Each image sinks at a fixed distance from its higher neighbour, so in the end the chain runs down
the gradient from each summit. Images are added and removed, and never slide along it.
"""

from collections.abc import Collection, Iterable

import numpy as np

from llgpipe.barrier.landscape import STEP, Landscape
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.plane import Plane
from llgpipe.errors import RunError
from llgpipe.linalg.truncated import largest

Array = np.ndarray
# Gaps are the largest change of any spin. So a wall moves by half its width Δ from one image to the
# next, and a core that flips has its images however small it is.
_WIDEST_GAP = 2 * STEP
# An image goes if that leaves this gap at most. The margin keeps it from coming straight back.
_GAP_AFTER_REMOVAL = 0.7 * _WIDEST_GAP
# A summit this close to a minimum would be a millionth of the anisotropy energy high.
_NARROWEST_GAP = 0.002
_MOST_IMAGES = 500


class Path:
    def __init__(self, landscape: Landscape, images: Iterable[Array]) -> None:
        self.landscape = landscape
        self.images: list[Array] = []
        self.energies: list[float] = []
        self.is_resting: list[bool] = []
        """Whether each image has stayed where it was in the last `relax`."""
        for m in images:
            self._insert(len(self.images), m)

    @property
    def top(self) -> int:
        """The number of the highest image."""
        return int(np.argmax(self.energies))

    @property
    def barriers(self) -> Array:
        """From the start and from the end."""
        return max(self.energies) - np.array([self.energies[0], self.energies[-1]])

    def point(self, i: int) -> Expansion:
        return self.landscape.at(self.images[i])

    def replace(self, i: int, point: Expansion) -> None:
        self.images[i], self.energies[i] = point.m, point.energy

    def tangent(self, i: int, point: Expansion) -> Array:
        """Halfway between the directions from the last image and to the next."""
        back, forth = point.across(self.images[i - 1]), point.across(self.images[i + 1])
        return self.landscape.length(back) * forth - self.landscape.length(forth) * back

    def summits(self) -> list[int]:
        """The top, and each other peak that may rise above it between two images."""
        energies, found = self.energies, []
        for i in range(1, len(energies) - 1):
            sides = energies[i - 1], energies[i + 1]
            # A parabola rises by an eighth of the larger drop at most, if the gaps are equal.
            reach = energies[i] + (energies[i] - min(sides)) / 2
            if energies[i] >= max(sides) and reach >= max(energies):
                found.append(i)
        return found

    def relax(self, tolerance: float, share_of_depth: float, held: Collection[int]) -> None:
        """Lower each image once, but for the `held` ones.

        The `tolerance` of an image between the ends grows by a share of its depth below the top.
        """
        highest = max(self.energies)
        for i in np.argsort(self.energies)[::-1].tolist():
            if i in held:
                self.is_resting[i] = True
                continue
            point, allowed = self.point(i), tolerance
            if i in (0, len(self.images) - 1):
                lower = self.landscape.lowered(point, allowed)
            else:
                allowed += share_of_depth * (highest - point.energy)
                lower = self._lowered_across(i, point, allowed)
            self.is_resting[i] = point.energy - lower.energy <= allowed
            self.replace(i, lower)

    def _lowered_across(self, i: int, point: Expansion, tolerance: float) -> Expansion:
        higher = max(i - 1, i + 1, key=self.energies.__getitem__)
        is_summit = self.energies[higher] <= point.energy
        direction = self.tangent(i, point) if is_summit else point.across(self.images[higher])
        plane = Plane(self.landscape.newton, point, direction)
        # The multiplier of the fixed distance. Without it, a steep path would zigzag.
        slope = 0 if is_summit else -float(np.vdot(point.force, direction))
        return self.landscape.lowered(point, tolerance, plane, max(slope, 0) / plane.squared_length)

    def space_evenly(self) -> None:
        """Remove and add images."""
        i = 1
        while i < len(self.images) - 1:
            if self._gap(i - 1, i + 1) < _GAP_AFTER_REMOVAL and i not in self.summits():
                del self.images[i], self.energies[i], self.is_resting[i]
            else:
                i += 1
        i = 0
        while i < len(self.images) - 1:
            if self._gap(i, i + 1) > (_NARROWEST_GAP if self._hides_summit(i) else _WIDEST_GAP):
                self._insert(i + 1, self.images[i] + self.images[i + 1])
            else:
                i += 1

    def _hides_summit(self, i: int) -> bool:
        """The ends are minima, so the path must rise from them. Only the higher end matters."""
        return self.top in (0, len(self.images) - 1) and self.top in (i, i + 1)

    def _gap(self, i: int, j: int) -> float:
        return largest(self.images[i] - self.images[j])

    def _insert(self, i: int, m: Array) -> None:
        if len(self.images) >= _MOST_IMAGES:
            raise RunError(
                f"the path needs more than {_MOST_IMAGES} states, as where a wall travels over "
                "hundreds of its widths; shorten the magnet, or choose a nearer state for to"
            )
        point = self.landscape.at(m)
        self.images.insert(i, point.m)
        self.energies.insert(i, point.energy)
        self.is_resting.insert(i, False)
