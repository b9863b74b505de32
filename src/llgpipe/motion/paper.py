"""Algorithm 5.1 of the paper, which `space.loop: paper` selects.

Its input is the case. Its precomputation has three items:

1. Refine the initial mesh until ρ ≤ tol_s for m(0): adaptivity/initial.py, in the same way as
   `refined_to_tolerance` below.
2. Compute v⁰, and τ₁ from a trial step: `Stepper.begin` and `AdaptiveSteps._first_step`.
3. Take k − 1 steps by SDIRK on that mesh: the first calls of `advance`.

`advance` is its time-stepping. With `time.controller: paper` the stepper is the paper's too.
"""

from llgpipe.adaptivity.solution import Solution
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.mesh.marking import mark_for_coarsening
from llgpipe.motion.loop import Loop
from llgpipe.motion.state import MotionState


class PaperLoop(Loop):
    def advance(self, last: Solution, number: int, state: MotionState) -> Solution:
        """From mⁿ⁻¹ on the mesh Tⁿ⁻¹ to mⁿ on Tⁿ, for n = `number`."""
        last = self.prepared(last, state)

        # The step size τₙ, by section 3.2. It needs the past states alone, so it can come first.
        step = self.stepper.choose(last, state)

        # The mesh Tⁿ: first coarsen, then refine until mⁿ⁻¹ meets tol_s. SDIRK keeps the mesh.
        space = last.discretization.space
        if len(last.past.m) >= step.order:
            if self.is_time_to_coarsen(number):
                space = self.coarsened(last, step.t)
            space = self.refined_to_tolerance(space, last, step.t, state)

        # Interpolate mⁿ⁻¹, …, mⁿ⁻ᵏ on Tⁿ.
        last = self.interpolated(last, space.forest, step, state)

        # Extrapolate m̂ⁿ, and solve the tangent plane system for mⁿ at tₙ = tₙ₋₁ + τₙ.
        step, past = self.stepper.take(last, step, state)

        # The indicators of mⁿ, for the next step.
        squares = self.adapter.squares(last.discretization.space, past.m[-1])
        return self.stepper.accept(last, step, past, squares, state)

    def coarsened(self, last: Solution, t: float) -> Space:
        """Condition (4.3): join the cells that carry at most 1 − θ_c of ρ²."""
        space = last.discretization.space
        budget = (1 - self.adapter.settings.theta_coarsen) * last.squares.sum()
        forest = space.forest.coarsen(mark_for_coarsening(last.squares, budget))
        return space if forest is space.forest else self.adapter.space(forest, t)

    def refined_to_tolerance(
        self, space: Space, last: Solution, t: float, state: MotionState
    ) -> Space:
        """Condition (4.2): bisect twice the cells that carry 1 − θ_r of ρ², until ρ ≤ tol_s."""
        adapter, old = self.adapter, last.discretization.space
        demand = self.demand(last.discretization, last.m, state)
        while True:
            if space is old:
                estimate = adapter.judge(old, last.m, last.squares, demand)
            else:
                estimate = adapter.estimate(space, Transfer(old, space)(last.m), demand)
            if estimate.is_met:
                return space
            marked = estimate.marked(adapter.settings.theta_refine)
            space = adapter.space(space.forest.refine(marked), t)
