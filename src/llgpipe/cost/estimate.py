"""Estimate the DOFs, steps, memory and time of a case, to within a factor of a few.

The constants are fitted to docs/performance.md and to the tables in results/recorded.
"""

import math
from dataclasses import dataclass

from llgpipe import limits
from llgpipe.case import macromesh
from llgpipe.case.functions import problem_data
from llgpipe.case.schema import MAGNET_TIME_RTOL, Case
from llgpipe.cost.scales import Scales, stage_scales
from llgpipe.cost.words import amount

# ‖∇m‖ is not known before a run. This is a skyrmion's, √(8π).
_GRADIENT = 5
# Example 2 with P1 has 1,943,180 DOFs at tol_s = 0.01756, which is 600 tol_s^(−d/p).
_DOFS_AT_UNIT_TOLERANCE = 600
# Outside SI cases, exchange alone may turn m about this often.
_LEAST_PERIODS = 3
# A square of degree 4 and a cube of degree 3 have 4 pᵈ DOFs each.
_DOFS_PER_CELL = {2: 64, 3: 108}
# The counts of cells below hold at this space.rtol.
_SPACE_RTOL = 5e-3
# µMAG 3 has 300 to 800 DOFs per material length of its edges, which is about four cubes.
_CELLS_AROUND_EDGE = 4
# From 14 for a vortex (µMAG 5) and 15 for ringing (FMR) to 70 for a reversal (µMAG 4).
_STEPS_PER_PERIOD = 30
# No step is longer than a tenth of its stage.
_LEAST_STEPS = 10
# The DMI disk takes 4.5 s, as long as 100 solves on its last mesh.
_SOLVES_TO_RELAX = 100
# The fifteen modes of the FMR problem take 500 products with the Hessian, or 50 solves.
_SOLVES_PER_MODE = 4
# Some twenty states of a path take a step in each of fifty rounds.
_SOLVES_FOR_BARRIER = 1000
# Each field of a hysteresis starts close to its minimum; 37 were counted.
_SOLVES_PER_FIELD = 40
# Bounds on tolerances and on sizes in material lengths, which keep their powers finite.
_TINY = 1e-30
_HUGE = 1e30


@dataclass(frozen=True)
class Count:
    number: float
    reason: str
    """What it follows from, in words."""


@dataclass(frozen=True)
class Estimate:
    dofs: Count
    steps: Count
    """A solve of a relaxation counts as a step."""
    megabytes: float
    seconds: float


def estimate(case: Case) -> Estimate:
    """What it would take to reach the end, whatever the limits."""
    dofs, steps = _dofs(case), _steps(case)
    return Estimate(
        dofs, steps, _megabytes(case, dofs.number), _seconds(case, dofs.number, steps.number)
    )


def estimate_within_limits(case: Case) -> Estimate:
    """The same up to where a limit on DOFs or steps stops the run."""
    dofs, steps = _dofs(case), _steps(case)
    size, count = min(dofs.number, case.space.max_dofs), min(steps.number, limits.STEPS)
    return Estimate(
        Count(size, dofs.reason),
        Count(count, steps.reason),
        _megabytes(case, size),
        _seconds(case, size, count),
    )


def steps_by_stage(case: Case) -> list[float]:
    """A case without stages has one."""
    counts = [_steps_of_stage(case, number) for number in range(len(case.problem.stages))]
    return [count.number for count in counts or [_steps(case)]]


def _dofs(case: Case) -> Count:
    """An adaptive mesh needs about tol^(−d/p) DOFs."""
    space, d = case.space, macromesh.dimension(case)
    coarsest = Count(macromesh.coarsest_dofs(case), "the first mesh")
    if not space.adapts:
        return coarsest
    power = d / space.degree
    if case.problem.material:
        cells = max(
            (_finest_cells(case, scales) for scales in stage_scales(case.problem)),
            key=lambda count: count.number,
        )
        finer = (_SPACE_RTOL / max(space.rtol or _SPACE_RTOL, _TINY)) ** power
        added = _DOFS_PER_CELL[d] * macromesh.layer_count(case) * cells.number * finer
        reason = cells.reason
        if finer > 1:
            reason += f", at space.rtol = {space.rtol:g}"
    else:
        tol = max(space.tol or _GRADIENT * (space.rtol or 0), _TINY)
        added = _DOFS_AT_UNIT_TOLERANCE * tol**-power
        reason = f"the tolerance in space, at degree {space.degree}"
    return Count(coarsest.number + added, reason if added > coarsest.number else coarsest.reason)


