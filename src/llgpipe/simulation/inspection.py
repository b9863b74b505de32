"""Look at each accepted state for the diagnostics."""

import math

import numpy as np

from llgpipe.adaptivity.adapter import slight_gradient, spatial_error
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.features import coarse_for
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.starts import Stored
from llgpipe.motion.state import MotionState
from llgpipe.physics.field import ENERGIES
from llgpipe.records import Record
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.simulation.stage import ActiveStage

# On a fixed mesh, the error in space is estimated after this many steps.
_ESTIMATE_EVERY = 25
# Where edges curl, the survey's probes err by up to half the accuracy times their excursion.
_MARGIN_AT_PROBE = 2.0


def inspect_start(stage: ActiveStage, solution: Solution, motion: MotionState) -> None:
    """Look at the tolerances beside the initial state."""
    case, discretization = stage.case, solution.discretization
    if (case.time.tol or 0) > discretization.unit_norm / 10:
        stage.warn(
            f"time.tol = {case.time.tol:g} never binds, as m itself has a norm of "
            f"{discretization.unit_norm:.2g} on this domain. Use time.rtol, which has no unit."
        )
    if stage.descent or not case.space.adapts:
        return
    demand = stage.loop.demand(discretization, solution.m, motion)
    estimate = stage.adapter.judge(discretization.space, solution.m, solution.squares, demand)
    error = math.sqrt(estimate.counted().sum())
    # Only a stored state, which was resolved no better itself, is left so.
    if isinstance(case.problem.initial, Stored) and error > estimate.tolerance:
        motion.inherited_error = 1.2 * math.sqrt(estimate.squares.sum())
        if 1.2 * error > 3 * estimate.tolerance:
            stage.warn(
                "The initial state is rougher than the tolerance in space allows, and the motion "
                "inherits that. Give a finer state, or relax it first."
            )


def inspect(
    stage: ActiveStage, solution: Solution, record: Record, number: int, diagnostics: Diagnostics,
    motion: MotionState,
) -> None:  # fmt: skip
    case, adapter = stage.case, stage.adapter
    discretization, m, model = solution.discretization, solution.m, stage.model
    diagnostics.length = max(diagnostics.length, record.normalization_error)
    diagnostics.see_passage(case, motion, stage.start)
    if stage.has_rough_drive and not stage.follows_drive:
        stage.warn(coarse_for("field or the material" if model.equation.is_si else "field"))
    for warning in discretization.field.stray.warnings if discretization.field.stray else ():
        stage.warn(warning)
    if stage.probe and not stage.descent and record.t == stage.end:
        _inspect_probe(stage, motion)
    is_steady = model.drive.is_steady or solution.is_steady
    # At the lattice, the energy of the same m depends on the mesh.
    if is_steady and not (stage.descent or model.equation.has_torque or discretization.at_lattice):
        diagnostics.see_energy(
            record.t, record.energy, _energy_scale(discretization, record, motion), stage.is_checked
        )
    else:
        diagnostics.lowest_energy = None
    # A relaxation forgets what was rough about the state that it starts from.
    if stage.descent and number == 0:
        diagnostics.length = 0
    elif (
        number % _ESTIMATE_EVERY == 0
        or record.t == stage.end
        or (stage.is_checked and case.space.adapts)
    ):
        squares = (
            solution.squares if case.space.adapts else adapter.squares(discretization.space, m)
        )
        error, slight = math.sqrt(squares.sum()), slight_gradient(discretization.space)
        scale = max(math.sqrt(record.gradient_squared), slight)
        motion.spatial_error = spatial_error(discretization.space, squares)
        motion.inherited_error = min(motion.inherited_error, 1.2 * error)
        if not case.space.adapts:
            diagnostics.space_error = max(diagnostics.space_error, error / scale)
        if scale > slight:
            diagnostics.steepest = max(diagnostics.steepest, scale)


def _inspect_probe(stage: ActiveStage, motion: MotionState) -> None:
    """At the end of a run. If another follows, the waves may still be on their way."""
    factor = motion.overestimate_at_probe
    if factor > _MARGIN_AT_PROBE and stage.case.space.adapts and not stage.loop.later_motion:
        stage.warn(
            "The probe has moved less than the torques around it foretold. Beside its own motion, "
            f"its error may be {factor:.0f} times the accuracy. Check it with verify."
        )


def _energy_scale(discretization: Discretization, record: Record, motion: MotionState) -> float:
    """The sizes of the energy's parts, and of that which is in the motion, added up."""
    field = discretization.field
    gradient = max(record.gradient_squared, slight_gradient(discretization.space) ** 2)
    scale = float(np.max(field.exchange)) * (gradient + motion.gradient_scale**2) / 2
    scale += (
        float(np.max(field.moment)) * math.sqrt(record.field_squared) * discretization.unit_norm
    )
    others = [getattr(record, name) or 0 for name in ENERGIES[1:-1]]
    if field.interlayer:
        others.append(record.energy_exchange or 0)
    return scale * field.model.energy_unit + sum(map(abs, others))
