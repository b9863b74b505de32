"""The scales of a magnet's motion, to which its tolerances refer."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.phase import damped_radians
from llgpipe.adaptivity.probe import Probe
from llgpipe.motion.means import foresee_range
from llgpipe.motion.state import LEAST_MOTION, MotionState
from llgpipe.stepping.past import Past

Array = np.ndarray
# A path this many times longer than the excursion has turned back. Half a circle has π/2.
_TURNED_BACK = 1.5
_ROUNDING = 1e-12


def see_speed(
    state: MotionState, speed: float, tau: float, t: float, duration: float, damping: float
) -> None:
    """Take the root mean square speed in a step, and count the periods over which errors add up."""
    state.speed = speed
    state.path += tau * speed
    state.periods = 0
    if state.path > _TURNED_BACK * state.excursion > 0:
        path = max(speed, state.path / t) * duration
        # In a period, the path is π times the excursion.
        periods = path / (math.pi * (state.excursion + LEAST_MOTION))
        state.periods = min(periods, damped_radians(damping) / (2 * math.pi))


def foresee_motion(
    discretization: Discretization, first: Past, times: Sequence[float], duration: float,
    probe: Probe | None, state: MotionState,
) -> None:  # fmt: skip
    """Take the scales of a stage from the torque on its `first` state, at these times and now."""
    # A coarser mesh may have smeared the torque of the edges as far as the probe.
    state.displacement_at_probe = 0
    (m,), (x,) = first.m, first.x
    later = (discretization.scheme.solve(t, m, 0, m, None)[:3] for t in times)
    for v in itertools.chain(later, [x[:3]]):
        foresee_range(state, discretization.space, v, duration)
        see_displacement(discretization, discretization.response.smoothed(v), probe, state)


def see_displacement(
    discretization: Discretization, smoothed: Array, probe: Probe | None, state: MotionState
) -> None:
    """Take the scales of the motion from its smoothed velocity."""
    space, field = discretization.space, discretization.field
    u = smoothed / field.model.rate
    size = space.norm(u)
    gradient = space.gradient_norm(u)
    # No torque turns m by much more than a radian before it has changed.
    scale = math.hypot(gradient, min(size, discretization.unit_norm) / field.model.wall_width)
    state.present_gradient_scale = scale
    state.gradient_scale = max(state.gradient_scale, scale)
    state.displacement = max(state.displacement, size / discretization.unit_norm)
    mean = space.mean_norm(u) / discretization.unit_norm
    state.mean_displacement = max(state.mean_displacement, mean)
    if probe:
        nearby = probe.size_within_reach(space, u)
        state.displacement_at_probe = max(state.displacement_at_probe, nearby)
    # Beside the largest displacement so far, what is left of a motion that has died is nothing.
    largest = (state.displacement + state.spatial_error + _ROUNDING) * discretization.unit_norm
    state.wave_number = gradient / largest
