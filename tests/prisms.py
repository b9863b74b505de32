"""The stray field of rectangular prisms in closed form."""

import itertools

import numpy as np
from scipy.signal import fftconvolve


def aharoni(size):
    """The demagnetizing factors of a prism: Aharoni, J. Appl. Phys. 83, 3432 (1998), eq. 1."""
    a, b, c = (np.roll(np.array(size, dtype=np.longdouble), -shift) for shift in (1, 2, 0))
    r, ab, bc, ca = np.sqrt(a * a + b * b + c * c), np.hypot(a, b), np.hypot(b, c), np.hypot(c, a)
    total = (
        (b * b - c * c) / (2 * b * c) * np.log((r - a) / (r + a))
        + (a * a - c * c) / (2 * a * c) * np.log((r - b) / (r + b))
        + b / (2 * c) * np.log((ab + a) / (ab - a))
        + a / (2 * c) * np.log((ab + b) / (ab - b))
        + c / (2 * a) * np.log((bc - b) / (bc + b))
        + c / (2 * b) * np.log((ca - a) / (ca + a))
        + 2 * np.arctan(a * b / (c * r))
        + (a**3 + b**3 - 2 * c**3 + (a * a + b * b - 2 * c * c) * r) / (3 * a * b * c)
        + c / (a * b) * (ca + bc)
        - (ab**3 + bc**3 + ca**3) / (3 * a * b * c)
    )
    return (total / np.pi).astype(float)


def newell_energy(size, cells, texture):
    """Of m sampled on a grid: Newell, Williams and Dunlop, J. Geophys. Res. 98, 9551 (1993)."""
    h = np.array(size) / cells

    def f(x, y, z):
        r = np.sqrt(x * x + y * y + z * z)
        return (
            y / 2 * (z * z - x * x) * np.arcsinh(y / np.hypot(x, z))
            + z / 2 * (y * y - x * x) * np.arcsinh(z / np.hypot(x, y))
            - x * y * z * np.arctan(y * z / (x * r))
            + (2 * x * x - y * y - z * z) * r / 6
        )

    def g(x, y, z):
        r = np.sqrt(x * x + y * y + z * z)
        return (
            x * y * z * np.arcsinh(z / np.hypot(x, y))
            + y / 6 * (3 * z * z - y * y) * np.arcsinh(x / np.hypot(y, z))
            + x / 6 * (3 * z * z - x * x) * np.arcsinh(y / np.hypot(x, z))
            - z**3 / 6 * np.arctan(x * y / (z * r))
            - z * y * y / 2 * np.arctan(x * z / (y * r))
            - z * x * x / 2 * np.arctan(y * z / (x * r))
            - x * y * r / 3
        )

    steps = [np.arange(n + 1, dtype=np.longdouble) * d for n, d in zip(cells, h, strict=True)]
    x = [offset + 1e-20 for offset in np.meshgrid(*steps, indexing="ij")]
    m = texture(
        *np.meshgrid(*(s[1:].astype(float) - float(s[1]) / 2 for s in steps), indexing="ij")
    )
    total = 0
    for i, j in itertools.combinations_with_replacement(range(3), 2):
        tensor = f(x[i], x[i - 1], x[i - 2]) if i == j else g(x[i], x[j], x[3 - i - j])
        for axis, n in enumerate(cells):
            parity = -1 if i != j and axis in (i, j) else 1
            mirror = parity * tensor.take(np.arange(n, 0, -1), axis)
            tensor = -np.diff(np.concatenate([mirror, tensor], axis), 2, axis)
        field = fftconvolve(m[j], tensor.astype(float), "same")
        total += (1 if i == j else 2) * np.vdot(m[i], field) / (8 * np.pi)
    return total
