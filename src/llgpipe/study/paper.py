"""The schema of the comparison with the paper."""

from typing import Literal

from llgpipe.case.section import Count, Positive, Section

ClaimName = Literal[
    "rotation_errors",
    "rotation_normalization",
    "rotation_rates",
    "bump_order",
    "bump_saturation",
    "bump_dofs",
    "bump_normalization",
    "blowup_flips",
    "blowup_adaptive",
    "wall_step_sizes",
    "wall_step_count",
    "wall_mesh",
    "energy_bound",
]


class Criteria(Section):
    """When a claim of the paper counts as reproduced."""

    rotation_error: Positive = 0.05
    """Figure 6.1: the largest relative deviation of an error."""
    rotation_normalization: Positive = 0.10
    """Figure 6.1: the same for the normalization errors."""
    rotation_rate: Positive = 0.05
    """Figure 6.1: the largest gap between our fitted rate and that of the published points."""
    rotation_fit_above: Positive = 3e-5
    """Figure 6.1: smaller errors feel the fixed mesh and stay out of the fit."""
    bump_order: tuple[Positive, Positive] = (0.75, 1.25)
    """Figure 6.2: the range of the order in tol_s."""
    bump_fit_above: Positive = 2.4e-3
    """Figure 6.2: smaller errors count as saturated and stay out of the fit."""
    bump_saturation: Positive = 1.2e-3
    """Figure 6.2: the level at which the error saturates."""
    bump_saturation_factor: Positive = 1.5
    """Figure 6.2: the factor by which our smallest error may differ from that level."""
    bump_error_factor: Positive = 2.5
    """Figure 6.2: the largest ratio of our error to the published one at equal DOFs."""
    bump_normalization_order: tuple[Positive, Positive] = (1.7, 2.3)
    """Figure 6.3: the range of the order for p = 1."""
    flip_energy: Positive = 6.28
    """Figure 6.4: the centre has flipped once the energy is below this, half the bubble's 4π."""
    blowup_total_dofs: Count = 1_682_000
    """Figure 6.4: the adaptive run must stay below this sum of DOFs."""
    wall_step_size: Positive = 0.02
    """Figure 6.8: the largest relative deviation of a step size."""
    wall_step_window: tuple[Positive, Positive] = (0.01, 0.29)
    """Figure 6.8: the times at which step sizes are compared."""
    wall_step_count: Positive = 0.05
    """Figure 6.8: the largest relative deviation of the number of steps to t = 0.3."""
    wall_reach: Positive = 0.15
    """Figure 6.7: the distance in x up to which an element counts as being at the wall."""
    wall_density: Positive = 2.0
    """Figure 6.7: how many times denser than elsewhere the elements must be there."""
    energy_bound: Positive = 1.0
    """Theorem 1: the largest ratio of its left side to the bound for the exact solution."""


class Paper(Section):
    """Which studies stand for the paper's examples. Each one brings its figures and verdicts."""

    rotation: str | None = None
    """The study of Example 1, over `time.order` and `time.tol`."""
    bump: str | None = None
    """The study of Example 2, over `space.degree` and `space.tol`."""
    blowup_uniform: str | None = None
    """The study of Example 3 on uniform meshes."""
    blowup_adaptive: str | None = None
    """The study with the adaptive run of Example 3."""
    domain_wall: str | None = None
    """The study with the run of Example 4."""
    criteria: Criteria = Criteria()
    """When a claim counts as reproduced."""
    reasons: dict[ClaimName, str] = {}
    """For a claim, the explanation that the report gives if it differs."""

    def studies(self) -> dict[str, str]:
        """The study of each example that has one."""
        roles = self.model_dump(exclude={"criteria", "reasons"})
        return {role: study for role, study in roles.items() if study is not None}


FIGURES = {
    "figure-6-1": ("rotation",),
    "figure-6-2": ("bump",),
    "figure-6-3": ("bump",),
    "figure-6-4": ("blowup_uniform", "blowup_adaptive"),
    "figure-6-5": ("blowup_uniform", "blowup_adaptive"),
    "figure-6-6": ("domain_wall",),
    "figure-6-7": ("domain_wall",),
    "figure-6-8": ("domain_wall",),
}
"""The examples that each figure of the paper needs."""
