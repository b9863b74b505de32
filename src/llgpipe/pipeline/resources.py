"""What a run's job asks of a scheduler."""

import math

from llgpipe.cost.estimate import Estimate

SHORT_SECONDS = 20
"""On a cluster, shorter runs share a job."""


def memory_mb(cost: Estimate, attempt: int) -> int:
    """Twice as much with each retry."""
    return math.ceil(cost.megabytes) * 2 ** (attempt - 1)


def runtime_minutes(cost: Estimate, attempt: int) -> int:
    """Three times the estimate, time to compile the kernels, and twice as much with each retry."""
    return math.ceil(3 + 3 * cost.seconds / 60) * 2 ** (attempt - 1)
