"""An error in a frequency becomes one in the phase, which grows over a whole stage.

The relative error of a frequency is that of the energy. So the longer an oscillation lasts, the
more accurate the mesh's energy and the stray field must be.
"""

import itertools
import math
from collections.abc import Sequence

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

In between, the spacing of a grid over its Gaussians stays, and so does the pull on a texture.
"""
STRAY_STEP = 10.0
"""That also halves the error at a film's rim at least, which goes like the root of the accuracy."""
# The finer grids cost a film 1.5 to 4 times as much. It takes them if it needs an accuracy that is
# nearer to theirs than to 0.01, by ratio.
_COARSE_GRIDS = math.sqrt(0.01 * FINER_GRIDS)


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
    # On the coarse grids, moving films with a notch missed an accuracy of 1% and of 3% alike.
    moves_with_notch = runs and _may_have_notches(case)
    if dimension == 2 and (case.accuracy / factor < _COARSE_GRIDS or moves_with_notch):
        accuracy = min(accuracy, FINER_GRIDS)
    most = _MOST_FOR_STRAY[dimension]
    if runs and case.output.probe:
        factor, most = _FOR_PROBE * factor, max(most, _FOR_PROBE)
    return min(accuracy, case.accuracy / min(factor, most))


def _may_have_notches(case: Case) -> bool:
    domain = case.problem.domain
    return bool(domain.polygon or domain.mesh) or not outline_of(case.problem).is_whole


def motion_from_rest(case: Case) -> float:
    """The longest time for which runs follow a relaxation; 0 if none do."""
    at_rest = (number for number, stage in enumerate(case.problem.stages) if not stage.run)
    return max((motion_after(case, number) for number in at_rest), default=0)


def motion_after(case: Case, number: int) -> float:
    """The time for which further runs follow the stage of this number."""
    runs = itertools.takewhile(lambda stage: stage.run, case.problem.stages[number + 1 :])
    return sum(stage.duration for stage in runs)


def _durations_of_motion(case: Case) -> list[float]:
    """For each stage, that of all the runs around it, since a phase carries over; else 0."""
    durations = []
    for _, group in itertools.groupby(case.problem.stages, lambda stage: bool(stage.run)):
        stages = list(group)
        durations += [sum(stage.duration for stage in stages)] * len(stages)
    return durations
