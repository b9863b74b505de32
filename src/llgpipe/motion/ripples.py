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
    model, chiral = discretization.field.model, _rate_of_dmi(discretization)
    for frequencies, amplitudes in spectra(
        v - m * (np.einsum("cn,cn->n", m, v) / np.einsum("cn,cn->n", m, m)),
        lambda u: response.restoring(u) / total,
        lambda load: response.to_load(total * load),
        model.rate,
    ):
        # The DMI speeds up the waves of one direction, in proportion to k.
        faster = frequencies + 2 * np.sqrt(chiral * (frequencies - model.rate))
        yield Waves(faster, amplitudes * frequencies / faster)


def _rate_of_dmi(discretization: Discretization) -> float:
    """The frequency that goes with the energy D²/4A of a helix."""
    field = discretization.field
    densities = (
        t.stiffness(c, field.stiffness / 2)
        for t, c in field.terms(0)
        if t.column and t.uses_gradient
    )
    return float(np.max(2 * sum(densities) / field.weight))
