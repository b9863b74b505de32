"""Ms at points of a stored run, to turn its m into M."""

from collections.abc import Callable

import numpy as np

from llgpipe.case.functions import problem_data
from llgpipe.case.problem import Problem
from llgpipe.case.sampling import as_function


def saturation(
    problem: Problem, t: float, stage: int | None = None
) -> Callable[[np.ndarray], np.ndarray]:
    """Ms in A/m at points (d, n), in this stage, or else that whose state is stored for t."""
    number = _stage_at(problem, t) if stage is None else stage
    expression = problem_data(problem).equations[number].moment
    return as_function(expression, problem.domain)


def _stage_at(problem: Problem, t: float) -> int:
    """The last one that has a state at t. A run that starts there has none of its own yet."""
    starts = zip(problem.stages, problem.stage_starts, strict=False)
    begun = [start < t or (start == t and not stage.run) for stage, start in starts]
    return max((number for number, has_begun in enumerate(begun) if has_begun), default=0)
