"""Descend to a local minimum of the energy, on a mesh that adapts on the way.

A solve of the scheme without precession gives the gradient in the metric w M/θ + C K, in which the
number of iterations does not grow as the mesh is refined. L-BFGS speeds that up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from llgpipe.adaptivity.adapter import WORTHWHILE, Adapter, slight_gradient
from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.lattice import refuse_collapse
from llgpipe.case.stages import Descent
from llgpipe.equilibrium.state import DescentState
from llgpipe.fem.mass import solve_mass
from llgpipe.fem.norms import measure
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.linalg.lbfgs import Pair, inverse_hessian
from llgpipe.physics.coefficients import node_means
from llgpipe.physics.projection import with_unit_length
from llgpipe.stepping.past import Past

Array = np.ndarray
# Soft modes need many pairs, which a large mesh has no memory for.
_FEWEST_PAIRS, _MOST_PAIRS, _PAIR_NODES = 12, 40, 1_000_000
# The largest turn in one iteration. A larger one could pass over a barrier.
_TURN = 0.3
_TORQUE = 1e-6
_ESTIMATE_EVERY, _PAUSE_EVERY = 4, 20
# The mesh is coarsened once the state has turned this far.
_TRAVEL = 1.0
# The iterates are rougher than the minimum, and may miss the tolerance by this factor.
# Those of a nearly uniform state also have ripples that no mesh needs to follow.
_ON_THE_WAY, _RIPPLES = 4.0, 100.0
# A minimum pulls a state back from a kick of this angle, and a saddle does not.
_KICK, _BACK, _GONE = 1e-2, 1e-5, 5e-2
_KICKS = 6
# The mesh pulls at a texture with up to this many times its error in energy per radian. A state
# that has turned by _SLIDE for no more gain than that is put back, and smoothed by plain steps.
_PULL, _SLIDE, _PLAIN_STEPS = 30.0, 0.15, 12
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Point:
    """A state on the way down."""

    discretization: Discretization
    m: Array
    x: Array
    """(v, λ), where θ v is the negative gradient."""
    energy: float
    anchor: Array
    """The last state that the descent reached for a real gain in energy."""
    pairs: tuple[Pair, ...] = ()


class Relaxation:
    """One descent in a steady field."""

    def __init__(
        self, settings: Descent, adapter: Adapter, discretize: Callable[[Space], Discretization],
        discretization: Discretization, warn: Callable[[str], None], state: DescentState,
    ) -> None:  # fmt: skip
        self.settings, self.adapter, self.discretize = settings, adapter, discretize
        self.warn, self.model = warn, discretization.field.model
        self.rotation_since_coarsening = state.rotation_since_coarsening
        self.solves, self.kicks = state.solves, state.kicks
        self.theta, self.limit = state.theta, settings.torque or _TORQUE
        if not self.theta:
            strength = (
                math.sqrt(discretization.field.external(0).squared_norm) / discretization.unit_norm
            )
            self.theta = 1 / (self.model.rate + self.model.response * strength)

    def resumed(
        self, discretization: Discretization, past: Past, anchor: Array, state: DescentState
    ) -> Point:
        """The point that a memory holds."""
        m, x = past.m[-1], past.x[-1]
        if not state.solves:
            start = Point(discretization, m, np.vstack([0 * m, x[3:]]), 0, m)
            return self._moved(start, self.discretize(discretization.space))
        pairs = tuple(self._pair(discretization, s, y) for s, y in state.pairs)
        return Point(discretization, m, x, _energy(discretization, m), anchor, pairs)

    def state(self, point: Point, before: DescentState, iterations: int) -> DescentState:
        """What a memory must hold beside the point's state."""
        return replace(
            before, solves=self.solves, iterations=before.iterations + iterations,
            kicks=self.kicks, theta=self.theta, pairs=tuple(pair[:2] for pair in point.pairs),
            rotation_since_coarsening=self.rotation_since_coarsening,
        )  # fmt: skip

    def advance(self, point: Point) -> tuple[Point, bool]:
        """Some iterations on: the new point, and whether the relaxation has ended there."""
        energy = point.energy
        for count in range(1, _PAUSE_EVERY + 1):
            is_stationary = self._is_stationary(point)
            if not is_stationary and count % _ESTIMATE_EVERY == 0:
                point, is_stationary = self._anchored(point)
            if is_stationary or count % _ESTIMATE_EVERY == 0:
                before, point = point, self._adapted(point, is_stationary, energy - point.energy)
                is_stationary, energy = is_stationary and point is before, point.energy
            if is_stationary:
                if self.settings.saddle == "keep" or (away := self._kicked(point)) is None:
                    if self.settings.torque and self.torque(point) > self.limit:
                        self.warn(
                            f"A relaxation missed its torque of {self.limit:g} T, as the mesh "
                            "pulls harder at a texture that nothing holds. Lower space.rtol, or "
                            "leave the torque out."
                        )
                    return point, True
                point, self.kicks = away, self.kicks + 1
            if self.kicks >= _KICKS:
                self.warn("A relaxation found only saddles, so its state may not be stable.")
                return point, True
            if self.solves >= self.settings.max_solves or (lower := self._descend(point)) is None:
                self.warn(
                    f"A relaxation did not converge to its torque of {self.limit:g} T; "
                    "see max_torque in the history. Raise max_solves, or the torque."
                )
                return point, True
            self.rotation_since_coarsening += _largest(lower.m - point.m)
            point = lower
        return point, False

    def torque(self, point: Point) -> float:
        """The largest |m × B_eff|, in tesla."""
        space, v = point.discretization.space, point.x[:3]
        force = solve_mass(space, self._metric(point.discretization, self.theta * v), 1e-2)
        across = np.cross(point.m, force, axis=0)
        return _largest(across / node_means(space, point.discretization.field.moment))

    def _is_stationary(self, point: Point) -> bool:
        # The gradient is a smoothed torque, and much cheaper to look at.
        return self._smooth_share(point) < 3 and self.torque(point) < self.limit

    def _smooth_share(self, point: Point) -> float:
        """The gradient over the torque that is allowed."""
        return _largest(point.x[:3]) / (self.limit * self.model.response)

    def _point(
        self, discretization: Discretization, m: Array, guess: Array, energy: float
    ) -> Point:
        self.solves += 1
        return Point(
            discretization, m, discretization.scheme.solve(0, m, self.theta, m, guess), energy, m
        )

    def _descend(self, point: Point) -> Point | None:
        """One iteration; None if no step lowers the energy."""
        discretization, gradient = point.discretization, -self.theta * point.x[:3]
        dual = self._metric(discretization, gradient)
        # Plain steps clear a rough rest of the torque, which the long ones of L-BFGS stir up.
        # Once they hardly change the gradient, what is left is soft.
        is_rough = self._smooth_share(point) < 1 and any(
            np.vdot(pair.dual_y, pair.y) > 0.1 * np.vdot(dual, gradient)
            for pair in point.pairs[-1:]
        )
        for pairs in (point.pairs, ())[not point.pairs :]:
            direction = -inverse_hessian(() if is_rough else pairs, gradient)
            slope = float(np.vdot(dual, direction))
            length = min(1, _TURN / max(_largest(direction), 1e-300))
            for _ in range(5 if slope < 0 else 0):
                # An error in the length changes the energy to first order, the step to second.
                accuracy = max(1e-4 * (length * _largest(direction)) ** 2, _ROUNDING)
                m = with_unit_length(discretization.space, point.m + length * direction, accuracy)
                energy = _energy(discretization, m)
                if energy <= point.energy + 1e-4 * length * slope + self._noise(discretization):
                    new = self._point(discretization, m, point.x, energy)
                    pair = self._pair(
                        discretization, length * direction, self.theta * (point.x - new.x)[:3]
                    )
                    # Powell's damping: where the energy is not convex, the next step is longer.
                    curvature, expected = pair.curvature, -(length**2) * slope
                    if curvature < 0.2 * expected:
                        share = 0.8 * expected / (expected - curvature)
                        y = share * pair.y - (1 - share) * length * gradient
                        pair = self._pair(discretization, pair.s, y)
                    kept = min(
                        max(_PAIR_NODES // discretization.space.size, _FEWEST_PAIRS), _MOST_PAIRS
                    )
                    return replace(new, anchor=point.anchor, pairs=(*pairs, pair)[-kept:])
                length /= 4
        return None

    def _anchored(self, point: Point) -> tuple[Point, bool]:
        """The point to go on from, and whether it was put back because only the mesh moves it."""
        if self._has_gained(point, point.anchor):
            return replace(point, anchor=point.m), False
        if _largest(point.m - point.anchor) < _SLIDE:
            return point, False
        discretization, m = point.discretization, point.anchor
        point = self._point(discretization, m, point.x, _energy(discretization, m))
        for _ in range(_PLAIN_STEPS):
            point = self._descend(replace(point, pairs=())) or point
        return point, True

    def _has_gained(self, point: Point, start: Array) -> bool:
        """Whether the energy has fallen by more than the error of an adaptive mesh explains."""
        discretization, doubt = point.discretization, 0.0
        if self.adapter.settings.adapts:
            turns = np.linalg.norm(point.m - start, axis=0)[discretization.space.nodes].max(axis=0)
            doubt = (
                _PULL
                * turns
                @ _energy_errors(
                    discretization, self.adapter.squares(discretization.space, point.m)
                )
            )
        return point.energy < _energy(discretization, start) - doubt - self._noise(discretization)

    def _kicked(self, point: Point) -> Point | None:
        """A lower point that a small kick leads away to; None if `point` is a minimum."""
        discretization = point.discretization
        kick = _KICK * _random_turn(discretization.space, point.m, self.model.length, self.kicks)
        m = with_unit_length(discretization.space, point.m + kick)
        trial: Point | None = replace(
            self._point(discretization, m, point.x, _energy(discretization, m)), pairs=point.pairs
        )
        while trial:
            distance = _largest(trial.m - point.m)
            if distance > _GONE and self._has_gained(trial, point.m):
                return trial
            if not _BACK <= distance <= _SLIDE or self._is_stationary(trial):
                return None
            if self.solves >= self.settings.max_solves:
                self.warn("A relaxation ran out of solves before it could rule out a saddle.")
                return None
            trial = self._descend(trial)
        return None

    def _adapted(self, point: Point, is_stationary: bool, gain: float) -> Point:
        """On a new mesh if it needs one. The last iterations lowered the energy by `gain`."""
        settings, old = self.adapter.settings, point.discretization.space
        if not settings.adapts:
            return point
        refuse_collapse(measure(old, point.m, 0, None).max_gradient, self.model.length)
        estimate, forest = self.adapter.estimate(old, point.m), old.forest
        leeway = _ON_THE_WAY * estimate.tolerance + (
            settings.rtol or 0
        ) * _RIPPLES * slight_gradient(old)
        # Iterations that gain less than a finer mesh would are wasted on this one.
        is_near = gain < _energy_errors(point.discretization, estimate.squares).sum()
        if not (is_stationary or is_near or estimate.is_met):
            error = 1.01 * math.sqrt(estimate.squares.sum())
            estimate = replace(estimate, tolerance=min(error, leeway))
        if settings.coarsen_every and self.rotation_since_coarsening > _TRAVEL * (
            0.1 if is_stationary else 1
        ):
            self.rotation_since_coarsening, forest = 0, self.adapter.plan(forest, estimate, True, 0)
        if len(forest.cells) > WORTHWHILE * old.cell_count:
            forest = self.adapter.plan(old.forest, estimate, False, 0)
        if forest is old.forest:
            return point
        return self._moved(point, self.discretize(self.adapter.space(forest, 0)))

    def _moved(self, point: Point, discretization: Discretization) -> Point:
        m, x, changes = point.m, point.x, [pair[:2] for pair in point.pairs]
        if discretization.space is not point.discretization.space:
            transfer = Transfer(point.discretization.space, discretization.space)
            m, x, changes = (
                transfer(m),
                transfer(x),
                [(transfer(s), transfer(y)) for s, y in changes],
            )
        m = with_unit_length(discretization.space, m)
        pairs = tuple(self._pair(discretization, s, y) for s, y in changes)
        return replace(self._point(discretization, m, x, _energy(discretization, m)), pairs=pairs)

    def _pair(self, discretization: Discretization, s: Array, y: Array) -> Pair:
        dual_s = self._metric(discretization, s)
        return Pair(s, y, dual_s, self._metric(discretization, y), float(np.vdot(dual_s, y)))

    def _metric(self, discretization: Discretization, u: Array) -> Array:
        space, field = discretization.space, discretization.field
        if isinstance(field.weight, float) and field.exchange_variation is None:
            return space.apply(space.factors(field.weight / self.theta, field.exchange), u)
        return discretization.weighted_mass(u) / self.theta + field.exchange_load(u)

    def _noise(self, discretization: Discretization) -> float:
        return _ROUNDING * discretization.space.volume / self.theta


def _energy(discretization: Discretization, m: Array) -> float:
    return math.fsum(discretization.field.energies(m, 0).values())


def _energy_errors(discretization: Discretization, squares: Array) -> Array:
    return discretization.field.exchange * squares / 2


def _largest(u: Array) -> float:
    return math.sqrt(np.einsum("cn,cn->n", u, u).max())


def _random_turn(space: Space, m: Array, length: float, seed: int) -> Array:
    """Waves of all lengths from the domain's to the material's, across m and at most 1 long."""
    random, points = np.random.default_rng(seed), space.node_points()
    longest = np.ptp(points, axis=1).max()
    turn = random.normal(size=(3, 1)) + np.zeros_like(m)
    for wave_number in np.geomspace(2 / longest, 1 / length, 16):
        phase = wave_number * random.normal(size=len(points)) @ points + random.uniform(0, 7)
        turn += random.normal(size=(3, 1)) * np.cos(phase) / 2
    turn = np.cross(m, turn, axis=0)
    return turn / _largest(turn)
