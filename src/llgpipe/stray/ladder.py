"""Coulomb's kernel as a sum of Gaussians, in levels that halve in width.

    1/(4πr) = ∫ exp(−r²/a²) / (2π^(3/2) a) d ln a

The trapezoidal rule with two widths a per octave is right to 1e-5. A film's kernel is this one
integrated twice across the thickness, which changes only the weights.
"""

import numpy as np
from scipy.special import erf

from llgpipe.mesh.mesh import Layers

PER_LEVEL = 2
# Levels past the finest, enough for their sums to converge.
_TAIL = 50
_FACTOR = np.log(2) / PER_LEVEL / (2 * np.pi**1.5)


def weights(widths: np.ndarray, thickness: float | None) -> np.ndarray:
    """The factor of exp(−r²/a²) for each width a."""
    if thickness is None:
        return _FACTOR / widths
    x = thickness / widths
    return _FACTOR * (np.sqrt(np.pi) * erf(x) + np.expm1(-(x**2)) / x)


def stack_weights(widths: np.ndarray, layers: Layers) -> tuple[np.ndarray, np.ndarray]:
    """The same between layers i and j, per mean thickness, indexed by (i, j, ...).

    The first is between charges that fill both layers. The second is between such a charge in i,
    and the charges ∂M_z/∂z on the two faces of j.
    """
    ends = np.array(layers)
    between, with_faces = np.zeros((2, len(ends), len(ends), *widths.shape))
    for ours, theirs, sign in ((1, 0, 1), (0, 1, 1), (0, 0, -1), (1, 1, -1)):
        x = np.multiply.outer(ends[:, None, ours] - ends[:, theirs], 1 / widths)
        between += sign * widths * (np.sqrt(np.pi) * x * erf(x) + np.expm1(-(x**2))) / 2
        with_faces += sign * np.sqrt(np.pi) * erf(x) / 2
    factor = _FACTOR / np.ptp(ends, axis=1).mean()
    return factor * between, factor * with_faces


def at_depths(table: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Values indexed by (..., whole depth), between these as the shares pass."""
    whole = np.minimum(depths.astype(int), table.shape[-1] - 2)
    step = smooth_step(depths - whole)
    return (1 - step) * table[..., whole] + step * table[..., whole + 1]


def smooth_step(t: np.ndarray) -> np.ndarray:
    """How the shares pass from one whole depth to the next."""
    return t * t * (3 - 2 * t)


class Ladder:
    """Levels 0, …, depth, and what stands for the finer ones where the sum stops at level L.

    On charges that are smooth at its scale, a Gaussian's energy is a series in its width. The
    first term, of order a^(d−1), is ∫σ² over the charged facets, and is added as such. The terms
    of order a^d and a^(d+2) hold the volume charges, their interaction with the facets and the
    facets' rims. They are extrapolated from levels L and L − 1, whose shares stay positive.
    """

    def __init__(self, width: float, depth: int, dimension: int, thickness: float | None) -> None:
        octaves = np.arange(PER_LEVEL) / PER_LEVEL - np.arange(depth + _TAIL)[:, None]
        self.widths = widths = width * 2.0**octaves
        """Indexed by (level, Gaussian), far beyond the depth."""
        factors = weights(widths, thickness)
        self.weights = factors[: depth + 1]
        """Indexed by (level, Gaussian)."""
        sheets = factors * (np.sqrt(np.pi) * widths) ** (dimension - 1)
        sheet = sheets.sum(axis=1)
        moments = np.array([(factors * widths ** (dimension + j)).sum(axis=1) for j in (0, 2)])
        self.shares = np.triu(np.ones((depth + 1, depth + 1)))
        """The multiple of each level's energy, indexed by (level, L)."""
        self.local = np.zeros(depth + 1)
        """The multiple of ∫σ², for each L."""
        for last in range(1, depth + 1):
            pair = slice(last - 1, last + 1)
            scaled = moments / moments[:, last, None]
            more = np.linalg.solve(scaled[:, pair], scaled[:, last + 1 :].sum(axis=1))
            self.shares[pair, last] += more
            self.local[last] = sheet[last + 1 :].sum() - more @ sheet[pair]
        # Where the root θ of a share varies along a facet, a Gaussian loses up to a² |∇θ|²/4 of
        # ∫σ², and less the faster θ varies. Giving back half of that halves the worst error.
        t = np.linspace(0, 1, 17)[:, None, None]
        roots = np.sqrt(np.abs(self.shares[:, :-1] + smooth_step(t) * np.diff(self.shares)))
        slopes = (np.diff(roots, axis=0) ** 2).sum(axis=0) * (len(t) - 1)
        self._slopes = np.pad(slopes, ((0, 0), (0, 1)))
        self.fading = self.fading_of(sheets)
        """The multiple of ∫ |∇depth|² σ² that makes up for it, between L and L + 1."""

    def fading_of(self, sheets: np.ndarray) -> np.ndarray:
        """The same for other multiples of ∫σ², indexed by (..., level, Gaussian)."""
        return (sheets * self.widths**2 / 8).sum(axis=-1)[..., : len(self.shares)] @ self._slopes

    def left_out(self, energies: np.ndarray) -> np.ndarray:
        """For each L, what the shares miss of energies indexed by (..., level, Gaussian)."""
        missed = np.pad(1 - self.shares, ((0, _TAIL - 1), (0, 0)), constant_values=1)
        return energies.sum(axis=-1) @ missed