def _finest_cells(case: Case, scales: Scales) -> Count:
    """How many cells of one material length a magnet needs, taken as the box around it."""
    sides = [min(max(1.0, extent / scales.length), _HUGE) for extent in macromesh.extents(case)]
    whole, is_film = math.prod(sides), len(sides) == 2
    periodic = case.problem.domain.periodic
    rim = sum(
        2 * whole / side for axis, side in zip("xyz", sides, strict=False) if axis not in periodic
    )
    if scales.is_above_critical_dmi:
        cells, place = whole, "above the critical DMI, textures fill the whole magnet"
    elif scales.has_dmi and rim:
        cells, place = rim, "the DMI tilts m all along the rim"
    elif case.problem.stray_field and rim:
        cells = rim if is_film else 4 * sum(sides) * _CELLS_AROUND_EDGE
        place = "the stray field bends m all along the rim"
    elif not _starts_uniform(case):
        cells, place = whole / max(sides), "a wall may cross the magnet"
    else:
        cells, place = 0, "m starts uniform"
    size = " × ".join(map(amount, sides))
    return Count(
        min(cells, whole), f"a size of {size} material lengths of {scales.length:.2g} m: {place}"
    )


def _starts_uniform(case: Case) -> bool:
    initial = problem_data(case.problem).initial
    return initial is not None and not any(part.free_symbols for part in initial.expressions)


def _steps(case: Case) -> Count:
    if not case.problem.material:
        return _steps_without_units(case)
    counts = [_steps_of_stage(case, number) for number in range(len(case.problem.stages))]
    longest = max(counts, key=lambda count: count.number)
    return Count(sum(count.number for count in counts), longest.reason)


def _steps_of_stage(case: Case, number: int) -> Count:
    stage, time = case.problem.stages[number], case.time
    if stage.hysteresis:
        fields = len(stage.hysteresis.fields())
        return Count(_SOLVES_PER_FIELD * fields, f"relaxing in {fields:,} fields")
    if stage.modes:
        solves = _SOLVES_TO_RELAX + _SOLVES_PER_MODE * stage.modes.count
        return Count(solves, f"finding {stage.modes.count} modes")
    if stage.barrier:
        return Count(_SOLVES_FOR_BARRIER, "finding a barrier")
    if not stage.run:
        return Count(_SOLVES_TO_RELAX, "a relaxation")
    scales = stage_scales(case.problem)[number]
    order = 2 if time.order == "blend" else time.highest_order
    finer = (MAGNET_TIME_RTOL / max(time.rtol or MAGNET_TIME_RTOL, _TINY)) ** (1 / order)
    periods = scales.frequency * stage.duration
    reason = (
        f"a duration of {stage.duration:.3g} s, which is {amount(periods)} periods of the fastest "
        f"precession: {scales.frequency:.2g} Hz, from {scales.driver}"
    )
    if finer > 1:
        reason += f", at time.rtol = {time.rtol:g}"
    adaptive = Count(_LEAST_STEPS + _STEPS_PER_PERIOD * periods * finer, reason)
    return _with_given_step(case, stage.duration, adaptive)


def _steps_without_units(case: Case) -> Count:
    problem, time, order = case.problem, case.time, case.time.highest_order
    if time.rtol:
        # The field of an exact solution balances exchange, and says nothing of the motion.
        frequency = 0 if problem.exact else stage_scales(problem)[0].frequency
        periods = max(_LEAST_PERIODS, frequency * problem.final_time)
        # 200 steps a period at the default order and tolerance.
        steps = periods * 2 * math.pi * (0.3 / max(time.rtol, _TINY)) ** (1 / order)
        reason = f"{amount(periods)} periods of precession, at time.rtol = {time.rtol:g}"
    else:
        steps = 5 * (time.tol or 1) ** (-1 / (order + 1))
        reason = f"the tolerance in time, at order {order}"
    return _with_given_step(case, problem.final_time, Count(_LEAST_STEPS + steps, reason))


def _with_given_step(case: Case, duration: float, adaptive: Count) -> Count:
    """The steps of a stage, if the case fixes or bounds their length."""
    step, longest = case.time.step, case.time.max_step
    if step:
        return Count(duration / step, f"time.step = {step:g}")
    if longest and duration / longest > adaptive.number:
        return Count(duration / longest, f"time.max_step = {longest:g}")
    return adaptive


def _seconds(case: Case, dofs: float, steps: float) -> float:
    """On one thread. Each factor is a ratio from the tables of docs/performance.md."""
    per_dof = 6e-7 if case.space.adapts else 4e-7
    if macromesh.dimension(case) == 3:
        per_dof *= 8
    if case.problem.material and case.problem.stray_field:
        per_dof *= 3
    if case.solver == "direct":
        per_dof = 40 * per_dof * max(1, dofs / 1e4) ** 0.5
    return 2 + steps * (1e-3 + per_dof * dofs)


def _megabytes(case: Case, dofs: float) -> float:
    """The libraries take 700 MB while the kernels compile."""
    is_flat = macromesh.dimension(case) == 2
    if case.solver == "direct":
        per_dof = 0.0225 if is_flat else 0.06 * max(1, dofs / 1e5) ** (1 / 3)
    else:
        per_dof = 1.5e-3 if is_flat else 2e-3
    return 700 + per_dof * dofs
