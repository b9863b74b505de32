"""The `modes` stage: relax, find the modes, and refine until their frequencies stay."""

import math

import numpy as np

from llgpipe import limits
from llgpipe.adaptivity.solution import Solution
from llgpipe.case.stages import Modes
from llgpipe.equilibrium.levels import CLOSE, Levels, finer_forest, share_of_way
from llgpipe.equilibrium.meshing import Setting
from llgpipe.equilibrium.relaxation import Relaxation
from llgpipe.equilibrium.stability import Mode
from llgpipe.equilibrium.state import DescentState
from llgpipe.errors import RunError
from llgpipe.mesh.forest import Forest
from llgpipe.modes import davidson
from llgpipe.modes.davidson import Eigenmodes
from llgpipe.modes.estimate import (
    CurvatureErrors,
    ModeErrors,
    cells_that_hide_modes,
    divisible,
    stray_errors,
)
from llgpipe.modes.observables import observed
from llgpipe.modes.pencil import Pencil
from llgpipe.modes.subspace import real_parts

Array = np.ndarray
# The subspace needs room: it has up to eight vectors a mode, and a node has two directions.
_NODES_PER_MODE = 6
# Bytes of the subspace with its images. Beyond this, the mesh is not refined further.
_MOST_MEMORY = 3e9
# A stiffness below zero by this many times its estimated error is an instability.
_CERTAIN = 10.0


class _Relaxation(Relaxation):
    def _leaves_along(self, mode: Mode) -> bool:
        if has_left := super()._leaves_along(mode):
            self.setting.warn(
                "A modes stage came to an unstable state, which has no modes. It relaxed further, "
                "so its modes are those of another state; look at m."
            )
        return has_left


