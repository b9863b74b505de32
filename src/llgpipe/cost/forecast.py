"""Say before a run what it will cost, if that is more than anyone would expect unasked."""

from llgpipe import limits
from llgpipe.case.schema import Case
from llgpipe.cost.estimate import estimate
from llgpipe.cost.words import amount, time_span
from llgpipe.loading.origins import with_origins

# The longest estimate for a run of the paper or the standards is 16 minutes.
_LONG_SECONDS = 3600
# All that a small laptop has. The largest estimate for the paper is 5.1 GB.
_LARGE_MEGABYTES = 8000


def forecast(case: Case) -> str | None:
    """None for an ordinary case.

    No estimate is a ground to refuse: a magnet at rest ends in ten steps on its first mesh.
    """
    cost = estimate(case)
    if cost.seconds < _LONG_SECONDS and cost.megabytes < _LARGE_MEGABYTES:
        return None
    sentences = [
        f"This run may need about {time_span(cost.seconds)} and "
        f"{amount(cost.megabytes / 1000)} GB of memory.",
        f"About {amount(cost.steps.number)} steps follow from {cost.steps.reason}.",
        f"About {amount(cost.dofs.number)} DOFs follow from {cost.dofs.reason}.",
    ]
    if cost.dofs.number > case.space.max_dofs:
        sentences.append(f"It would stop at space.max_dofs = {case.space.max_dofs:,}.")
    elif cost.steps.number > limits.STEPS:
        sentences.append(f"It would stop at the limit of {limits.STEPS:,} steps.")
    return with_origins(" ".join(sentences), case)
