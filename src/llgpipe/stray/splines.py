"""B-splines of order n on the integers. Splines i, …, i + n − 1 are those that cover [i, i + 1]."""

import functools
import math

import numpy as np
from numpy.polynomial import Polynomial

_WAVES = 400


@functools.cache
def pieces(order: int) -> tuple[tuple[float, ...], ...]:
    """The splines that cover [0, 1] as polynomials, indexed by (falling power, spline).

    As tuples, they tell the compiler the order.
    """
    rows = []
    for shift in range(order - 1, -1, -1):
        piece = Polynomial([0])
        for k in range(shift + 1):
            piece += (-1) ** k * math.comb(order, k) * Polynomial([shift - k, 1]) ** (order - 1)
        rows.append(tuple(float(c) / math.factorial(order - 1) for c in piece.coef[::-1]))
    return tuple(zip(*rows, strict=True))


@functools.cache
def restrictions(order: int, cells: int) -> np.ndarray:
    """The splines on `cells` intervals, in those of half the spacing on either half."""
    half, coarse, fine = np.ogrid[:2, : cells + order - 1, : cells + order - 1]
    binomials = np.array([0, *(math.comb(order, k) for k in range(order + 1)), 0])
    return binomials.take(fine + half * cells - 2 * coarse + order, mode="clip") / 2 ** (order - 1)


@functools.lru_cache(maxsize=512)
def stencil(order: int, width: float, length: int) -> np.ndarray:
    """The s for which Σ s[|i − j|] Bᵢ(x) Bⱼ(y) is nearest to exp(−(x − y)²/width²).

    This is Hockney and Eastwood's optimal influence function, which is positive.
    """
    step = min(np.pi, 14 / width) / _WAVES
    k = step * (np.arange(_WAVES) + 0.5)
    symbol, _ = _influence(order, width, k)
    return np.cos(np.arange(length)[:, None] * k) @ symbol * (step / np.pi)


@functools.lru_cache(maxsize=512)
def short_stencil(order: int, width: float, reach: int) -> np.ndarray:
    """The best s that ends at `reach`, by least squares.

    The endless one has a slow, alternating tail. Cutting that off would err at all wave numbers
    alike. The fit moves the error to the shortest waves, which the splines hardly pass.
    """
    k = np.pi / _WAVES * (np.arange(_WAVES) + 0.5)
    symbol, passed = _influence(order, width, k)
    waves = np.cos(k[:, None] * np.arange(reach + 1))
    waves[:, 1:] *= 2
    return np.linalg.lstsq(waves * passed[:, None], symbol * passed)[0]


def _influence(order: int, width: float, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Fourier transform of the stencil, and the share of a wave that two splines pass."""
    aliases = k + 2 * np.pi * np.arange(-3, 4)[:, None]
    power = np.sinc(aliases / (2 * np.pi)) ** (2 * order)
    gaussian = np.sqrt(np.pi) * width * np.exp(-((aliases * width) ** 2) / 4)
    passed = power.sum(axis=0)
    return (gaussian * power).sum(axis=0) / passed**2, passed


@functools.lru_cache(maxsize=4096)
def periodic_stencil(
    order: int, width: float, period: float, shift: float, reach: int
) -> np.ndarray:
    """The same for the sum of that Gaussian's images, at i − j + shift for |i − j| ≤ reach.

    It is the Fourier series of the influence function, so the period need not be whole.
    """
    k = 2 * np.pi / period * np.arange(1 + int(14 / width * period / (2 * np.pi)))
    power = np.sinc(k / (2 * np.pi)) ** (2 * order)
    folded = (k / (2 * np.pi) + 0.5) % 1 - 0.5 + np.arange(-3, 4)[:, None]
    symbol = np.exp(-((k * width) ** 2) / 4) * power / (np.sinc(folded) ** (2 * order)).sum(0) ** 2
    symbol[1:] *= 2
    distances = np.arange(-reach, reach + 1) + shift
    return np.cos(distances[:, None] * k) @ symbol * (np.sqrt(np.pi) * width / period)
