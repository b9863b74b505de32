"""The equation of one stage on one mesh."""

import functools

import numpy as np

from llgpipe.adaptivity.features import DriveResolution
from llgpipe.case.schema import Case
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.formulas.features import Witnesses
from llgpipe.physics.coefficients import cell_means, variation
from llgpipe.physics.field import EffectiveField
from llgpipe.physics.iterative import BRISK, CAREFUL
from llgpipe.physics.model import Model
from llgpipe.physics.projection import with_unit_length
from llgpipe.physics.scheme import Tally, TangentPlaneScheme
from llgpipe.physics.system import Inertia


class Discretization:
    """A space, with the forces and the scheme on it."""

    def __init__(
        self, case: Case, model: Model, witnesses: Witnesses, descends: bool, tally: Tally,
        space: Space,
    ) -> None:  # fmt: skip
        """With `descends`, the scheme has no precession."""
        self.space, self._witnesses, self.unit_norm = space, witnesses, space.volume**0.5
        self.field = EffectiveField(space, model, case.space.accuracy)
        normalize = "pointwise" if descends else case.time.predictor.normalize
        effort = BRISK if descends or case.time.order == "blend" else CAREFUL
        if not (descends or case.space.adapts):
            effort = effort._replace(steps=case.uniform_steps or 1)
        self.scheme = TangentPlaneScheme(
            self.field, Inertia(self.field, descends), normalize, case.solver == "direct", tally,
            effort,
        )  # fmt: skip
        self._holds_length = descends or case.time.length == "unit"

    def admissible(self, m: np.ndarray) -> np.ndarray:
        """m at the length that the steps hold it to, so that none of them has to jump there."""
        return with_unit_length(self.space, m) if self._holds_length else m

    def weighted_mass(self, u: np.ndarray) -> np.ndarray:
        """(w u, φ)."""
        space, weight = self.space, self.field.weight
        if variation(space, weight) is None:
            return space.apply((cell_means(space, weight) * space.volumes)[None], u)
        return quadrature.load(
            space, lambda cells: (weight[:, cells] * quadrature.values(space, u, cells), None)
        )

    @functools.cached_property
    def _resolution(self) -> DriveResolution:
        return DriveResolution(self.field.model.drive, self._witnesses, self.space)

    def lacking_cells(self, t: float) -> np.ndarray:
        """The cells that are too coarse for the drive at time t."""
        return self._resolution.lacking_cells(0 if self.field.model.drive.is_steady else t)
