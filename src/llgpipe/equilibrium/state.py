"""What relaxations remember. A checkpoint keeps it."""

import dataclasses
from typing import Any

import numpy as np

LARGEST_TURN = 0.5
"""In radians, in one step. The quadratic model of sin² errs by a tenth there."""
SMALL_TURN = 0.1
"""Within this turn the Hessian stays about what it is, and so does the error in space."""


@dataclasses.dataclass
class DescentState:
    # Of the row of the history that is under way.
    solves: int = 0
    iterations: int = 0

    # Of the relaxation that is under way.
    is_descending: bool = False
    steps: int = 0
    radius: float = LARGEST_TURN
    """That of the trust region."""
    concave_radius: float = LARGEST_TURN
    """The same for a step that meets a negative curvature. It doubles with each of them."""
    strictness: float = 1
    """The factor by which the tolerance in space is tightened around the softest mode."""
    stray_strictness: float = 1
    """The factor by which the stray field is tightened beyond what goes with that."""
    first_pull: float = 0
    """That of a mesh at the usual tolerance, as an energy per radian."""
    trusts_mesh: bool = False
    """Whether it follows even those forces that could be the mesh's own pull."""
    rotation_since_test: float | None = None
    """Since the state was found to be stable; None if it has not been."""
    rotation_since_estimate: float = 0
    rotation_since_coarsening: float = 0
    unresolved_force: float = 0
    """In tesla: the pull of a mesh that could not be made finer, if nothing holds against it."""
    has_slid: bool = False
    """Whether ⟨m⟩ has moved along a mode that is now free."""
    met_lattice: bool = False

    first_mean: tuple[float, ...] = ()
    """That of m when the stage began."""

    # Of a sweep, with fields along its direction.
    field: float = 0
    stride: float | None = None
    """How far the field may change in the next step, if that is limited."""
    lost_at: float | None = None
    """The nearest field in which the present equilibrium is known to be lost."""
    last_mean: float | None = None
    """That of m along the sweep, in the last equilibrium."""

    search: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Of a stage that goes through levels of meshes. It is replaced, and never changed."""

    # Of the whole run.
    switching_fields: list[float] = dataclasses.field(default_factory=list)
    coercive_field: float | None = None

    fields: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """On the present mesh: the lowest `mode`, and the `tangent` dm/dB of a sweep."""

    def begin_relaxation(self, concave_radius: float = SMALL_TURN) -> None:
        """The first steps from a saddle choose the minimum, so they are short.

        A long one overshoots in the stiff modes, and what that leaves outweighs the true force.
        Two strips reached the minimum of a reference with any radius from 0.03 to 0.15.
        """
        self.is_descending, self.steps, self.radius = True, 0, LARGEST_TURN
        self.concave_radius = concave_radius
        self.strictness, self.trusts_mesh, self.rotation_since_test = 1, False, None
        self.met_lattice, self.stray_strictness = False, 1

    def begin_stage(self) -> None:
        self.stride = self.lost_at = self.last_mean = None
        self.fields, self.search, self.strictness = {}, {}, 1
        self.stray_strictness, self.first_mean = 1, ()

    def rotate(self, angle: float) -> None:
        self.rotation_since_estimate += angle
        self.rotation_since_coarsening += angle
        if self.rotation_since_test is not None:
            self.rotation_since_test += angle
