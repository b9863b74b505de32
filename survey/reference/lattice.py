"""The demagnetizing tensor of periodic bodies and of stacks, as a sum of Gaussians.

In 1/r = (2/√π) ∫ exp(−s² r²) ds, each Gaussian is a product of one factor per axis. So its mean
over two boxes of any heights, and its sum over a lattice of images, are taken axis by axis.
"""

import math

import numpy as np
from scipy import fft, special

from survey.reference.grid import Grid

# The trapezoidal rule in ln s errs by exp(−π²/(2 step)) = 3e-9.
_STEP = 0.25
# The least s times the largest side, and the largest s times the smallest side of a cell. What
# they cut off is of the order of the first, and of the inverse of the second.
_WIDEST, _NARROWEST = 1e-7, 1e8
# A lattice is summed over cells where s h is above 2, and over reciprocal vectors where it is
# below. Either way, terms beyond the fourth are below 1e-13.
_CROSSOVER = 2.0
_TERMS = np.arange(-4, 5)

Span = tuple[np.ndarray | float, np.ndarray | float]


def spectrum(grid: Grid, padded: list[int], a: int, b: int) -> np.ndarray:
    """That of −N_ab on the padded grid, halved along its last axis as by a real FFT.

    A stack has one for each target and source, which acts on M times the source's `height`.
    """
    thinnest = min(*grid.spacing, grid.spacing[2] * grid.height.min())
    least, largest = _WIDEST / max(grid.body.size), _NARROWEST / thinnest
    s = np.exp(np.arange(np.log(least), np.log(largest), _STEP))
    orders = np.bincount([a, b], minlength=3).tolist()
    factors = []
    for axis, length in enumerate(padded):
        along = s, orders[axis], grid.shape[axis], grid.spacing[axis]
        factors.append(_periodic(*along) if axis in grid.body.periodic else _open(*along, length))
    factors[-1] = factors[-1][:, : padded[-1] // 2 + 1]
    if len(padded) == 2:
        low, high = np.transpose(grid.body.spans)
        pairs = _mean(s[:, None, None], orders[2], (low[:, None], high[:, None]), (low, high))
        factors.insert(0, pairs.reshape(len(s), -1))
    first, second, third = factors
    weights = _STEP * s * grid.spacing.prod() / (2 * math.pi**1.5)
    return (weights * first.T[:, None] * second.T) @ third


def _mean(s: np.ndarray, order: int, target: Span, source: Span) -> np.ndarray:
    """Of this derivative of exp(−s² u²), where u leads from the source to the target."""

    def twice_integrated(u: np.ndarray | float) -> np.ndarray:
        gaussian = np.expm1(-((s * u) ** 2))
        if order == 2:
            return gaussian
        integral = math.sqrt(math.pi) / (2 * s) * special.erf(s * u)
        return integral if order == 1 else u * integral + gaussian / (2 * s**2)

    (a, b), (c, d) = target, source
    total = twice_integrated(b - c) - twice_integrated(a - c)
    total += twice_integrated(a - d) - twice_integrated(b - d)
    return total / ((b - a) * (d - c))


def _between_cells(s: np.ndarray, order: int, offsets: np.ndarray, h: float) -> np.ndarray:
    return _mean(s[:, None], order, (offsets * h, (offsets + 1) * h), (0.0, h))


def _open(s: np.ndarray, order: int, n: int, h: float, length: int) -> np.ndarray:
    offsets, values = np.arange(1 - n, n), np.zeros((len(s), length))
    values[:, offsets] = _between_cells(s, order, offsets, h)
    return fft.fft(values)


def _periodic(s: np.ndarray, order: int, n: int, h: float) -> np.ndarray:
    k = 2 * np.pi * fft.fftfreq(n, h)
    narrow, wide = s[s * h > _CROSSOVER], s[s * h <= _CROSSOVER, None, None]
    by_cells = _between_cells(narrow, order, _TERMS, h) @ np.exp(-1j * np.outer(_TERMS * h, k))
    # Poisson's formula.
    q = k + 2 * np.pi / h * _TERMS[:, None]
    gaussians = math.sqrt(math.pi) / (wide * h) * np.exp(-((q / (2 * wide)) ** 2))
    by_waves = (gaussians * ((1j * q) ** order * np.sinc(q * h / (2 * np.pi)) ** 2)).sum(axis=1)
    return np.concatenate([by_waves, by_cells])
