"""Measure on a magnet what passage.py needs."""

import functools

import numpy as np

from llgpipe.adaptivity.phase import STRAY_STEP
from llgpipe.adaptivity.solution import Solution
from llgpipe.motion.passage import Move
from llgpipe.motion.ripples import inertia
from llgpipe.motion.state import MotionState
from llgpipe.stepping.control import Gauge, Step
from llgpipe.stray.field import FINEST_ACCURACY


def see_passage(solution: Solution, step: Step, gauge: Gauge, state: MotionState) -> None:
    """Take a step whose speed and error are in `state`."""
    model, acceleration = solution.discretization.field.model, gauge.derivative(solution.past, 1)
    frequency = acceleration / gauge.derivative(solution.past, 0) if state.speed else 0
    move = Move(step.t, step.tau, state.speed, frequency, state.step_error)
    if solution.is_steady:
        stray_error = functools.partial(_stray_energy_error, solution)
        state.passage = state.passage.after(move, model.least_damping, model.rate, stray_error)
    else:
        state.passage = state.passage.driven(move, state.time_error_at_start + state.time_error)


def _stray_energy_error(solution: Solution) -> float:
    """That of its change since the stage began, as finer grids show it, over ∫ μ0 Ms/γ0."""
    present = solution.discretization
    if not present.field.stray or present.stray_accuracy / STRAY_STEP < FINEST_ACCURACY:
        return 0
    finer = present.with_stray_strictness(STRAY_STEP)
    # The operator is symmetric, so the difference of two energies takes one evaluation.
    change = solution.m - solution.origin
    error = finer.field.new_stray_load(change) - present.field.new_stray_load(change)
    energy = float(np.vdot(solution.m + solution.origin, error)) / 2
    return abs(energy) * present.field.model.rate / inertia(present)
