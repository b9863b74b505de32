"""The snapshots and samples that fall into a step. `since` is its start, in its stage's time."""

import math
from dataclasses import replace

from llgpipe.adaptivity.solution import Solution
from llgpipe.case.stages import Hysteresis
from llgpipe.equilibrium.state import DescentState
from llgpipe.equilibrium.sweep import Sweep
from llgpipe.records import Record, Snapshot
from llgpipe.simulation.observation import Observer, take_snapshot
from llgpipe.simulation.stage import ActiveStage


def snapshots_in_step(
    stage: ActiveStage, solution: Solution, rows: int, since: float
) -> tuple[Snapshot, ...]:
    """Where relaxations share a time, its snapshot shows their last state."""
    past, stages, space = solution.past, stage.case.problem.stages, solution.discretization.space
    low, high = stage.time(since) if past.steps else -math.inf, stage.time(past.t)
    is_over = rows == stage.relaxations if stage.descent else high == stage.end
    relaxes_next = any(not later.run for later in stages[stage.number + 1 :][:1])
    is_last_at_its_time = not relaxes_next if is_over else not stage.descent
    return tuple(
        take_snapshot(space, t, past.m_at(t - high, solution.order + 1))
        for t in stage.case.output.snapshots
        if (low < t < high and past.steps) or (t == high and is_last_at_its_time)
    )


def snapshots_in_sweep(
    stage: ActiveStage, row: int, last: tuple[Solution, DescentState],
    new: tuple[Solution, DescentState], has_arrived: bool,
) -> tuple[Snapshot, ...]:  # fmt: skip
    """Those of one part of the way to a `row`, from the `last` state to the `new` one."""
    settings, sweep = stage.descent, stage.equilibria
    if not (isinstance(settings, Hysteresis) and isinstance(sweep, Sweep) and settings.snapshots):
        return ()

    def taken(solution: Solution, state: DescentState, jump: str | None) -> Snapshot:
        snapshot = take_snapshot(solution.discretization.space, stage.start, solution.m)
        field = tuple(sweep.field_at(state.field).tolist())
        return replace(snapshot, stage=stage.number, B=field, jump=jump)

    before, after, found = last[1], new[1], []
    if "jumps" in settings.snapshots:
        if len(after.switching_fields) > len(before.switching_fields):
            found.append(taken(*last, "before"))
        # But for the first field, only a jump leaves a relaxation unfinished.
        elif before.is_descending and before.last_mean is not None and not after.is_descending:
            found.append(taken(*new, "after"))
    if has_arrived and settings.has_snapshot()[row]:
        found.append(taken(*new, None))
    return tuple(found)


def samples_in_step(
    stage: ActiveStage, solution: Solution, since: float, observer: Observer
) -> tuple[Record, ...]:
    """The rows at the multiples of output.every."""
    every, past, discretization = stage.case.output.every, solution.past, solution.discretization
    if not (every and past.steps):
        return ()
    low, high = stage.time(since), stage.time(past.t)
    first, last = (math.floor(t / every + 1e-9) for t in (low, high))
    rows = []
    for i in range(first + (low > 0), last + 1):
        t = float(f"{i * every:.15g}")
        m = past.m_at(t - high, solution.order + 1, discretization.field.blend)
        field_time = stage.stepper.field_time(since, t - stage.start)
        v = past.x_at(t - high)[:3]
        rows.append(observer.record(discretization, m, v, t, field_time, stage=stage.number))
    return tuple(rows)
