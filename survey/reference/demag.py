"""The stray field of uniformly magnetized cells: Newell's tensor, applied by FFT.

Newell, Williams and Dunlop, J. Geophys. Res. 98, 9551 (1993).
"""

import itertools

import numba
import numpy as np
from scipy import fft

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


@numba.njit(cache=True, fastmath=True)
def _multiply(N: np.ndarray, M: np.ndarray) -> None:
    for i in range(M.shape[1]):
        x, y, z = M[0, i], M[1, i], M[2, i]
        M[0, i] = N[0, i] * x + N[3, i] * y + N[4, i] * z
        M[1, i] = N[3, i] * x + N[1, i] * y + N[5, i] * z
        M[2, i] = N[4, i] * x + N[5, i] * y + N[2, i] * z


class Demag:
    def __init__(self, shape: tuple[int, ...], spacing: np.ndarray) -> None:
        self.shape = shape if shape[2] > 1 else shape[:2]
        self.padded = [fft.next_fast_len(2 * n - 1, real=True) for n in self.shape]
        spectra = []
        for a, b in _COMPONENTS:
            tensor = _tensor(shape, spacing, a, b).reshape(self.shape)
            for axis, (n, length) in enumerate(zip(self.shape, self.padded, strict=True)):
                parity = -1 if (axis == a) != (axis == b) else 1
                tensor = np.moveaxis(tensor, axis, 0)
                gap = np.zeros((length - 2 * n + 1, *tensor.shape[1:]))
                tensor = np.concatenate([tensor, gap, parity * tensor[:0:-1]])
                tensor = np.moveaxis(tensor, 0, axis)
            # Each component is even, or odd along two axes, so its spectrum is real.
            spectra.append(-fft.rfftn(tensor).real.ravel())
        double = np.array(spectra)
        self.spectra = {"float64": double, "float32": double.astype(np.float32)}

    def field(self, M: np.ndarray) -> np.ndarray:
        """H = −N * M, in the precision of M. Going axis by axis skips the rows of padding."""
        *inner, last = self.padded
        values = fft.rfft(M.reshape(3, *self.shape), last)
        for axis in reversed(range(len(inner))):
            values = fft.fft(values, inner[axis], axis=axis + 1, overwrite_x=True)
        values = np.ascontiguousarray(values)
        _multiply(self.spectra["float32" if M.itemsize == 4 else "float64"], values.reshape(3, -1))
        for axis in range(len(inner)):
            values = fft.ifft(values, axis=axis + 1, overwrite_x=True)
            values = values[(slice(None),) * (axis + 1) + (slice(self.shape[axis]),)]
        return fft.irfft(values, last)[..., : self.shape[-1]].reshape(3, -1)
