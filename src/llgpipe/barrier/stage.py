"""The `barrier` stage: relax both ends, relax a path between them, and refine until its top stays.

Its parts are those of the relaxations, and then a few rounds of the path each.
`DescentState.search` holds the `task`, and `DescentState.fields` the images.
"""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.adaptivity.lattice import is_at_lattice, lattice_warning
from llgpipe.adaptivity.smoothing import with_fixed
from llgpipe.adaptivity.solution import Solution
from llgpipe.barrier import saddle
from llgpipe.barrier.estimate import PathErrors
from llgpipe.barrier.guess import GUESSES, halfway
from llgpipe.barrier.landscape import STEP, Landscape
from llgpipe.barrier.path import Path
from llgpipe.barrier.rounds import SETTLED, Rounds
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.equilibrium.levels import CLOSE, Levels
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.stability import cells_that_miss
from llgpipe.equilibrium.state import SMALL_TURN, DescentState
from llgpipe.errors import RunError
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.findings import THERMAL_ENERGY, FoundPath
from llgpipe.linalg.truncated import largest
from llgpipe.mesh.forest import Forest

Array = np.ndarray
Target = Callable[[Space], tuple[Space, Array]]
"""Gives the state `to`, on a refinement of the space that resolves it."""
_ROUNDS_PER_PART = 5
# For one path on one level. Most take 10 to 30, and a wall that is 17 widths long took 70.
_MOST_ROUNDS = 300
# The last guess may hold two walls, and would be slow to lose one. It ends if it stops sinking at
# this many times the barrier of the others.
_HOPELESS = 1.2
# No mesh is refined below this share of the allowed error. The estimate can be 4 times too low.
_NEGLIGIBLE = 0.001
# In J. No barrier is resolved more finely, as that of a free texture is zero.
_LEAST_ERROR = 1e-4 * THERMAL_ENERGY


