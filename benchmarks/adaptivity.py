"""What adaptive meshes cost and save."""

from typing import Any

import llgpipe
from benchmarks.speed import wall
from benchmarks.timing import Rows, per_dof, timed


def adaptive_wall(tol: float, **space: Any) -> dict[str, Any]:
    return {"problem": "domain_wall", "space": {"degree": 3, "cells": [10, 2], "tol": tol, **space}}


def bump(**space: Any) -> dict[str, Any]:
    return {"problem": "bump", "space": space, "time": {"step": 5e-4}}


def remeshing() -> Rows:
    """Whole runs on an adaptive and on a fixed mesh of about the same size."""
    for name, adaptive, fixed in (
        ("Example 4, fresh loop", adaptive_wall(1.5e-5), wall(32)),
        ("Example 2, P2, paper's loop", bump(tol=1e-3, loop="paper"), bump(cells=110)),
    ):
        moving, still = timed(adaptive), timed(fixed)
        yield {
            "Case": name,
            "Mean DOFs: adaptive, fixed": f"{moving['dofs'].mean():,.0f}, {still['dofs'].max():,}",
            "New meshes": f"{(moving['dofs'].diff()[1:] != 0).sum()} of {len(moving) - 1}",
            "µs per DOF and step": f"{per_dof(moving):.2f}, {per_dof(still):.2f}",
            "Ratio": f"{per_dof(moving) / per_dof(still):.2f}×",
        }


def loops() -> Rows:
    for name, case in (
        ("Example 2, P1, tol_s = 0.09", bump(degree=1, tol=0.09)),
        ("Example 2, P2, tol_s = 3.5e-3", bump(degree=2, tol=3.5e-3)),
        ("Example 2, P3, tol_s = 1e-3", bump(degree=3, tol=1e-3)),
        ("Example 4, tol_s = 1e-3", adaptive_wall(1e-3)),
        ("Example 4, tol_s = 1e-5", adaptive_wall(1e-5)),
    ):
        for loop in ("paper", "fresh"):
            row = {"Case": name, "Loop": loop}
            try:
                run = timed(case | {"space": case["space"] | {"loop": loop}})
            except llgpipe.RunError as error:
                stopped = str(error).partition(";")[0]
                yield row | {"Most DOFs": stopped, "Mean DOFs": "", "err_T": "", "Seconds": ""}
                continue
            yield row | {
                "Most DOFs": f"{run['dofs'].max():,}",
                "Mean DOFs": f"{run['dofs'].mean():,.0f}",
                "err_T": "" if run["error"].isna().all() else f"{run['error'].max():.3g}",
                "Seconds": f"{run['seconds'].sum():.1f}",
            }
