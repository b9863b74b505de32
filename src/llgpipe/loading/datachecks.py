"""Check a problem's data at sample points, so that a fault shows before any run starts."""

import functools

import numpy as np
import sympy

from llgpipe.case.functions import ProblemData, problem_data, require_finite, unit_vectors
from llgpipe.case.outline import outline_of
from llgpipe.case.problem import Problem, target_key
from llgpipe.case.stack import points_in_each_layer
from llgpipe.errors import InputError, format_point
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.loading.magnetchecks import check_magnet
from llgpipe.mesh.mesh import Mesh, grid_points

_SAMPLES = 20_000
_TIMES = (0.0, 0.173, 0.5, 0.781, 1.0)


@functools.lru_cache(maxsize=256)
def check_problem(problem: Problem, intervals: tuple[int, ...]) -> tuple[str, ...]:
    """Refuse data that are not finite, or an exact solution that cannot be one.

    `intervals` counts the gaps between the nodes of a box along each axis. Returns warnings.
    """
    outline, box = outline_of(problem), problem.domain.box
    mesh = outline.rough_mesh()
    nodes = mesh.points
    if box:
        counts = [min(n, round(_SAMPLES ** (1 / len(box)))) for n in intervals]
        nodes = np.concatenate([nodes, grid_points(box, counts)])
    nodes = nodes[outline.holds(nodes.T)]
    inside = _sample(mesh.points[mesh.cells[:: len(mesh.cells) // _SAMPLES + 1]])
    inside, corners = (points_in_each_layer(problem.domain, x) for x in (inside, nodes.T))
    warnings = check_magnet(problem, inside) if problem.material else []
    data = problem_data(problem)
    everywhere = np.concatenate([corners, inside], axis=1)
    times = [problem.final_time * fraction for fraction in _TIMES]
    if data.exact:
        for t in times:
            _check_unit_length(data.exact(everywhere, t), everywhere, t)
        _check_boundary(data, mesh, inside, times)
    elif data.initial:
        unit_vectors(functools.partial(data.initial, t=0), everywhere, bool(problem.material))
    for number, target in data.targets.items():
        if target:
            unit_vectors(functools.partial(target, t=0), everywhere, True, target_key(number))
    if data.exact or not problem.material:
        for t in times:
            values = data.equations[0].applied(inside, t)
            require_finite(values, inside, "exact" if data.exact else "field", t)
    return tuple(warnings)


def _sample(corners: np.ndarray) -> np.ndarray:
    """One point in each simplex, off its centre, where symmetric data could hide a fault."""
    weights = np.sqrt(np.arange(2, corners.shape[1] + 2))
    return np.einsum("i,eid->de", weights / weights.sum(), corners)


def _check_unit_length(values: np.ndarray, points: np.ndarray, t: float) -> None:
    require_finite(values, points, "exact", t)
    length = np.linalg.norm(values, axis=0)
    worst = np.abs(length - 1).argmax()
    if abs(length[worst] - 1) > 1e-8:
        where = format_point(points[:, worst])
        raise InputError(
            f"is not of unit length: |m| = {length[worst]:.9g} at {where}, t = {t:g}", "exact"
        )


def _check_boundary(data: ProblemData, mesh: Mesh, inside: np.ndarray, times: list[float]) -> None:
    assert data.exact and data.exact_gradient
    facets, normals, inverse = mesh.facets()
    outer = np.bincount(inverse)[inverse] == 1
    boundary, normals = _sample(mesh.points[facets[outer]]), normals[outer].T
    equation, natural = data.equations[0], data.exact_gradient
    if equation.is_si:
        flux: sympy.Matrix = equation.flux(data.exact.expressions) / equation.exchange
        natural = Evaluator(flux[:, : len(normals)])
    for t in times:
        gradient = natural(boundary, t).reshape(3, len(normals), -1)
        misfit = np.nan_to_num(np.linalg.norm((gradient * normals).sum(axis=1), axis=0))
        scale = np.abs(data.exact_gradient(inside, t)).max() + 1 / np.ptp(boundary, axis=1).max()
        if misfit.max() > 1e-6 * scale:
            raise InputError(
                "breaks the boundary condition: its normal derivative is off by "
                f"{misfit.max():.3g} at {format_point(boundary[:, misfit.argmax()])}, t = {t:g}; "
                "it must be zero, or what a DMI prescribes",
                "exact",
            )
