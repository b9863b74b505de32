"""The wave vector of each mode of a periodic magnet."""

import numpy as np

from llgpipe.mesh.location import ROUNDING
from llgpipe.mesh.piecewise import Piecewise

Array = np.ndarray
# Samples along an open axis. They only weigh the places, so a few are enough.
_ACROSS = 12
# Along a periodic axis for each mode below, which takes half a wave more at most. So the shortest
# wave has eight samples, and its harmonics do not alias.
_PER_MODE = 4
_FEWEST = 32
_MOST_POINTS = 60_000


def wave_vectors(m: Piecewise, shapes: Array, highest: int) -> dict[str, Array]:
    """The k of the strongest wave exp(i (ωt − k·x)) in each of the `shapes`, by its column.

    `highest` is the number of the last mode. A standing wave has both signs, and shows either.
    """
    mesh, periodicity = m.mesh, m.mesh.periodicity
    if not periodicity:
        return {}
    axes = periodicity.axes
    others = _ACROSS ** (mesh.dimension - len(axes)) * max(len(mesh.layers), 1)
    along = min(_PER_MODE * highest + _FEWEST, int((_MOST_POINTS / others) ** (1 / len(axes))))
    lines = [
        low + (high - low) * (np.arange(count) + 0.5) / count
        for axis, (low, high) in enumerate(periodicity.box)
        for count in [along if axis in axes else _ACROSS]
    ]
    if mesh.layers:
        lines.append(np.mean(mesh.layers, axis=1))
    grid = np.array(np.meshgrid(*lines, indexing="ij"))
    cells, xi, outside = m.locator(grid.reshape(len(grid), -1), nearest=False)
    weights = m.shapes(xi, gradient=False)[0] * (outside <= ROUNDING)
    summed = tuple(axis for axis in range(len(grid)) if axis not in axes)
    peaks = []
    for shape in shapes:
        values = np.einsum("kn,ckn->cn", weights, shape[:, m.nodes[:, cells]])
        spectra = np.fft.ifftn(values.reshape(3, *grid.shape[1:]), axes=[1 + a for a in axes])
        power = (np.abs(spectra) ** 2).sum(axis=0).sum(axis=summed)
        peaks.append(np.unravel_index(power.argmax(), power.shape))
    orders = np.fft.fftfreq(along, 1 / along)[np.transpose(peaks)]
    return {
        f"k{'xy'[axis]}": 2 * np.pi * order / periodicity.period(axis)
        for axis, order in zip(axes, orders, strict=True)
    }