class ModeSearch(Levels):
    """A part of it is a relaxation on one level, with the modes that follow."""

    def __init__(self, setting: Setting, keys: Modes, is_curved: bool) -> None:
        super().__init__(setting, is_curved)
        self.keys = keys

    def advance(self, last: Solution, row: int, state: DescentState) -> tuple[Solution, bool]:
        if not state.is_descending:
            state.begin_relaxation()
        setting = self.on_level(state, keeps_cells="level" in state.search)
        relaxation = _Relaxation(setting, self.resumed(last, state), state)
        self.descend(relaxation)
        forest = None if state.is_descending else self._search(relaxation, state)
        if forest is not None:
            state.is_descending, state.steps, state.rotation_since_test = True, 0, None
            state.trusts_mesh, relaxation.setting = False, self.on_level(state, keeps_cells=True)
            relaxation.move_to(forest)
        return self.solution(relaxation.point, not state.is_descending)

    def _search(self, relaxation: Relaxation, state: DescentState) -> Forest | None:
        """The mesh of the next level; None once the modes have been found."""
        point, space = relaxation.point, relaxation.point.space
        count = state.search.get("count", self.keys.count)
        if space.size < _NODES_PER_MODE * (count + davidson.spare_modes(count)):
            if not self.adapter.settings.adapts:
                raise RunError(f"the mesh is too coarse for {count} modes; leave its size open")
            state.search = state.search | self.next_level(state, point.discretization, False)
            return space.forest.refine(np.ones(space.cell_count, dtype=bool), times=1)

        modes = self._solve(Pencil(point, relaxation.newton.metric), count, state)
        curvature_errors = CurvatureErrors(point, self.adapter)
        self._require_stable(modes, curvature_errors)
        chosen = self._chosen(modes)
        if chosen[-1] >= count:
            # The modes around `near` lie higher.
            state.search = state.search | {"count": self._higher_count(modes, chosen)}
            return space.forest
        return self._next_mesh(relaxation, modes, chosen, ModeErrors.of(modes, curvature_errors))

    def _next_mesh(
        self, relaxation: Relaxation, modes: Eigenmodes, chosen: Array, estimate: ModeErrors
    ) -> Forest | None:
        """None if the `chosen` modes are accurate, or no finer mesh can be had."""
        point, state, frequencies = relaxation.point, relaxation.state, modes.frequencies
        count, lattice = state.search.get("count", self.keys.count), self.adapter.lattice
        allowed = davidson.tolerances(modes.subspace, modes.undamped, self.accuracy)
        allowed *= 1 - self.share_of_edge
        # Any other mode must only be known to stay outside of the chosen ones.
        outside = np.abs(frequencies - frequencies.clip(*frequencies[chosen[[0, -1]]]))
        excesses = estimate.frequencies / np.maximum(allowed, outside / 2)
        hiding = cells_that_hide_modes(point, frequencies[chosen[-1]], lattice)
        is_close = excesses.max() < CLOSE and not hiding.any()

        errors = (estimate.frequencies + stray_errors(point, frequencies))[chosen]
        before = np.array(state.search.get("frequencies", []))
        if is_compared := len(before) > chosen[-1]:
            errors += np.abs(frequencies[chosen] - before[chosen])
        excesses[chosen] = errors / allowed[chosen]
        excess = float(excesses.max())
        if excess > 1 or hiding.any() or not (is_compared and state.search["may_be_last"]):
            cells = excesses @ estimate.shares * divisible(point, lattice)
            forest = finer_forest(point.space, cells, hiding)
            if _fits_memory(modes, forest) and self.may_refine(state, point.discretization, forest):
                state.search = self.next_level(state, point.discretization, is_close) | {
                    "count": count,
                    "frequencies": frequencies[:count].tolist(),
                    "share": share_of_way(excess),
                }
                return forest
            self._warn_of_mesh(excess, bool(hiding.any()))
        self._finish(modes, chosen, errors, relaxation.limit)
        state.fields = {}
        return None

    def _solve(self, pencil: Pencil, count: int, state: DescentState) -> Eigenmodes:
        def report(done: int) -> None:
            task = f"mesh {state.search.get('level', 0) + 1}, {done} of {count} modes"
            self.show(pencil.space, task, state.search.get("share", 0))

        # The softest turn comes first, so that an instability is in the subspace.
        known = [state.fields[name] for name in ("mode", "modes") if name in state.fields]
        guesses = np.vstack([np.empty((0, pencil.space.size)), *known]).reshape(-1, *pencil.m.shape)
        modes = davidson.lowest_modes(pencil, count, guesses, self.accuracy, report)
        turns = modes.subspace.turns(real_parts(modes.undamped.vectors[:, :count]))
        state.fields = state.fields | {"modes": turns.reshape(-1, pencil.space.size)}
        state.solves += 1
        state.iterations += modes.subspace.products
        return modes

    def _chosen(self, modes: Eigenmodes) -> Array:
        """The numbers of those that were asked for, as far as they are known."""
        if self.keys.near is None:
            return np.arange(self.keys.count)
        distances = np.abs(modes.damped.rates.imag - math.tau * self.keys.near)
        return np.sort(np.argsort(distances, kind="stable")[: self.keys.count])

    def _higher_count(self, modes: Eigenmodes, chosen: Array) -> int:
        total = len(modes.frequencies)
        count = int(chosen[-1]) + 1 if chosen[-1] + 1 < total else 3 * total // 2
        if chosen[-1] >= limits.MODES:
            raise RunError(
                f"more than the limit of {limits.MODES} modes lie below those near "
                f"{self.keys.near:.4g} Hz; lower near, or drive the magnet in a run stage"
            )
        return min(count, limits.MODES)

    def _require_stable(self, modes: Eigenmodes, errors: CurvatureErrors) -> None:
        subspace = modes.subspace
        response = subspace.pencil.field.model.response
        field = -subspace.stiffnesses[0] / response
        if field < davidson.RESOLVED_FIELD:
            return
        if field > _CERTAIN * errors(subspace.turns(subspace.axes[:, :1])[0]).sum() / response:
            cure = "leave out saddle: keep" if self.keys.saddle == "keep" else "disturb its start"
            raise RunError(
                "the state is unstable, so it has no modes: its energy falls along a turn that "
                f"would take {1e3 * field:.3g} mT or more to hold; change the field, or {cure}"
            )

    def _warn_of_mesh(self, excess: float, may_lack_modes: bool) -> None:
        if excess > 1:
            self.setting.warn(
                f"The frequencies may err by {excess:.2g} times the accuracy, as "
                f"{self.why_not_finer}; see frequency_error."
            )
        if may_lack_modes:
            self.setting.warn(f"Modes of short waves may be missing, as {self.why_not_finer}.")

    def _finish(self, modes: Eigenmodes, chosen: Array, errors: Array, torque: float) -> None:
        subspace, frequencies = modes.subspace, modes.frequencies[chosen]
        of_torque, resolved = (
            davidson.shifts_by_field(subspace, modes.undamped, field)[chosen]
            for field in (torque, davidson.RESOLVED_FIELD)
        )
        # The eigensolver leaves up to a tenth of the accuracy, and mostly a hundredth.
        errors = errors + of_torque + (self.share_of_edge + 0.01) * self.accuracy * frequencies
        is_zero = frequencies < resolved
        errors = np.where(is_zero, np.maximum(errors, resolved), errors)
        if not modes.has_converged:
            self.setting.warn(
                "The eigensolver did not converge, so frequencies may be too high and modes "
                "missing. Ask for more modes, which helps where they lie close together."
            )
        if (overdamped := (modes.damped.rates.imag[chosen] == 0) & ~is_zero).any():
            self.setting.warn(
                f"{overdamped.sum()} of the modes are overdamped at this alpha, so their frequency "
                "is 0. Give the stage alpha: 0 for the frequencies without damping."
            )
        self.finding = observed(modes, chosen, errors)


def _fits_memory(modes: Eigenmodes, forest: Forest) -> bool:
    space = modes.subspace.pencil.space
    nodes = space.size * len(forest.cells) / space.cell_count
    # A vector and its image have three numbers of eight bytes a node.
    return 48 * nodes * modes.subspace.capacity < _MOST_MEMORY
