"""The case of the companion run: the same problem, with every source of error changed alike."""

from typing import NamedTuple

import pandas as pd

from llgpipe.case import macromesh
from llgpipe.case.schema import Case
from llgpipe.case.settings import with_default_settings

# With less, the two runs often err alike by chance. With 10, bars of the same size covered 85% of
# the survey's errors in place of 90%, since so loose a tolerance no longer sets the error.
LOOSENING = 3
_LOOSEST = 0.1


class Companion(NamedTuple):
    case: Case
    ratio: float
    """Its tolerances over those of the run."""


def companion_of(case: Case, history: pd.DataFrame) -> Companion:
    """For a resolved case whose run had these `dofs`.

    It is looser, and so cheaper, unless the run is too loose or of too low a degree for that.
    """
    shares_mesh = _would_share_mesh(case, history["dofs"].median())
    is_tighter = _is_too_loose(case) or (shares_mesh and case.space.degree == 1)
    ratio = 1 / LOOSENING if is_tighter else LOOSENING

    data = case.model_dump(exclude_unset=True, exclude={"verify"})
    data.get("output", {}).pop("snapshots", None)
    if case.accuracy:
        data["accuracy"] = ratio * case.accuracy
    by_accuracy = with_default_settings(Case.parse(data))
    for (section, key), factor in _factors(ratio, case.time.highest_order).items():
        ours, theirs = (getattr(getattr(c, section), key) for c in (case, by_accuracy))
        follows_accuracy = case.accuracy and theirs != ours
        if ours and not follows_accuracy:
            data.setdefault(section, {})[key] = factor * ours
    for stage, given in zip(case.problem.stages, data["problem"].get("stages", ()), strict=True):
        if given[stage.kind].get("torque"):
            given[stage.kind]["torque"] *= ratio
    if shares_mesh:
        data.setdefault("space", {})["degree"] = case.space.degree + (1 if is_tighter else -1)
    return Companion(with_default_settings(Case.parse(data)), ratio)


def _would_share_mesh(case: Case, dofs: float) -> bool:
    """Whether the mesh can't get coarser. Then only another degree changes the error in space."""
    saving = LOOSENING ** (macromesh.dimension(case) / case.space.degree)
    return not case.space.adapts or dofs < saving * macromesh.coarsest_dofs(case)


def _is_too_loose(case: Case) -> bool:
    given = [part.rtol for part in (case.space, case.time) if "rtol" in part.model_fields_set]
    return any(LOOSENING * share > _LOOSEST for share in (case.accuracy, *given) if share)


def _factors(ratio: float, order: int) -> dict[tuple[str, str], float]:
    """The factor on each key that makes its error `ratio` times as large."""
    # The error of a run goes with τ^k, and that of one step with τ^(k + 1).
    stretch = ratio ** (1 / order)
    return {
        ("space", "rtol"): ratio,
        ("space", "tol"): ratio,
        ("time", "rtol"): ratio,
        ("time", "tol"): ratio * stretch,
        ("time", "step"): stretch,
        ("time", "max_step"): stretch,
    }
