"""The settings in space and time that a case leaves open, chosen for its domain and material."""

import math

from llgpipe.case import macromesh
from llgpipe.case.schema import MAGNET_TIME_RTOL, TIME_RTOL, Case
from llgpipe.errors import InputError

ACCURACY = 0.01
# By dimension, at that accuracy. Both are set by the survey, whose median error is then a tenth of
# the accuracy and whose largest come close to it.
_SPACE_RTOL = {2: 0.01, 3: 0.0125}
# Energies and frequencies err with the square of space.rtol, and ripples in proportion to it.
_SPACE_POWER = 0.6
# In an equilibrium, no error adds up over time.
_WITHOUT_MOTION = 2.0
# A DOF takes more memory in 3D; docs/performance.md says how much.
_MAX_DOFS_3D = 3_000_000
_MOST_CELLS = 256


def with_default_settings(case: Case) -> Case:
    if case.problem.material:
        case = case.defaulted(accuracy=ACCURACY)
    return _resolve_space(_resolve_time(case))


def _time_rtol(accuracy: float) -> float:
    return float(f"{MAGNET_TIME_RTOL * accuracy / ACCURACY:.6g}")


def _space_rtol(case: Case, dimension: int) -> float:
    rtol = _SPACE_RTOL[dimension] * ((case.accuracy or ACCURACY) / ACCURACY) ** _SPACE_POWER
    moves = any(stage.run for stage in case.problem.stages)
    return float(f"{rtol * (1 if moves else _WITHOUT_MOTION):.2g}")


def _resolve_time(case: Case) -> Case:
    time = case.time
    if time.tol is None and time.step is None:
        time = time.defaulted(rtol=_time_rtol(case.accuracy) if case.accuracy else TIME_RTOL)
    if time.rtol:
        # With k states the predictor errs as much as BDF does, or more, and no estimate sees it.
        predictor = time.predictor.defaulted(extra_state=True)
        time = time.model_copy(update={"predictor": predictor})
        if case.problem.material:
            time = time.defaulted(order="filtered")
    elif case.problem.is_the_papers:
        # The paper's figures show the drift of |m|.
        time = time.defaulted(length="free")
    return case.model_copy(update={"time": time})


def _resolve_space(case: Case) -> Case:
    space, lengths, problem = case.space, macromesh.extents(case), case.problem
    if space.shape == "quad" and (len(lengths) == 3 or not problem.domain.box):
        raise InputError("quadrilaterals need a 2D box; use simplex", "space.shape")
    if problem.material:
        space = space.defaulted(degree=4 if len(lengths) == 2 else 3)
        if not (space.adapts or space.cells or space.refinements or space.shape == "quad"):
            space = space.defaulted(rtol=_space_rtol(case, len(lengths)))
    if len(lengths) == 3:
        space = space.defaulted(max_dofs=_MAX_DOFS_3D)
    if not problem.domain.box:
        if space.cells is not None:
            raise InputError("applies to a box only; refine a mesh with refinements", "space.cells")
    elif space.cells is None:
        space = space.defaulted(cells=_default_cells(lengths, problem.material is not None))
    elif len(space.cells) == 1:
        space = space.model_copy(update={"cells": space.cells * len(lengths)})
    elif len(space.cells) != len(lengths):
        raise InputError(f"needs {len(lengths)} numbers, one for each axis", "space.cells")
    return case.model_copy(update={"space": space})


def _default_cells(lengths: list[float], is_si: bool) -> tuple[int, ...]:
    def counts(along_longest: int) -> tuple[int, ...]:
        return tuple(max(1, round(along_longest * length / max(lengths))) for length in lengths)

    if not is_si:
        return counts(8)
    # Bisection keeps the shape of a cell, so a slender body needs more cells along it.
    n = 4 if len(lengths) == 2 else 2
    while max(lengths) / n > 3 * min(lengths) and math.prod(counts(n + 1)) <= _MOST_CELLS:
        n += 1
    return counts(n)
