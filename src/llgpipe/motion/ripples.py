"""The spin waves in the motion of a magnet."""

from collections.abc import Iterator

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.solution import Solution
from llgpipe.stepping.waves import Waves, spectra


def inertia(discretization: Discretization) -> float:
    """The integral of w times the model's rate. A wave has the energy w ω a²/2 per volume."""
    return float(discretization.response.restoring(np.ones((1, discretization.space.size))).sum())


def spectra_of(solution: Solution) -> Iterator[Waves]:
    """Ever finer ones of its velocity, without the part along m, which only mends the length."""
    discretization, m, v = solution.discretization, solution.m, solution.past.x[-1][:3]
    response, total = discretization.response, inertia(discretization)
    return spectra(
        v - m * (np.einsum("cn,cn->n", m, v) / np.einsum("cn,cn->n", m, m)),
        lambda u: response.restoring(u) / total,
        lambda load: response.to_load(total * load),
        discretization.field.model.rate,
    )
