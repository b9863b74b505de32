"""The equation of one stage on one mesh."""

import copy
import functools
from typing import Protocol, Self

import numpy as np

from llgpipe.adaptivity.features import DriveResolution
from llgpipe.adaptivity.phase import motion_from_rest
from llgpipe.case.schema import Case
from llgpipe.fem.space import Space
from llgpipe.formulas.features import Witnesses
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.iterative import BRISK, CAREFUL, FILTERED, Effort
from llgpipe.physics.model import Model
from llgpipe.physics.projection import with_unit_length
from llgpipe.physics.response import Response
from llgpipe.physics.scheme import Tally, TangentPlaneScheme
from llgpipe.physics.system import Inertia

# This takes the stray field to its next grids. Whether it needs more is measured.
_STRICTEST = 5.0
_EFFORTS: dict[int | str, Effort] = {"blend": BRISK, "filtered": FILTERED}


class Discretization:
    """A space, with the forces and the scheme on it."""

    def __init__(
        self, case: Case, model: Model, witnesses: Witnesses, descends: bool, tally: Tally,
        stray_accuracy: float, space: Space, at_lattice: bool = False, strictness: float = 1,
    ) -> None:  # fmt: skip
        """A stage that `descends` has no steps. See lattice.py for `at_lattice`.

        `strictness` is the factor by which a relaxation has tightened the tolerance.
        """
        self.space, self._witnesses, self.unit_norm = space, witnesses, space.volume**0.5
        self.at_lattice, self.strictness = at_lattice, strictness
        # The pull of the stray field's grids falls with that of the mesh.
        self.stray_accuracy = stray_accuracy / min(strictness**1.5, _STRICTEST)
        self.field = EffectiveField(space, model, self.stray_accuracy)
        effort = _EFFORTS.get(case.time.order, CAREFUL)
        if not case.space.adapts:
            effort = effort._replace(steps=case.uniform_steps or 1)
        self.scheme = TangentPlaneScheme(
            self.field, Inertia(self.field), case.time.predictor.normalize,
            case.solver == "direct", tally, effort, at_lattice,
            linearizes=model.equation.is_si and case.time.rtol is not None,
        )  # fmt: skip
        self._usual_stray_accuracy = self.stray_accuracy
        self.stray_strictness = 1.0
        """The factor by which a relaxation has tightened the stray field beyond that."""
        self.stray_strictness_of_motion = self.stray_accuracy / stray_accuracy
        """The one that undoes what `strictness` has done to the stray field."""
        self._case = case
        self._uniform_field: np.ndarray | None = None
        self._holds_length = descends or case.time.length == "unit"

    def in_field(self, b: np.ndarray) -> Self:
        """For a relaxation in this uniform field."""
        other = copy.copy(self)
        other.field, other._uniform_field = self.field.in_field(b), b
        return other

    def with_stray_accuracy(self, accuracy: float) -> Self:
        """For a relaxation whose stray field has this accuracy, or that of its strictness."""
        if self.strictness > 1:
            accuracy = min(accuracy, self._usual_stray_accuracy)
        is_same = accuracy == self.stray_accuracy and self.stray_strictness == 1
        other = copy.copy(self) if is_same else self._with_stray_field(accuracy, 1)
        # A level keeps its accuracy, whatever run follows.
        other.stray_strictness_of_motion = 1
        return other

    def with_stray_strictness(self, factor: float) -> Self:
        """For a relaxation whose stray field is more accurate by this factor."""
        if factor == self.stray_strictness:
            return self
        return self._with_stray_field(self._usual_stray_accuracy, factor)

    def _with_stray_field(self, accuracy: float, strictness: float) -> Self:
        other = copy.copy(self)
        # Rounding must not carry it past an accuracy at which the grids change.
        other.stray_accuracy = float(f"{accuracy / strictness:.12g}")
        other.field = EffectiveField(self.space, self.field.model, other.stray_accuracy)
        other._usual_stray_accuracy, other.stray_strictness = accuracy, strictness
        return other if self._uniform_field is None else other.in_field(self._uniform_field)

    def admissible(self, m: np.ndarray) -> np.ndarray:
        """m at the length that the steps hold it to, so that none of them has to jump there."""
        if self.at_lattice:
            return m / np.linalg.norm(m, axis=0)
        return with_unit_length(self.space, m) if self._holds_length else m

    @functools.cached_property
    def motion_from_rest(self) -> float:
        return motion_from_rest(self._case)

    @functools.cached_property
    def response(self) -> Response:
        return Response(self.field, self.field.model.rate)

    @functools.cached_property
    def _resolution(self) -> DriveResolution:
        return DriveResolution(self.field.model.drive, self._witnesses, self.space)

    def lacking_cells(self, t: float) -> np.ndarray:
        """The cells that are too coarse for the drive at time t."""
        return self._resolution.lacking_cells(0 if self.field.model.drive.is_steady else t)


class Discretize(Protocol):
    """The equation of a stage on a space, or on a finer one if the drive needs it at time t."""

    def __call__(
        self, space: Space, at_lattice: bool, strictness: float = 1, t: float = 0
    ) -> Discretization: ...
