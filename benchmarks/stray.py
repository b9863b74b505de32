"""What the stray field costs in whole runs, and beside the routes that were not taken."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import netgen.occ as occ
import ngsolve
import numpy as np
import pandas as pd
from ngsolve.bem import LaplaceDL
from scipy import fft

from benchmarks.magnets import NM, PERMALLOY, Case, reversal, skyrmion
from benchmarks.timing import Rows, timed
from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh
from llgpipe.stray import StrayField

STEPS = 20


def _magnet(size: tuple[float, ...], thickness: float | None, **problem: Any) -> Case:
    domain = {"box": [[-length * NM / 2, length * NM / 2] for length in size]}
    film = {"thickness": thickness * NM} if thickness else {}
    return {"problem": {"domain": domain | film, "material": PERMALLOY, **problem}}


def _twisted(size: tuple[float, ...], cells: list[int], degree: int, stray: bool = True) -> Case:
    """A fixed mesh and step. The film is 3 nm thick."""
    case = _magnet(
        size,
        3 if len(size) == 2 else None,
        initial=["cos(x/(40*nm))", "sin(x/(40*nm))", "0.3*sin(y/(30*nm))"],
        stages=[{"run": {"duration": 1e-9}}],
        stray_field=stray,
    )
    return case | {"space": {"cells": cells, "degree": degree}, "time": {"step": 2e-13}}


def _step(run: pd.DataFrame) -> float:
    """Mean CPU seconds of a time step, remeshing included, after the start-up."""
    return float(run["cpu"][run["t"] > 0][2:].mean())


def _row(
    what: str, costs: tuple[float, float], unit: str, runs: list[pd.DataFrame]
) -> dict[str, str]:
    return {
        "Comparison": what,
        "Mean DOFs": ", ".join(f"{run['dofs'].mean():,.0f}" for run in runs),
        "Costs": f"{costs[0]:.3g}, {costs[1]:.3g} {unit}",
        "Ratio": f"{costs[0] / costs[1]:.2f}×",
    }


def _bytes_per_dof(size: tuple[float, ...], cells: list[int], degree: int) -> float:
    """The peak of the set-up and an evaluation. A process's memory is mostly its libraries."""
    space = Space(Forest.plant(box_mesh([(0, length * NM) for length in size], cells)), degree)
    # The first round loads the kernels.
    for _ in range(2):
        tracemalloc.start()
        StrayField(space, 1.0, 3 * NM if len(size) == 2 else None).load(np.ones((3, space.size)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak / space.dofs


def cost() -> Rows:
    """CPU time and memory of whole runs."""
    for name, size, cells, degree, growth in (
        ("Film, P3", (500, 125), [40, 10], 3, 3.2),
        ("Cube, P2", (50, 50, 50), [6, 6, 6], 2, 13 / 6),
    ):
        runs = [timed(_twisted(size, cells, degree, stray), STEPS) for stray in (True, False)]
        costs = 1e3 * _step(runs[0]), 1e3 * _step(runs[1])
        yield _row(f"{name}: a step with the stray field, and without", costs, "ms", runs)
        large = tuple(growth * length for length in size), [round(growth * n) for n in cells]
        runs = [timed(_twisted(*large, degree), STEPS), runs[0]]
        a, b = (1e6 * _step(run) / run["dofs"].mean() for run in runs)
        yield _row(f"{name}: time per DOF, ten times the size", (a, b), "µs", runs)
        a, b = _bytes_per_dof(*large, degree), _bytes_per_dof(size, cells, degree)
        yield _row(f"{name}: the stray field's memory per DOF, likewise", (a, b), "B", runs)

    adaptive = timed(reversal(2e-10))
    rows = round(np.sqrt(adaptive["dofs"].mean() / 16) / 4)
    fixed = timed(reversal(2e-10) | {"space": {"cells": [4 * rows, rows], "degree": 4}})
    runs = [adaptive, fixed]
    a, b = (1e6 * _step(run) / run["dofs"].mean() for run in runs)
    yield _row("µMAG 4: time per DOF, adaptive and fixed", (a, b), "µs", runs)

    runs = [timed(skyrmion(width * NM, 1e-10)) for width in (2000, 200)]
    a, b = (run["cpu"].sum() for run in runs)
    yield _row("A skyrmion in films of 2 µm and 200 nm, relaxed and driven", (a, b), "s", runs)


def layers() -> Rows:
    """The start of µMAG 5, with its 10 nm divided into ever more layers."""
    drive = {"run": {"duration": 1e-10, "zhang_li": {"u": [-72.17, 0, 0], "beta": 0.05}}}
    first = 0.0
    for count in (1, 2, 4, 10):
        case = _magnet((100, 100), None, initial=["-y", "x", 10 * NM], stages=["relax", drive])
        case["problem"]["domain"]["layers"] = [{"thickness": 10 * NM / count}] * count
        run = timed(case)
        seconds = run["cpu"].sum()
        first = first or seconds
        yield {
            "Layers": str(count),
            "Mean DOFs": f"{run['dofs'].mean():,.0f}",
            "Steps": str(len(run) - 2),
            "CPU, s": f"{seconds:.3g}",
            "Over one layer": f"{seconds / first:.1f}×",
            "As a power of the layers": f"{np.log(seconds / first) / np.log(count):.2f}"
            if count > 1
            else "",
        }


def _seconds(work: Callable[[], Any]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def routes() -> Rows:
    """One evaluation, beside only the dearest part of another route."""

    def row(case: str, field: StrayField, other: str, work: Callable[[], Any]) -> dict[str, str]:
        m = np.ones((3, field.space.size))
        ours, theirs = _seconds(lambda: field.load(m)), _seconds(work)
        setup = _seconds(lambda: StrayField(field.space, 1.0, field.thickness))
        return {
            "Case": case,
            "Nodes": f"{field.space.size:,}",
            "Set-up, ms": f"{1e3 * setup:.3g}",
            "Evaluation, ms": f"{1e3 * ours:.3g}",
            "Other route": other,
            "Its ms": f"{1e3 * theirs:.3g}",
            "Ratio": f"{theirs / ours:.0f}×",
        }

    space = Space(Forest.plant(box_mesh([(-500 * NM, 500 * NM)] * 2, (8, 8))), 3)
    while True:
        distances = np.linalg.norm(space.corners.mean(axis=1), axis=0)
        coarse = np.sqrt(space.volumes) > np.maximum(3 * NM, 0.3 * distances)
        if not coarse.any():
            break
        space = Space(space.forest.refine(coarse, 1), 3)
    grid = np.ones((3, 1000, 1000))
    yield row(
        "Film of 1 µm, nodes 1 nm apart at its centre",
        StrayField(space, 1.0, NM),
        "The FFTs of a grid of 1 nm",
        lambda: fft.irfft2(fft.rfft2(grid, (2000, 2000))),
    )

    space = Space(Forest.plant(box_mesh([(0, 1)] * 3, (8, 8, 8))), 2)
    mesh = ngsolve.Mesh(occ.OCCGeometry(occ.Box((0, 0, 0), (1, 1, 1))).GenerateMesh(maxh=1 / 8))
    surface = ngsolve.Compress(ngsolve.H1(mesh, order=2, definedon=mesh.Boundaries(".*")))
    u, v = surface.TnT()
    layer = (LaplaceDL(u * ngsolve.ds, fmm_minorder=6) * v * ngsolve.ds).mat
    ones = layer.CreateRowVector()
    ones[:] = 1
    yield row(
        "Cube of 8³ cells",
        StrayField(space, 1.0, None),
        "The double layer of ngsolve.bem",
        lambda: (layer * ones).Evaluate(),
    )
