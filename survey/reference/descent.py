"""Descent to a local minimum: L-BFGS in steps so short that they cross no barrier."""

from dataclasses import dataclass

import numpy as np

from survey.reference import stencils
from survey.reference.magnet import Magnet

# The largest torque at the end, as a share of the magnet's field scale. A mode as soft as 1e-3 of
# that scale (1 mT in Permalloy) is then off by 1e-4, a tenth of the smallest bound.
_TORQUE = 1e-7
# The kick comes when the torque has fallen to this share, so that the fast descent is over.
_TORQUE_AT_KICK = 1e-4
# In rad. It moves a free wall by 1e-3 of its width, yet its torque on a mode as soft as above is
# ten times the final one.
_KICK = 1e-3
# A state that moves by this many kicks afterwards was on a saddle.
_KICKS_OFF_SADDLE = 50
# Pairs that L-BFGS remembers; each costs about a twentieth of a stray field.
_MEMORY = 6
# Ten times what the cost model expects of the longest grids.
_MOST_STEPS = 20_000
# Sums over 1e5 cells differ by this share of their largest terms through rounding alone.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Path:
    """How to descend. Where the minimum depends on this, the case does not determine it."""

    largest_turn: float = 0.2
    """Of any cell in one step, in rad: an eighth of the way from an easy to a hard axis."""
    flow_steps: int = 0
    """Steps along the gradient flow before L-BFGS takes over."""
    faint_torque: float = 0.0
    """In tesla. The descent ends below this, if not before."""
    second_kick: float = 0.0
    """In rad. It tries whether the end is a saddle that is too flat for the first one."""


class Descent:
    def __init__(self, magnet: Magnet, B: np.ndarray, path: Path) -> None:
        self.magnet, self.path = magnet, path
        self.applied = np.outer(B, magnet.moment)
        self.stiffest = magnet.stiffest_field() + float(np.linalg.norm(B))
        self.largest_angle = 0.0
        """Between neighbours, along the way."""
        self.converged = True
        self.left_saddle = False

    def relax(self, m: np.ndarray, kick: np.ndarray) -> np.ndarray:
        """`kick` is a smooth random field of size 1, which lets the descent leave a saddle."""
        for _ in range(self.path.flow_steps):
            _, gradient = self._energy(m)
            m = stencils.normalized(m - gradient * self.magnet.per_moment / self.stiffest)
        m = self._minimize(m, _TORQUE_AT_KICK)
        relaxed = self._minimize(stencils.normalized(m + _KICK * kick), _TORQUE)
        self.left_saddle = stencils.largest_length(relaxed - m) > _KICKS_OFF_SADDLE * _KICK
        if not self.path.second_kick:
            return relaxed
        other = self._minimize(stencils.normalized(relaxed + self.path.second_kick * kick), _TORQUE)
        # A free wall only shifts by about the kick, and is expected to stay.
        return other if stencils.largest_length(other - relaxed) > 1 else relaxed

    def _energy(self, m: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient along the sphere."""
        force = self.magnet.force(m)
        energy = self.magnet.varying_energy(m, force, self.applied)
        force += self.applied
        return energy, -stencils.tangent(m, force)

    def _minimize(self, m: np.ndarray, torque: float) -> np.ndarray:
        magnet = self.magnet
        rounding = _ROUNDING * self.stiffest * magnet.moment.sum()
        moves, changes = np.zeros((2, _MEMORY, m.size))
        pairs = 0
        # The inverse Hessian before any pair: a stable step of the gradient flow.
        flow = np.tile(magnet.per_moment / self.stiffest, 3)
        energy, gradient = self._energy(m)
        limit = max(torque * magnet.field_scale, self.path.faint_torque)
        for _ in range(_MOST_STEPS):
            if stencils.largest_length(gradient * magnet.per_moment) < limit:
                return m
            direction = _quasi_newton(gradient.ravel(), flow, moves, changes, pairs)
            direction = stencils.tangent(m, direction.reshape(m.shape))
            longest = self.path.largest_turn / stencils.largest_length(direction)
            step = min(1.0, longest)
            while True:
                new = stencils.normalized(m + step * direction)
                new_energy, new_gradient = self._energy(new)
                if new_energy <= energy + rounding:
                    break
                step = longest = step / 3
            # Where the energy curves downwards, as near a saddle, go on until it no longer does.
            while np.vdot(new_gradient - gradient, direction) <= 0 and 3 * step <= longest:
                further = stencils.normalized(m + 3 * step * direction)
                further_energy, further_gradient = self._energy(further)
                if further_energy > new_energy + rounding:
                    break
                step, new, new_energy = 3 * step, further, further_energy
                new_gradient = further_gradient
            move, change = (new - m).ravel(), (new_gradient - gradient).ravel()
            if move @ change > 0:
                moves[pairs % _MEMORY], changes[pairs % _MEMORY] = move, change
                pairs += 1
            m, energy, gradient = new, new_energy, new_gradient
            self.largest_angle = max(self.largest_angle, magnet.largest_angle(m))
        self.converged = False
        return m


@stencils.compiled
def _quasi_newton(
    gradient: np.ndarray, flow: np.ndarray, moves: np.ndarray, changes: np.ndarray, pairs: int
) -> np.ndarray:
    """The two loops of L-BFGS. Pair number n is stored in row n modulo the memory."""
    memory = len(moves)
    oldest = max(pairs - memory, 0)
    direction = -gradient
    weights, curvatures = np.zeros(memory), np.zeros(memory)
    for pair in range(pairs - 1, oldest - 1, -1):
        row = pair % memory
        curvatures[row] = moves[row] @ changes[row]
        weights[row] = moves[row] @ direction / curvatures[row]
        _add(direction, -weights[row], changes[row])
    direction *= flow
    if pairs:
        row = (pairs - 1) % memory
        direction *= curvatures[row] / (changes[row] @ (flow * changes[row]))
    for pair in range(oldest, pairs):
        row = pair % memory
        _add(direction, weights[row] - changes[row] @ direction / curvatures[row], moves[row])
    return direction


@stencils.compiled
def _add(total: np.ndarray, factor: float, term: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += factor * term[i]
