"""The stray field of uniformly magnetized cells: Newell's tensor, applied by FFT.

Newell, Williams and Dunlop, J. Geophys. Res. 98, 9551 (1993). Periodic bodies and stacks take their
tensor from `lattice`.
"""

import itertools

import numba
import numpy as np
from scipy import fft

from survey.reference import lattice
from survey.reference.grid import Grid

# Newell's differences lose digits like distance⁶. Beyond this many cell sizes the quadrature of
# the dipole field takes over; its relative error, of the order of distance⁻⁴, is below 1e-5 there.
_NEAR = 16
_COMPONENTS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Where a denominator of f or g vanishes, so does the factor in front of that term."""
    return numerator / np.where(denominator == 0, 1, denominator)


def _f(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    r = np.sqrt(x**2 + y**2 + z**2)
    return (
        y / 2 * (z**2 - x**2) * np.arcsinh(_ratio(y, np.hypot(x, z)))
        + z / 2 * (y**2 - x**2) * np.arcsinh(_ratio(z, np.hypot(x, y)))
        - x * y * z * np.arctan(_ratio(y * z, x * r))
        + (2 * x**2 - y**2 - z**2) * r / 6
    )


def _g(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    r = np.sqrt(x**2 + y**2 + z**2)
    return (
        x * y * z * np.arcsinh(_ratio(z, np.hypot(x, y)))
        + y / 6 * (3 * z**2 - y**2) * np.arcsinh(_ratio(x, np.hypot(y, z)))
        + x / 6 * (3 * z**2 - x**2) * np.arcsinh(_ratio(y, np.hypot(x, z)))
        - z**3 / 6 * np.arctan(_ratio(x * y, z * r))
        - z * y**2 / 2 * np.arctan(_ratio(x * z, y * r))
        - z * x**2 / 2 * np.arctan(_ratio(y * z, x * r))
        - x * y * r / 3
    )


def _tensor(shape: tuple[int, ...], spacing: np.ndarray, a: int, b: int) -> np.ndarray:
    """N_ab between two cells, for offsets of 0 to n − 1 cells along each axis."""
    h = spacing / spacing.max()
    lines = [np.arange(-1, n + 1) * step for n, step in zip(shape, h, strict=True)]
    nodes = np.array(np.meshgrid(*lines, indexing="ij"))
    others = [nodes[axis] for axis in range(3) if axis not in (a, b)]
    near = _f(nodes[a], *others) if a == b else _g(nodes[a], nodes[b], *others)
    for axis in range(3):
        near = -np.diff(near, 2, axis=axis)
    tensor = near / (4 * np.pi * h.prod())

    offsets = nodes[:, 1:-1, 1:-1, 1:-1]
    is_far = np.linalg.norm(offsets, axis=0) > _NEAR
    tensor[is_far] = 0
    # The offset between points of two cells has the variance h²/6 along each axis.
    for signs in itertools.product((-1, 1), repeat=3):
        r = offsets[:, is_far] + (signs * h / np.sqrt(6))[:, None]
        squared = (r**2).sum(axis=0)
        dipole = ((a == b) * squared - 3 * r[a] * r[b]) / (4 * np.pi * squared**2.5)
        tensor[is_far] += dipole * h.prod() / 8
    return tensor


def _spectrum(grid: Grid, padded: list[int], a: int, b: int) -> np.ndarray:
    """That of −N_ab on the padded grid."""
    shape = grid.shape[: len(padded)]
    tensor = _tensor(grid.shape, grid.spacing, a, b).reshape(shape)
    for axis, (n, length) in enumerate(zip(shape, padded, strict=True)):
        parity = -1 if (axis == a) != (axis == b) else 1
        tensor = np.moveaxis(tensor, axis, 0)
        gap = np.zeros((length - 2 * n + 1, *tensor.shape[1:]))
        tensor = np.concatenate([tensor, gap, parity * tensor[:0:-1]])
        tensor = np.moveaxis(tensor, 0, axis)
    return -fft.rfftn(tensor)


@numba.njit(cache=True, fastmath=True)
def _multiply(N: np.ndarray, M: np.ndarray) -> None:
    for i in range(M.shape[1]):
        x, y, z = M[0, i], M[1, i], M[2, i]
        M[0, i] = N[0, i] * x + N[3, i] * y + N[4, i] * z
        M[1, i] = N[3, i] * x + N[1, i] * y + N[5, i] * z
        M[2, i] = N[4, i] * x + N[5, i] * y + N[2, i] * z


@numba.njit(cache=True, fastmath=True)
def _add_layer(N: np.ndarray, M: np.ndarray, H: np.ndarray) -> None:
    for i in range(M.shape[1]):
        x, y, z = M[0, i], M[1, i], M[2, i]
        H[0, i] += N[0, i] * x + N[3, i] * y + N[4, i] * z
        H[1, i] += N[3, i] * x + N[1, i] * y + N[5, i] * z
        H[2, i] += N[4, i] * x + N[5, i] * y + N[2, i] * z


class Demag:
    def __init__(self, grid: Grid) -> None:
        body = grid.body
        self.layers = len(body.spans)
        self.shape = grid.shape if grid.shape[2] > self.layers else grid.shape[:2]
        self.padded = [
            n if axis in body.periodic else fft.next_fast_len(2 * n - 1, real=True)
            for axis, n in enumerate(self.shape)
        ]
        spectrum = lattice.spectrum if body.periodic or body.layers else _spectrum
        parts = [spectrum(grid, self.padded, a, b) for a, b in _COMPONENTS]
        if self.layers > 1:
            double = np.stack([part.reshape(self.layers, self.layers, -1) for part in parts], 2)
            single = double.astype(np.complex64)
        else:
            # Each component is even, or odd along two axes, so its spectrum is real.
            double = np.array([part.real.ravel() for part in parts])
            single = double.astype(np.float32)
        self.spectra = {8: double, 4: single}
        """By the bytes of a number."""

    def field(self, M: np.ndarray) -> np.ndarray:
        """H = −N * M, in the precision of M. Going axis by axis skips the rows of padding."""
        *inner, last = self.padded
        by_layer = M.reshape(-1, self.layers).T
        values = fft.rfft(by_layer.reshape(-1, *self.shape), last)
        for axis in reversed(range(len(inner))):
            values = fft.fft(values, inner[axis], axis=axis + 1, overwrite_x=True)
        values = self._product(self.spectra[M.itemsize], np.ascontiguousarray(values))
        for axis in range(len(inner)):
            values = fft.ifft(values, axis=axis + 1, overwrite_x=True)
            values = values[(slice(None),) * (axis + 1) + (slice(self.shape[axis]),)]
        by_layer = fft.irfft(values, last)[..., : self.shape[-1]].reshape(self.layers, -1)
        return by_layer.T.reshape(3, -1)

    def _product(self, N: np.ndarray, M: np.ndarray) -> np.ndarray:
        if self.layers == 1:
            _multiply(N, M.reshape(3, -1))
            return M
        H = np.zeros_like(M)
        for of_target, target in zip(N, H.reshape(self.layers, 3, -1), strict=True):
            for of_pair, source in zip(of_target, M.reshape(self.layers, 3, -1), strict=True):
                _add_layer(of_pair, source, target)
        return H
