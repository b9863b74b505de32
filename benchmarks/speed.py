"""The cost of steps."""

import timeit
from typing import Any

import ngsolve
import numpy as np

from benchmarks.magnets import gyration, reversal
from benchmarks.timing import Rows, per_dof, per_step, timed
from llgpipe.fem.space import Space
from llgpipe.linalg.factor import Factorization
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh
from llgpipe.physics.direct import ngsolve_mesh

ROTATION = {"problem": "rotation", "space": {"degree": 3, "cells": 16, "shape": "quad"}}


def wall(cells: int, **more: Any) -> dict[str, Any]:
    """Example 4 on a fixed P3 mesh with this many cells across."""
    return {"problem": "domain_wall", "space": {"degree": 3, "cells": [5 * cells, cells]}, **more}


def baseline() -> Rows:
    """Both solvers take the same steps. In the first ones γ doubles, so each needs new factors."""
    for name, case, steps in (
        ("Example 1, BDF(2), tol_t = 2e-4", ROTATION | {"time": {"tol": 2e-4}}, None),
        (
            "Example 1, BDF(4), tol_t = 4.9e-8",
            ROTATION | {"time": {"order": 4, "tol": 2e-4 / 4096}},
            None,
        ),
        ("Example 4, 160×32 cells, first 8 steps", wall(32), 8),
    ):
        fast, plain = (timed(case | {"solver": name}, steps) for name in ("iterative", "direct"))
        compared = "energy" if fast["error"].isna().all() else "error"
        gap = abs(fast[compared].iloc[-1] / plain[compared].iloc[-1] - 1)
        yield {
            "Case": name,
            "DOFs": f"{fast['dofs'].max():,}",
            "Direct, s/step": f"{per_step(plain):.3g}",
            "Iterative, s/step": f"{per_step(fast):.3g}",
            "Speed-up": f"{per_step(plain) / per_step(fast):.0f}×",
            "Steps": f"{len(plain) - 1}, {len(fast) - 1}",
            "Relative gap at the end": f"{gap:.0e} in the {compared}",
        }


def factorization() -> Rows:
    """Our factorization of S beside NGSolve's sparse Cholesky, with assembly and ordering."""
    for degree, cells in ((3, (160, 32)), (1, (500, 500))):
        space = Space(Forest.plant(box_mesh([(0, 1), (0, cells[1] / cells[0])], cells)), degree)
        ours, theirs = _our_factorization(space), _ngsolve_factorization(space)
        yield {
            "Space": f"P{degree}, {space.dofs:,} DOFs",
            "Factor, s: NGSolve": f"{theirs[0]:.2f}",
            "Factor, s: ours": f"{ours[0]:.2f}",
            "Three solves, s: NGSolve": f"{theirs[1]:.3f}",
            "Three solves, s: ours": f"{ours[1]:.3f}",
        }


def _best(action: Any) -> float:
    return min(timeit.repeat(action, number=1, repeat=3))


def _our_factorization(space: Space) -> tuple[float, float]:
    def factor() -> Factorization:
        factors = Factorization(space)
        factors.factor(1.0, 1e-4)
        return factors

    factors, load = factor(), np.ones((3, space.size))
    return _best(factor), _best(lambda: factors.solve(load))


def _ngsolve_factorization(space: Space) -> tuple[float, float]:
    def factor() -> Any:
        h1 = ngsolve.H1(ngsolve_mesh(space.mesh), order=space.element.degree, complex=True)
        u, v = h1.TnT()
        form = ngsolve.BilinearForm(h1, symmetric=True)
        form += (1 + 1j) * u * v * ngsolve.dx + 1e-4 * ngsolve.grad(u) * ngsolve.grad(
            v
        ) * ngsolve.dx
        return form.Assemble().mat.Inverse(inverse="sparsecholesky")

    inverse = factor()
    load, solution = inverse.CreateColVector(), inverse.CreateColVector()
    load[:] = 1
    return _best(factor), 3 * _best(lambda: inverse.Mult(load, solution))


def scaling() -> Rows:
    def bump(cells: int) -> dict[str, Any]:
        return {"problem": "bump", "space": {"degree": 1, "cells": cells}, "time": {"step": 5e-4}}

    for name, cases, steps in (
        ("Example 4, P3", (wall(24), wall(75)), 50),
        ("Example 2, P1", (bump(157), bump(500)), 25),
    ):
        small, large = (timed(case, steps) for case in cases)
        yield {
            "Case": f"{name}, {steps} steps",
            "DOFs": f"{small['dofs'].max():,}, {large['dofs'].max():,}",
            "µs per DOF and step": f"{per_dof(small):.2f}, {per_dof(large):.2f}",
            "Growth": f"{per_dof(large) / per_dof(small):.2f}×",
            "Peak memory": f"{large['peak'].max() / 1024:.1f} GB",
        }


def threads() -> Rows:
    """By the clock, so the machine must be quiet."""
    walls = [("Example 4, 40 steps", wall(cells), 40) for cells in (12, 24, 48)]
    for name, case, steps in (("µMAG 4", reversal(), None), *walls):
        one, two = (timed(case | {"threads": count}, steps) for count in (1, 2))
        yield {
            "Case": name,
            "Mean DOFs": f"{one['dofs'].mean():,.0f}",
            "Seconds on one thread": f"{one['seconds'].sum():.3g}",
            "On two": f"{two['seconds'].sum():.3g}",
            "Speed-up": f"{one['seconds'].sum() / two['seconds'].sum():.2f}×",
        }


def long_steps() -> Rows:
    """Steps in time where the motion is slow or absent."""
    at_rest, most = reversal(), 3000
    at_rest["problem"]["stages"][1] = {"run": {"duration": 100e-9}}
    for name, case in (("µMAG 4's strip at rest, 100 ns", at_rest), ("Gyration", gyration())):
        run = timed(case, most)
        yield {
            "Case": name,
            "Steps": f"{'over ' * (len(run) > most)}{(run['t'] > 0).sum():,}",
            "CPU seconds": f"{run['cpu'].sum():.3g}",
        }


def cube(cells: int) -> dict[str, Any]:
    """A smooth texture that turns in a field, on P2 tetrahedra."""
    problem = {
        "domain": {"box": [[0, 1]] * 3},
        "damping": 0.5,
        "exchange": 0.3,
        "final_time": 0.02,
        "initial": ["cos(pi*x)*cos(pi*y)*cos(pi*z)", 0, 1],
        "field": [4, 0, -3],
    }
    return {"problem": problem, "space": {"cells": cells}, "time": {"step": 2e-3}}


def three_dimensions() -> Rows:
    """Steps that each coarsen and refine the mesh, and so build a new preconditioner."""
    first = None
    for cells in (11, 27):
        adaptive = {"tol": 1.6 / cells**2, "loop": "paper", "theta_refine": 0.5, "coarsen_every": 1}
        run = timed(cube(cells) | {"space": {"cells": cells, "max_dofs": 5_000_000, **adaptive}}, 4)
        first = first or per_dof(run)
        yield {
            "DOFs, P2": f"{run['dofs'].max():,}",
            "s/step": f"{per_step(run):.1f}",
            "µs per DOF and step": f"{per_dof(run):.1f}",
            "Growth": f"{per_dof(run) / first:.2f}×",
            "GMRES iterations": f"{run['iterations'][2:].mean():.1f}",
            "Peak memory": f"{run['peak'].max() / 1024:.1f} GB",
        }
