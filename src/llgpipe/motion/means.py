"""How far ⟨m⟩ will move in a stage. The accuracy refers to that range."""

import numpy as np

from llgpipe.fem.space import Space
from llgpipe.motion.state import MotionState
from llgpipe.stepping.control import Step

Array = np.ndarray
# That of a motion which sets out from rest.
_HIGHEST_POWER = 2


def foresee_range(state: MotionState, space: Space, v: Array, duration: float) -> None:
    """Take a velocity that the drive gives to the first state, as if it lasted."""
    speed = float(np.abs(_means(space, v)).max())
    state.expected_range = max(state.expected_range, speed * duration)


def see_range(
    state: MotionState, space: Space, before: Array, m: Array, step: Step, duration: float
) -> None:
    """Take a step from the state `before` to m.

    The range goes on like the power of t that it has followed so far: 1 in a drift, and 0 in an
    oscillation. With the power p, it is p + 1 times its own average over time.
    """
    if state.lowest_means:
        lowest, highest = np.array(state.lowest_means), np.array(state.highest_means)
    else:
        lowest = highest = _means(space, before)
    earlier, means = (highest - lowest).max(), _means(space, m)
    lowest, highest = np.minimum(lowest, means), np.maximum(highest, means)
    present = (highest - lowest).max()
    state.lowest_means, state.highest_means = lowest.tolist(), highest.tolist()
    state.integral_of_range += step.tau * (earlier + present) / 2
    if state.integral_of_range:
        power = min(present * step.t / state.integral_of_range - 1, _HIGHEST_POWER)
        state.expected_range = float(present * (duration / step.t) ** power)


def _means(space: Space, u: Array) -> Array:
    """Those of the components, in a stack for each layer."""
    if not space.mesh.layers:
        return u @ space.mean_weights
    weights = space.by_layer(space.mean_weights)
    return ((space.by_layer(u) * weights).sum(axis=-1) / weights.sum(axis=-1)).ravel()
