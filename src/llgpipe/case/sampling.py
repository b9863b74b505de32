"""Evaluate an expression that may name the physical groups of a mesh."""

from collections.abc import Callable

import numpy as np
import sympy

from llgpipe.case import macromesh
from llgpipe.case.domain import Domain
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.mesh.location import Locator
from llgpipe.physics.equation import group_symbol


def as_function(expression: sympy.Expr, domain: Domain) -> Callable[[np.ndarray], np.ndarray]:
    """Takes points (d, n) to values (n,), at t = 0."""
    groups = {group_symbol(name): mask for name, mask in macromesh.groups(domain).items()}
    used = [symbol for symbol in groups if expression.has(symbol)]
    if not used:
        function = Evaluator([expression])
        return lambda points: function(points, 0)[0]
    locator = Locator(macromesh.imported_mesh(domain))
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