class BarrierSearch(Levels):
    def __init__(self, setting: Setting, target: Target, is_curved: bool) -> None:
        super().__init__(setting, is_curved)
        self._target = target

    def advance(self, last: Solution, row: int, state: DescentState) -> tuple[Solution, bool]:
        if not state.search:
            state.search = {"task": "start"}
            state.begin_relaxation()
        point = self.resumed(last, state)
        if state.search["task"] != "path":
            return self.solution(self._relax_an_end(point, state), False)
        path = Path(Landscape(point.discretization, state), _images(state.fields["path"]))
        for _ in range(_ROUNDS_PER_PART):
            self._show(path, state)
            path = self._round(path, state)
            if self.finding:
                return self.solution(self._back_at_start(path, state), True)
        state.fields = state.fields | {"path": np.vstack(path.images)}
        return self.solution(path.point(0), False)

    def _relax_an_end(self, point: Expansion, state: DescentState) -> Expansion:
        """The mesh keeps the cells of the start while it adapts to the other end."""
        is_start = state.search["task"] == "start"
        relaxation = Relaxation(self.on_level(state, keeps_cells=not is_start), point, state)
        self.descend(relaxation)
        point = relaxation.point
        if state.is_descending:
            return point
        if is_start:
            space, m = self._target(point.space)
            state.search = {"task": "end"}
            state.begin_relaxation()
            new = self._discretize(space, is_at_lattice(self.adapter, space, m), state)
            start, m = Transfer(point.space, new.space)(point.m), Transfer(space, new.space)(m)
            if new.space.fixed_cells is not None:
                m = with_fixed(new.space, m, start, new.field.model)
            state.fields = {"start": start}
            return Expansion(new, new.admissible(m), np.zeros((1, new.space.size)))
        if largest(point.m - state.fields["start"]) < SMALL_TURN:
            raise RunError(
                "the present state and that of barrier.to relax into the same minimum, so there is "
                "no barrier between them; one of them is not stable in this field"
            )
        state.strictness = 1
        landscape = Landscape(self._discretize(point.space, True, state), state)
        path = _first_path(landscape, state.fields["start"], point.m, 1)
        assert path
        state.search = {"task": "path", "guess": 1, "rounds": {}}
        state.fields = {"path": np.vstack(path.images)}
        return path.point(0)

    def _discretize(self, space: Space, at_lattice: bool, state: DescentState) -> Discretization:
        return self.on_level(state, keeps_cells=True).discretize(space, at_lattice)

    def _round(self, path: Path, state: DescentState) -> Path:
        """Move the images, and then do the first thing that is left to do."""
        rounds, allowed = Rounds(**state.search["rounds"]), self._allowed(path).min()
        has_settled = rounds.advance(path, allowed, self.accuracy, self._may_be_last(state))
        state.search = state.search | {"rounds": asdict(rounds)}
        errors = PathErrors(path, self.adapter)
        if _is_hopeless(path, rounds, state):
            return self._conclude(path, errors, state)
        if rounds.count > _MOST_ROUNDS:
            self.setting.warn(
                "The path did not settle, so its top is no saddle and the barrier is uncertain."
            )
            return self._finish(path, errors, errors.of_barriers)
        share = state.search.get("share_of_error", CLOSE)
        marked = errors.marked(share * self._allowed(path), self.accuracy)
        if finer := self._refined(path, marked, state):
            return finer
        if not has_settled:
            return path
        if path.top in (0, len(path.images) - 1):
            return self._conclude(path, errors, state)
        return self._test_saddle(path, errors, SETTLED * allowed, state)

    def _test_saddle(
        self, path: Path, errors: PathErrors, tolerance: float, state: DescentState
    ) -> Path:
        """Go on down a second unstable direction, or refine the mesh if it could hide one."""
        landscape, point = path.landscape, path.point(path.top)
        first = saddle.lowest_mode(landscape, point, path.tangent(path.top, point), tolerance)
        second = saddle.second_mode(landscape, point, first, tolerance)
        if lower := saddle.below(landscape, point, second, tolerance):
            path.replace(path.top, lower)
            state.search = state.search | {"rounds": {"count": state.search["rounds"]["count"]}}
            return path
        if errors.singular is None:
            marked = cells_that_miss(second, point, self.adapter)
            if finer := self._refined(path, marked, state):
                return finer
        if self._may_be_last(state) and first.curvature * STEP**2 / 2 > self._allowed(path).min():
            self.setting.warn(
                "The top of the path has no unstable direction, so the barrier may be too low."
            )
        return self._conclude(path, errors, state)

    def _conclude(self, path: Path, errors: PathErrors, state: DescentState) -> Path:
        """The path has settled on its mesh. Go on to the next guess or level, or end."""
        if other := self._other_guess(path, state):
            return other
        search, landscape = state.search, path.landscape
        allowed, bars = self._allowed(path), errors.of_barriers
        if is_compared := "barriers" in search:
            bars = bars + np.abs(path.barriers - search["barriers"])
        excess = float((bars / allowed).max()) / (1 - self.share_of_edge)
        discretization = landscape.discretization
        if is_compared and excess <= 1:
            return self._finish(path, errors, bars)
        # The rounds have refined the mesh until this was below CLOSE, if they could.
        in_space = float((errors.of_barriers / allowed).max())
        if in_space > CLOSE or not self.may_refine(state, discretization, landscape.space.forest):
            if excess > 1:
                self.setting.warn(
                    f"The barrier may err by {excess:.2g} times the accuracy, as "
                    f"{self.why_not_finer}; see barrier_error."
                )
            return self._finish(path, errors, bars)
        state.search = search | self.next_level(state, discretization, is_close=True)
        state.search |= {
            "rounds": {},
            "barriers": path.barriers.tolist(),
            "share_of_error": max(in_space / 4, _NEGLIGIBLE),
        }
        return self._moved(path, landscape.space.forest, state)

    def _other_guess(self, path: Path, state: DescentState) -> Path | None:
        """The next first path, and after the last one the best. None if that is `path`."""
        search: dict[str, Any] = state.search | {"rounds": {}}
        landscape = path.landscape
        if search["guess"] > GUESSES:
            return None
        to_beat, barrier = search.get("to_beat", math.inf), float(path.barriers[0])
        # Of two that are equal, the later is kept, since it has settled on the present mesh.
        if is_best := barrier < to_beat + SETTLED * self._allowed(path)[0]:
            search["to_beat"], state.fields = barrier, {"best": np.vstack(path.images)}
        state.search = search | {"guess": search["guess"] + 1}
        if search["guess"] < GUESSES:
            ends = path.images[0], path.images[-1]
            if following := _first_path(landscape, *ends, search["guess"] + 1):
                return following
        best, state.fields = state.fields["best"], {}
        state.search = search | {"guess": GUESSES + 1}
        return None if is_best else Path(landscape, _images(best))

    def _may_be_last(self, state: DescentState) -> bool:
        """The guesses only prepare the levels, unless the mesh is fixed."""
        return "level" in state.search or not self.adapter.settings.adapts

    def _allowed(self, path: Path) -> Array:
        """The errors that the barriers from both ends may have."""
        unit = path.landscape.discretization.field.model.energy_unit
        return np.maximum(self.accuracy * path.barriers, _LEAST_ERROR / unit)

    def _refined(self, path: Path, marked: Array, state: DescentState) -> Path | None:
        """None if no cell is marked, or the mesh cannot be refined."""
        if not (marked.any() and self.adapter.settings.adapts):
            return None
        space = path.landscape.space
        forest = space.forest.refine(marked, times=1)
        return self._moved(path, forest, state) if self.has_room(space, forest) else None

    def _moved(self, path: Path, forest: Forest, state: DescentState) -> Path:
        old = path.landscape.space
        space = old if forest is old.forest else self.adapter.space(forest, 0)
        landscape = Landscape(self._discretize(space, True, state), state)
        transfer = Transfer(old, landscape.space)
        state.fields = {name: transfer(u) for name, u in state.fields.items() if name != "path"}
        return Path(landscape, map(transfer, path.images))

    def _finish(self, path: Path, errors: PathErrors, bars: Array) -> Path:
        space, model = path.landscape.space, path.landscape.discretization.field.model
        if errors.singular is not None:
            when = "On the path between the minima"
            warning = lattice_warning(self.adapter, space, errors.singular, when, "the barrier")
            self.setting.warn(warning)
        # The top and the end each lie within a few last steps of their places.
        bars = bars + (self.share_of_edge + 4 * SETTLED) * self._allowed(path)
        if (path.barriers <= np.maximum(bars, _LEAST_ERROR / model.energy_unit)).any():
            self.setting.warn(
                "A barrier is too low to be resolved: next to nothing holds one of the two states."
            )
        images = np.array(path.images)
        steps = [space.norm(step) / space.volume**0.5 for step in np.diff(images, axis=0)]
        self.finding = FoundPath(
            distances=np.cumsum([0, *steps]),
            energies=model.energy_unit * np.array(path.energies),
            means=images @ space.mean_weights,
            errors=model.energy_unit * bars,
            m=space.function(images[path.top]),
            images=images,
        )
        return path

    def _back_at_start(self, path: Path, state: DescentState) -> Expansion:
        """The first minimum, as a `relax` stage leaves it."""
        space, m = path.landscape.space, path.images[0]
        state.fields = {}
        state.begin_relaxation()
        new = self.setting.discretize(space, is_at_lattice(self.adapter, space, m))
        m = Transfer(space, new.space)(m)
        start = Expansion(new, new.admissible(m), np.zeros((1, new.space.size)))
        relaxation = Relaxation(self.setting, start, state)
        while state.is_descending:
            relaxation.advance()
        return relaxation.point

    def _show(self, path: Path, state: DescentState) -> None:
        search, level = state.search, state.search.get("level", 0)
        rounds = Rounds(**search["rounds"]).count
        guess = min(search["guess"], GUESSES)
        name = f"mesh {level + 1}" if level else f"guess {guess} of {GUESSES}"
        task = f"{name}, round {rounds + 1}, {len(path.images)} states"
        # The guesses and the second level mostly take about as long, and some ten rounds each.
        done = guess - 1 + level + rounds / (rounds + 5)
        self.show(path.landscape.space, task, done / max(GUESSES + 1, done + 0.5))


def _is_hopeless(path: Path, rounds: Rounds, state: DescentState) -> bool:
    """Whether a later guess may be given up for an earlier one."""
    if "best" not in state.fields:
        return False
    ratio = path.barriers[0] / max(state.search["to_beat"], 1e-300)
    has_stalled = state.search["guess"] == GUESSES and rounds.climbs
    return bool(ratio > _HOPELESS and (has_stalled or rounds.count > _MOST_ROUNDS))


def _first_path(landscape: Landscape, start: Array, end: Array, guess: int) -> Path | None:
    if (middle := halfway(landscape, start, end, guess)) is None:
        return None
    path = Path(landscape, [start, middle, end])
    path.space_evenly()
    return path


def _images(stacked: Array) -> Array:
    return stacked.reshape(-1, 3, stacked.shape[1])
