"""An error in a frequency becomes one in the phase, which grows over a whole stage.

The relative error of a frequency is that of the energy. So the longer an oscillation lasts, the
more accurate the mesh's energy and the stray field must be.
"""

import math
from collections.abc import Sequence

from llgpipe.case.schema import Case
from llgpipe.physics.model import Model

# Over this many radians, a result bears the errors that the accuracy allows in the energy. In the
# survey, a wave at a probe bears about 3. A mean is judged by twice its amplitude, and its long
# waves err several times less.
_RADIANS_AT_PROBE = 3.0
_RADIANS_IN_MEAN = 40.0
# By dimension. More would take the next order of splines, which costs a body threefold.
_MOST_FOR_STRAY = {2: 10.0, 3: 4.0}


def damped_radians(damping: float) -> float:
    """The error of a precession grows like ω t exp(−α ω t), which peaks at 1/(e α)."""
    return 1 / (math.e * damping) if damping else math.inf


def tightening(frequency: float, duration: float, damping: float, has_probe: bool) -> float:
    """The factor by which an oscillation of this angular frequency needs smaller errors."""
    radians = min(frequency * duration, damped_radians(damping))
    return max(radians / (_RADIANS_AT_PROBE if has_probe else _RADIANS_IN_MEAN), 1)


def stray_accuracy(case: Case, models: Sequence[Model], dimension: int) -> float:
    """The same in all stages, since a change would make a relaxed state ring."""
    factors = [
        tightening(model.stray_rate, stage.duration, model.least_damping, bool(case.output.probe))
        for model, stage in zip(models, case.problem.stages, strict=False)
        if case.accuracy and stage.run
    ]
    factor = min(max(factors, default=1), _MOST_FOR_STRAY[dimension])
    return min(case.effective_accuracy, (case.accuracy or 1) / factor)
