"""The coarsest mesh of a run: that of the magnet's shape, fitted to where the data jump."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sympy

from llgpipe.adaptivity.features import witnesses_in
from llgpipe.adaptivity.gridlines import box_lines, lines_with_rim
from llgpipe.case import macromesh
from llgpipe.case.observables import observables_of
from llgpipe.case.outline import outline_of
from llgpipe.case.schema import Case
from llgpipe.case.stack import in_each_layer
from llgpipe.errors import InputError, located
from llgpipe.fem.space import Field, Space
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import X, Y, Z
from llgpipe.formulas.switches import levels
from llgpipe.mesh.fitting import fit, inner_points
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.location import Locator
from llgpipe.mesh.mesh import Mesh, grid_mesh
from llgpipe.mesh.seam import made_periodic
from llgpipe.physics.coefficients import Partition, Sampler
from llgpipe.physics.equation import Equation, group_symbol
from llgpipe.physics.model import Model

# In lengths of the material. Along shorter edges, thin cells save little.
_LONG = 50
# The cells along a curved interface grow in number like 1/accuracy in 3D.
_FINEST = {2: 1e-5, 3: 3e-3}
# In units of the accuracy of curves: how far an edge may stray, relative to the magnet's width.
# A film's width then varies by a third of the accuracy of its results.
_OF_WIDTH = 3
# A cut keeps its volume, so a wide film may be cut more coarsely than an interface. In an antidot
# this moved the energy by 2e-5 and saved 40% of the DOFs. The curves of a body are coarse already.
_COARSER_CUTS = {2: (3, 1), 3: (1,)}


def macro_forest(case: Case, equations: Sequence[Equation], initial: Field | None) -> Forest:
    """The cells that no coarsening joins."""
    edges = (*_fitted_to(case, equations), *outline_of(case.problem).levels)
    forest = _planted(_shape(case, edges), case, equations)
    if not (_needs_rim(case, equations, edges) and initial and _has_plain_rim(case, initial)):
        return forest
    sample = Sampler(Space(forest, case.space.degree), partition(case, equations, forest))
    length = min(Model.of(e, sample).length for e in equations)
    if max(macromesh.extents(case)) <= _LONG * length:
        return forest
    whole = grid_mesh(lines_with_rim(case, edges, length))
    return _planted(outline_of(case.problem).cut_from(whole, _accuracy(case))[0], case, equations)


def _planted(mesh: Mesh, case: Case, equations: Sequence[Equation]) -> Forest:
    domain, mesh = case.problem.domain, _fitted(mesh, case, equations)
    if domain.periodicity:
        mesh = made_periodic(mesh, domain.periodicity)
    return Forest.plant(mesh).stacked(domain.film_bounds)


def stored_forest(case: Case, forest: Forest) -> Forest:
    """One from a checkpoint, which holds its cells alone, with the case's seam and layers."""
    domain = case.problem.domain
    return replace(forest, periodicity=domain.periodicity, layers=domain.film_bounds, fixed=None)


def fixed_cells(equation: Equation, roots: Forest, parts: Partition) -> np.ndarray | None:
    """`Forest.fixed`."""
    if equation.fixed == 0:
        return None
    is_fixed = np.ravel(Sampler(Space(roots, 1), parts)(equation.fixed)) > 0
    if is_fixed.all():
        raise InputError("the whole magnet is fixed, so nothing can move", "problem.regions")
    if not is_fixed.any():
        raise InputError("those that are fixed hold no part of the magnet", "problem.regions")
    return is_fixed


def _accuracy(case: Case) -> float:
    return max(macromesh.boundary_accuracy(case), _FINEST[macromesh.dimension(case)])


# Cutting takes seconds, and the fields of a run need its shape again.
@functools.lru_cache(maxsize=2)
def _shape(case: Case, edges: tuple[sympy.Expr, ...]) -> Mesh:
    """The mesh of the domain without its vacuum. It is to be fitted to the zeros of `edges`."""
    outline, accuracy = outline_of(case.problem), _accuracy(case)
    with located("problem"):
        whole = _whole(case, edges, macromesh.boundary_accuracy(case))
        for factor in _COARSER_CUTS[whole.dimension]:
            mesh, error = outline.cut_from(whole, factor * accuracy)
            if error <= _OF_WIDTH * accuracy:
                return mesh
        # A ring or a shell is far thinner than its radius.
        accuracy = max(accuracy * _OF_WIDTH * accuracy / error, _FINEST[mesh.dimension])
        return outline.cut_from(_whole(case, edges, accuracy), accuracy)[0]


