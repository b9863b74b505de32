"""Estimate what a run needs from its case. The constants are fitted to docs/performance.md."""

import math

from llgpipe.case import macromesh
from llgpipe.case.schema import SPACE_RTOL, TIME_RTOL, Case

SHORT_SECONDS = 20
"""On a cluster, shorter runs share a job."""

# What a case does not tell before it runs: ‖∇m‖, here a skyrmion's, and how often m precesses.
_GRADIENT = 5
_PERIODS = 3
# Of a real magnet at the default tolerances: an element's width, in m, and the solves it takes.
_ELEMENT = 12e-9
_STEPS_PER_SECOND = 2e12
_SOLVES_TO_RELAX = 300


def estimated_dofs(case: Case) -> float:
    """An adaptive mesh needs about tol^(−d/p) DOFs; the factor suits the paper's examples."""
    coarsest = macromesh.coarsest_dofs(case)
    tol = case.space.tol or _GRADIENT * (case.space.rtol or 0)
    if not tol:
        return coarsest
    power = macromesh.dimension(case) / case.space.degree
    if case.problem.material:
        elements = math.prod(length / _ELEMENT for length in macromesh.extents(case))
        adapted = 40 * elements * (SPACE_RTOL / max(case.space.rtol or SPACE_RTOL, 1e-30)) ** power
    else:
        adapted = 600 * max(tol, 1e-30) ** -power
    return min(coarsest + adapted, case.space.max_dofs)


def estimated_steps(case: Case) -> float:
    time, order = case.time, case.time.highest_order
    if case.problem.material:
        stages = case.problem.stages
        relaxations = sum(
            len(stage.hysteresis.fields()) if stage.hysteresis else stage.kind == "relax"
            for stage in stages
        )
        finer = (TIME_RTOL / (time.rtol or TIME_RTOL)) ** (1 / min(order, 2))
        rate = 1 / time.step if time.step else _STEPS_PER_SECOND * finer
        return 10 + _SOLVES_TO_RELAX * relaxations + rate * case.problem.final_time
    if time.rtol:
        # 200 steps a period at the default order and tolerance.
        return 10 + _PERIODS * 2 * math.pi * (0.3 / time.rtol) ** (1 / order)
    return case.uniform_steps or 10 + 5 * (time.tol or 1) ** (-1 / (order + 1))


def estimated_seconds(case: Case) -> float:
    dofs, steps = estimated_dofs(case), estimated_steps(case)
    per_dof = 1e-6 if case.space.adapts else 4e-7
    if macromesh.dimension(case) == 3:
        per_dof *= 5
    if case.problem.material and case.problem.stray_field:
        per_dof *= 3
    if case.solver == "direct":
        per_dof = 40 * per_dof * max(1, dofs / 1e4) ** 0.5
    return 2 + min(steps, 1e7) * (1e-3 + per_dof * dofs)


def memory_mb(case: Case, attempt: int) -> int:
    """Twice as much with each retry."""
    dofs = estimated_dofs(case)
    is_flat = macromesh.dimension(case) == 2
    if case.solver == "direct":
        per_dof = 0.0225 if is_flat else 0.06 * max(1, dofs / 1e5) ** (1 / 3)
    else:
        per_dof = 1.5e-3 if is_flat else 2e-3
    return math.ceil(700 + per_dof * dofs) * 2 ** (attempt - 1)


def runtime_minutes(case: Case, attempt: int) -> int:
    """Three times the estimate, time to compile the kernels, and twice as much with each retry."""
    return math.ceil(3 + 3 * estimated_seconds(case) / 60) * 2 ** (attempt - 1)
