"""An error in a frequency becomes one in the phase, which grows over a whole stage.

The relative error of a frequency is that of the energy. So the longer an oscillation lasts, the
more accurate the mesh's energy and the stray field must be.
"""

import math
from collections.abc import Sequence

from llgpipe.case.schema import Case
from llgpipe.physics.model import Model

# Over this many radians, a mean bears the errors that the accuracy allows in the energy. It is
# judged by twice its amplitude, and the stray field of its long waves errs by a twentieth of that.
_RADIANS = 40.0
# A probe also sees the error of the stray field at the edges, by the ripples that it sends out.
_FOR_PROBE = 4.0
# By dimension. More would take the next order of splines, which costs a body threefold.
_MOST_FOR_STRAY = {2: 10.0, 3: 4.0}


def damped_radians(damping: float) -> float:
    """The error of a precession grows like ω t exp(−α ω t), which peaks at 1/(e α)."""
    return 1 / (math.e * damping) if damping else math.inf


def tightening(frequency: float, duration: float, damping: float) -> float:
    """The factor by which an oscillation of this angular frequency needs smaller errors."""
    radians = min(frequency * duration, damped_radians(damping))
    return max(radians / _RADIANS, 1)


def stray_accuracy(case: Case, models: Sequence[Model], dimension: int) -> float:
    """The same in all stages, since a change would make a relaxed state ring."""
    factors = [
        tightening(model.stray_rate, stage.duration, model.least_damping)
        for model, stage in zip(models, case.problem.stages, strict=False)
        if case.accuracy and stage.run
    ]
    factor = max(factors, default=1) * (_FOR_PROBE if factors and case.output.probe else 1)
    factor = min(factor, _MOST_FOR_STRAY[dimension])
    return min(case.effective_accuracy, (case.accuracy or 1) / factor)
