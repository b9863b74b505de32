"""Ms at points of a stored run, to turn its m into M."""

from collections.abc import Callable

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.functions import problem_data
from llgpipe.case.problem import Problem
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.mesh.location import Locator
from llgpipe.physics.equation import group_symbol


def saturation(problem: Problem, t: float) -> Callable[[np.ndarray], np.ndarray]:
    """Ms in A/m at points (d, n), in the stage whose state is stored for the time t."""
    expression = problem_data(problem).equations[_stage_at(problem, t)].moment
    groups = {group_symbol(name): mask for name, mask in macromesh.groups(problem.domain).items()}
    used = [symbol for symbol in groups if expression.has(symbol)]
    if not used:
        function = Evaluator([expression])
        return lambda points: function(points, 0)[0]
    locator = Locator(macromesh.imported_mesh(problem.domain))
    memberships = np.column_stack([groups[symbol] for symbol in used])
    kinds, kind_of_cell = np.unique(memberships, axis=0, return_inverse=True)
    functions = [
        Evaluator([expression.subs(zip(used, map(sympy.Integer, kind.astype(int)), strict=True))])
        for kind in kinds
    ]

    def at(points: np.ndarray) -> np.ndarray:
        kind, values = kind_of_cell.ravel()[locator(points)[0]], np.empty(points.shape[1])
        for number, function in enumerate(functions):
            values[kind == number] = function(points[:, kind == number], 0)[0]
        return values

    return at


def _stage_at(problem: Problem, t: float) -> int:
    """The last one that has a state at t. A run that starts there has none of its own yet."""
    starts = zip(problem.stages, problem.stage_starts, strict=False)
    begun = [start < t or (start == t and not stage.run) for stage, start in starts]
    return max((number for number, has_begun in enumerate(begun) if has_begun), default=0)
