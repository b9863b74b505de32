"""The snapshots and samples that fall into a step. `since` is its start, in its stage's time."""

import math

from llgpipe.adaptivity.solution import Solution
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
