"""What a spectrometer sees of the modes."""

import math

import numpy as np

from llgpipe.fem import quadrature
from llgpipe.findings import FoundModes
from llgpipe.formulas.units import MU0
from llgpipe.modes.davidson import Eigenmodes
from llgpipe.modes.subspace import real_parts
from llgpipe.modes.waves import wave_vectors

Array = np.ndarray
_EVEN_POINTS = 600
# In half widths from the middle of a line. They are even in the phase of its response.
_AROUND_LINE = np.tan(np.linspace(-1.52, 1.52, 61))


def observed(modes: Eigenmodes, chosen: Array, errors: Array) -> FoundModes:
    """The `chosen` modes, whose undamped angular frequencies have these `errors`."""
    subspace, pencil = modes.subspace, modes.subspace.pencil
    order = np.argsort(modes.damped.rates.imag[chosen], kind="stable")
    chosen, errors = chosen[order], errors[order]
    rates, undamped = modes.damped.rates[chosen], modes.frequencies[chosen]
    frequencies, widths = np.abs(rates.imag), 2 * np.abs(rates.real)
    # Near critical damping, ω² = ω₀² − Γ² magnifies the error of ω₀.
    magnified = np.sqrt(frequencies**2 + 2 * undamped * errors + errors**2) - frequencies

    drives, field = pencil.drives(), pencil.field
    density = np.broadcast_to(
        field.moment**2 / field.weight, (len(pencil.space.element.weights), pencil.space.cell_count)
    )
    of_free_spins = quadrature.integral(pencil.space, slice(None), density) / 2
    weights = np.abs(subspace.project(drives).T @ modes.undamped.vectors[:, chosen]) ** 2
    # That of a free wall grows without bound as its frequency goes to zero.
    weights[:, undamped <= errors] = np.nan
    table = {
        "frequency": frequencies / math.tau,
        "frequency_error": np.maximum(errors, magnified) / math.tau,
        "linewidth": widths / math.tau,
        **dict(zip(("weight_x", "weight_y", "weight_z"), weights / of_free_spins, strict=True)),
    }

    spectrum = np.empty((0, 4))
    if pencil.is_damped:
        points = _spectrum_points(modes, chosen)
        per_volume = MU0 * field.model.unit / pencil.space.volume
        absorption = -per_volume * subspace.response(drives, points).imag
        spectrum = np.column_stack([points / math.tau, np.maximum(absorption, 0)])
    parts = subspace.turns(real_parts(modes.damped.vectors[:, chosen]))
    shapes = np.array([_normalized(u) for u in parts[::2] + 1j * parts[1::2]])
    m = pencil.space.function(pencil.m)
    return FoundModes(table | wave_vectors(m, shapes, int(chosen.max())), spectrum, m, shapes)


def _spectrum_points(modes: Eigenmodes, chosen: Array) -> Array:
    """Angular frequencies up to halfway to the next mode, and closer together around each line."""
    last = chosen.max()
    top = modes.frequencies[last : last + 2].mean()
    rates = modes.damped.rates[: last + 1]
    around = rates.imag[:, None] + rates.real[:, None] * _AROUND_LINE
    points = np.union1d(np.linspace(0, top, _EVEN_POINTS), around)
    return points[(points > 0) & (points <= top)]


def _normalized(u: Array) -> Array:
    """At most 1 long, with its largest component real and positive."""
    peak = u.flat[np.abs(u).argmax()]
    return u * (abs(peak) / peak) / np.linalg.norm(u, axis=0).max()