def _whole(case: Case, edges: Sequence[sympy.Expr], accuracy: float) -> Mesh:
    if case.problem.domain.box and case.space.adapts:
        return grid_mesh(box_lines(case, edges))
    return macromesh.macro_mesh(case, accuracy)


def _fitted(mesh: Mesh, case: Case, equations: Sequence[Equation]) -> Mesh:
    """With facets on the interfaces of materials and, if it adapts, on a field's straight edges."""
    interfaces, wanted = _interfaces(case, equations), _fitted_to(case, equations)
    if not (wanted and mesh.is_simplicial):
        return mesh
    sides = [sympy.Piecewise((1, g > 0), (0, True)) for g in interfaces if not _is_flat(g)]
    hints = None
    if sides:
        hints = witnesses_in(mesh, Searchable(sides), 0, False).points[:, : macromesh.HINTS]
    may_move = not case.problem.domain.mesh
    return fit(mesh, _functions(wanted), _accuracy(case), hints, may_move)[0]


def _needs_rim(case: Case, equations: Sequence[Equation], edges: Sequence[sympy.Expr]) -> bool:
    """Whether `lines_with_rim` applies. Thin cells would not fit a curved interface."""
    is_film = len(case.problem.domain.box or ()) == 2
    has_dmi = any(equation.has_dmi for equation in equations)
    return (
        is_film
        and len(case.problem.domain.periodic) < 2
        and has_dmi
        and case.space.adapts
        and all(map(_is_flat, edges))
    )


def _has_plain_rim(case: Case, initial: Field) -> bool:
    """Whether m is about the same all along the edges. A texture costs far more in thin cells."""
    (left, right), (low, high) = case.problem.domain.box or ()
    x, y = np.linspace(left, right, 200), np.linspace(low, high, 200)
    sides = np.meshgrid(x, y[[0, -1]]), np.meshgrid(x[[0, -1]], y)
    rim = np.hstack([np.reshape(points, (2, -1)) for points in sides])
    for z in case.problem.domain.film_middles or [0]:
        m = initial(np.vstack([rim, np.full(rim.shape[1], z)]), 0)
        if not np.ptp(m / np.linalg.norm(m, axis=0), axis=1).max() < 0.5:
            return False
    return True


def partition(case: Case, equations: Sequence[Equation], roots: Forest) -> Partition:
    macro = roots.mesh
    domain, interfaces = case.problem.domain, _interfaces(case, equations)
    points = macro.corners().mean(axis=1)
    if interfaces and macro.is_simplicial:
        points = inner_points(macro, _functions(interfaces))
    points = macro.with_heights(points)[:, np.unique(roots.root, return_index=True)[1]]
    if not (case.problem.regions and domain.mesh):
        return Partition(points, {})
    locator = Locator(macromesh.imported_mesh(domain))

    def holds(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
        return mask[locator(points)[0]]

    masks = macromesh.groups(domain)
    return Partition(
        points, {group_symbol(n): functools.partial(holds, m) for n, m in masks.items()}
    )


def _fitted_to(case: Case, equations: Sequence[Equation]) -> list[sympy.Expr]:
    edges = []
    if case.space.adapts and case.time.controller == "checked" and not case.problem.exact:
        edges = _steady(case, levels(b for equation in equations for b in equation.field))
    flat = [edge for edge in edges if _is_flat(edge)]
    return list(dict.fromkeys(_interfaces(case, equations) + flat))


def _interfaces(case: Case, equations: Sequence[Equation]) -> list[sympy.Expr]:
    """Those to which the shape's mesh is not fitted yet. A second fit would cut slivers off it."""
    done = outline_of(case.problem).levels
    coefficients = [c for equation in equations for c in equation.coefficients]
    # A mean over a part of the magnet is exact only if that part is made of whole cells.
    found = _steady(case, levels([*coefficients, *observables_of(case).expressions]))
    return [level for level in found if level not in done and -level not in done]


def _functions(expressions: list[sympy.Expr]) -> list[Callable[[np.ndarray], np.ndarray]]:
    return [functools.partial(_level, Evaluator([level])) for level in expressions]


def _steady(case: Case, functions: list[sympy.Expr]) -> list[sympy.Expr]:
    """In a stack, what they are in the plane of each layer."""
    found = (part for one in functions for part in in_each_layer(case.problem.domain, one))
    return list(dict.fromkeys(one for one in found if set() < one.free_symbols <= {X, Y, Z}))


def _is_flat(level: sympy.Expr) -> bool:
    """Whether it is made of linear pieces."""
    slopes = [level.diff(axis) for axis in (X, Y, Z)]
    return all(slope.diff(axis).is_zero for slope in slopes for axis in (X, Y, Z))


def _level(function: Evaluator, points: np.ndarray) -> np.ndarray:
    return function(points, 0)[0]
