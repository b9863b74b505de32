"""Show each accepted state to the watch."""

import math

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.physics.field import ENERGIES
from llgpipe.simulation.adaptation import Adapter, gradient_scale, ripple, slight_gradient
from llgpipe.simulation.discretization import Discretization
from llgpipe.simulation.dynamics import Outcome
from llgpipe.simulation.stage import ActiveStage
from llgpipe.simulation.state import Record
from llgpipe.simulation.watch import Watch, coarse_for, refuse_collapse

# On a fixed mesh, the error in space is estimated after this many steps.
_ESTIMATE_EVERY = 25


def inspect_start(
    case: Case, adapter: Adapter, here: Discretization, m: np.ndarray, moves: bool, watch: Watch
) -> np.ndarray:
    """Look at the tolerances beside the initial state, and return its indicators."""
    if (case.time.tol or 0) > here.unit_norm / 10:
        watch.note(
            f"time.tol = {case.time.tol:g} never binds, as m itself has a norm of "
            f"{here.unit_norm:.2g} on this domain. Use time.rtol, which has no unit."
        )
    if not case.space.adapts:
        return np.empty(0)
    estimate = adapter.estimate(here.space, m)
    if moves and not estimate.is_met:
        watch.allowance = 1.2 * math.sqrt(estimate.squares.sum())
        if watch.allowance > 3 * estimate.tolerance:
            watch.note(
                "The initial state is rougher than the tolerance in space allows, and the motion "
                "inherits that. Give a finer state, or relax it first."
            )
    return estimate.squares


def inspect(
    case: Case, adapter: Adapter, stage: ActiveStage, outcome: Outcome, record: Record, number: int,
    watch: Watch,
) -> None:  # fmt: skip
    here, m, model = outcome.here, outcome.past.m[-1], stage.model
    watch.length = max(watch.length, record.normalization_error)
    if number and model.equation.is_si and case.space.adapts:
        refuse_collapse(record.max_gradient, model.length)
    if stage.has_rough_drive and not stage.follows_drive:
        watch.note(coarse_for("field or the material" if model.equation.is_si else "field"))
    for warning in here.field.stray.warnings if here.field.stray else ():
        watch.note(warning)
    is_steady = model.drive.is_steady or outcome.is_steady
    if is_steady and not (stage.descent or model.equation.has_torque):
        watch.see_energy(record.t, record.energy, _energy_scale(here, record), stage.is_checked)
    else:
        watch.lowest_energy = None
    # A relaxation forgets what was rough about the state that it starts from.
    if stage.descent and number == 0:
        watch.length = 0
    elif (
        number % _ESTIMATE_EVERY == 0
        or record.t == stage.end
        or (stage.is_checked and case.space.adapts)
    ):
        squares = outcome.squares if case.space.adapts else adapter.squares(here.space, m)
        error, scale = math.sqrt(squares.sum()), gradient_scale(here.space, m)
        watch.ripple = ripple(here.space, squares)
        watch.allowance = min(watch.allowance, 1.2 * error)
        if not case.space.adapts:
            watch.space_error = max(watch.space_error, error / scale)
        if scale > slight_gradient(here.space):
            watch.steepest = max(watch.steepest, scale)


def _energy_scale(here: Discretization, record: Record) -> float:
    """The sizes of the energy's parts, added up."""
    field = here.field
    gradient = max(record.gradient_squared, slight_gradient(here.space) ** 2)
    scale = float(np.max(field.exchange)) * gradient / 2
    scale += float(np.max(field.moment)) * math.sqrt(record.field_squared) * here.unit_norm
    others = (getattr(record, name) or 0 for name in ENERGIES[1:-1])
    return scale * field.model.energy_unit + sum(map(abs, others))
