"""An error in a frequency becomes one in the phase, which grows over a whole stage.

The relative error of a frequency is that of the energy. So the longer an oscillation lasts, the
more accurate the mesh's energy and the stray field must be.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from llgpipe.case.functions import problem_data
from llgpipe.case.outline import outline_of
from llgpipe.case.schema import Case
from llgpipe.physics.model import Model

# Over this many radians, a mean bears the errors that the accuracy allows in the energy. It is
# judged by twice its amplitude, and the stray field of its long waves errs by a twentieth of that.
_RADIANS = 40.0
# A probe also sees the error of the stray field at the edges, by the ripples that it sends out.
# This takes the finer grids. The coarse ones broke the symmetry of a bar by 1e-4 radians.
_FOR_PROBE = 5.0
# By dimension. More would take the next order of splines, which costs a body threefold.
_MOST_FOR_STRAY = {2: 10.0, 3: 4.0}
FINER_GRIDS = 2e-3
"""The stray field changes to finer grids at this accuracy, and again at a tenth of it.

In between, their error stays: a mode of a notched film is 2.3% low from 0.01 to 0.0025, and 0.4%
at 0.002.
"""
STRAY_STEP = 10.0
"""That also halves the error at a film's rim at least, which goes like the root of the accuracy."""
# The finer grids cost a film 1.5 to 4 times as much. It takes them if it needs an accuracy that is
# nearer to theirs than to 0.01, by ratio.
_COARSE_GRIDS = math.sqrt(0.01 * FINER_GRIDS)
# The coarse grids err most at a notch: by 0.8% to 1.8% of the motion of a vortex or a wall there.
# With this factor, the finer ones are taken below an accuracy of 1.8%.
_AT_NOTCH = 4.0
NEAR_EQUILIBRIUM = 1.0
"""In radians. Another mesh shifts an equilibrium by up to 0.01, and a state rings about that.

So within this turn of a relaxed state, its mesh is kept. Beyond it, a texture passes over cells,
and their pull averages out.
"""


def damped_radians(damping: float) -> float:
    """The error of a precession grows like ω t exp(−α ω t), which peaks at 1/(e α)."""
    return 1 / (math.e * damping) if damping else math.inf


def tightening(frequency: float, duration: float, damping: float) -> float:
    """The factor by which an oscillation of this angular frequency needs smaller errors."""
    radians = min(frequency * duration, damped_radians(damping))
    return max(radians / _RADIANS, 1)


def stray_accuracy(case: Case, models: Sequence[Model], dimension: int) -> float:
    """The same in all stages, since a change would make a relaxed state ring."""
    if not case.accuracy:
        return case.effective_accuracy
    runs = [run for run in zip(models, _durations_of_motion(case), strict=False) if run[1]]
    factor = max((tightening(m.stray_rate, t, m.least_damping) for m, t in runs), default=1)
    accuracy = case.effective_accuracy
    at_notch = _AT_NOTCH if runs and _may_have_notches(case) else 1
    if dimension == 2 and case.accuracy / max(factor, at_notch) < _COARSE_GRIDS:
        accuracy = min(accuracy, FINER_GRIDS)
    most = _MOST_FOR_STRAY[dimension]
    if runs and case.output.probe:
        factor, most = _FOR_PROBE * factor, max(most, _FOR_PROBE)
    return min(accuracy, case.accuracy / min(factor, most))


def _may_have_notches(case: Case) -> bool:
    domain = case.problem.domain
    return bool(domain.polygon or domain.mesh) or not outline_of(case.problem).is_whole


class MotionFromRest(NamedTuple):
    """The runs that follow a relaxation."""

    duration: float
    step: np.ndarray
    """That of the field as they begin, in tesla. It is zero unless both fields are constants."""


def motions_from_rest(case: Case) -> list[MotionFromRest]:
    stages, equations, motions = case.problem.stages, problem_data(case.problem).equations, []
    for i, duration in enumerate(_durations_of_motion(case)):
        if duration and i > 0 and not stages[i - 1].run:
            step = [b - a for a, b in zip(equations[i - 1].field, equations[i].field, strict=True)]
            is_known = all(b.is_number for b in step) and not stages[i - 1].hysteresis
            motions.append(MotionFromRest(duration, np.array(step if is_known else [0] * 3, float)))
    return motions


def _durations_of_motion(case: Case) -> list[float]:
    """For each stage, that of all the runs around it, since a phase carries over; else 0."""
    durations = []
    for _, group in itertools.groupby(case.problem.stages, lambda stage: bool(stage.run)):
        stages = list(group)
        durations += [sum(stage.duration for stage in stages)] * len(stages)
    return durations
