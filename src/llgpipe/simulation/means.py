"""The means of m over regions, and those of the formulas in `output.columns`."""

import functools
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from llgpipe.adaptivity.features import DriveResolution, witnesses_in
from llgpipe.fem import quadrature
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.formulas.evaluation import as_array_function
from llgpipe.formulas.features import Searchable
from llgpipe.formulas.parser import M, T
from llgpipe.mesh.forest import Forest, overlap
from llgpipe.physics.coefficients import Partition, Sampler, cell_means, on_cells

Array = np.ndarray
Columns = dict[str, float | None]


class RegionMeans:
    """The macro mesh is fitted to the regions, so each is a set of its cells."""

    def __init__(self, regions: dict[str, sympy.Expr], macro: Space, partition: Partition) -> None:
        self._names = [f"m{axis}_{suffix}" for suffix in regions for axis in "xyz"]
        sample, whole = Sampler(macro, partition), np.ones(macro.cell_count)
        shares = np.array([cell_means(macro, sample(one)) * whole for one in regions.values()])
        shares *= macro.mesh.thickness_shares()
        volumes = shares @ macro.volumes * macro.element.weights.sum()
        self._weights = shares / np.where(volumes > 0, volumes, np.nan)[:, None]

    def __call__(self, space: Space, m: Array, t: float) -> Columns:
        in_cells = space.element.tests.sum(axis=1) @ m.take(space.nodes, axis=1) * space.volumes
        in_roots = np.array([np.bincount(space.forest.root, row) for row in in_cells])
        return _finite(self._names, (self._weights @ in_roots.T).ravel())


class FormulaMeans:
    """The run's mesh resolves m, and knows nothing of a narrow spot in a formula.

    So a formula is split into m and *factors*, the parts without m. It is integrated on a copy of
    the mesh that is refined until it resolves those too.
    """

    def __init__(
        self, formulas: dict[str, sympy.Expr], macro: Space, partition: Partition, duration: float
    ) -> None:
        self._names, self._macro, self._partition = list(formulas), macro, partition
        self._factors: dict[sympy.Expr, sympy.Symbol] = {}
        rests = [self._split(formula) for formula in formulas.values()]
        self._function = as_array_function(rests, [*M, *self._factors.values()])
        # The macro mesh is fitted to steady conditions.
        unfitted = [f for f in self._factors if f.has(T) or not f.has(Relational)]
        self._shapes = Searchable([f for f in unfitted if f.free_symbols != {T}])
        self._witnesses = witnesses_in(macro.mesh, self._shapes, duration, False)
        self._resolving = functools.lru_cache(maxsize=1)(self._resolving_forest)
        self._on = functools.lru_cache(maxsize=1)(self._prepared)

    def __call__(self, space: Space, m: Array, t: float) -> Columns:
        sample, transfer, steady = self._on(space, 0 if self._shapes.is_steady else t)
        fine, m = sample.space, transfer(m) if transfer else m
        factors = [steady[f] if f in steady else sample(f, t) for f in self._factors]
        shares = np.broadcast_to(fine.mesh.thickness_shares(), fine.cell_count)

        def on_chunk(cells: slice) -> list[float]:
            u = quadrature.values(fine, m, cells)
            # Of unit length, so that acos(mz) has a value.
            u /= np.sqrt(np.einsum("cqe,cqe->qe", u, u))
            densities = self._function(*u, *(on_cells(factor, cells) for factor in factors))
            whole = (density * shares[cells] * np.ones(u.shape[1:]) for density in densities)
            return [quadrature.integral(fine, cells, density) for density in whole]

        return _finite(self._names, np.sum(fine.over_chunks(on_chunk), axis=0) / fine.volume)

    def _split(self, node: Any) -> Any:
        """The same with a symbol for each factor. A condition without m is a factor of 0 or 1."""
        if not node.free_symbols or node in M:
            return node
        if isinstance(node, Relational) and not node.has(*M):
            return self._symbol(sympy.Piecewise((1, node), (0, True))) > 0.5
        if isinstance(node, sympy.Expr) and not node.has(*M, Relational):
            return self._symbol(node)
        if isinstance(node, sympy.Mul):
            # Kept together, sin(x) and 1/x have a limit at 0.
            plain = [part for part in node.args if not part.has(*M, Relational)]
            others = [part for part in node.args if part not in plain]
            return sympy.Mul(self._split(sympy.Mul(*plain)), *map(self._split, others))
        return node.func(*map(self._split, node.args))

    def _symbol(self, factor: sympy.Expr) -> sympy.Symbol:
        name = f"factor {len(self._factors)}"
        return self._factors.setdefault(factor, sympy.Symbol(name, real=True))

    def _prepared(self, space: Space, t: float) -> tuple[Sampler, Transfer | None, dict[Any, Any]]:
        """The mesh to integrate on, the way there, and the steady factors on it."""
        forest, wanted = space.forest, self._resolving(t)
        while (marked := overlap(forest, wanted)[1] > 1).any():
            forest = forest.refine(marked, times=1)
        fine = space if forest is space.forest else _like(space, forest)
        sample = Sampler(fine, self._partition)
        steady = {factor: sample(factor) for factor in self._factors if not factor.has(T)}
        return sample, None if fine is space else Transfer(space, fine), steady

    def _resolving_forest(self, t: float) -> Forest:
        space = self._macro
        while self._shapes.expressions and space.mesh.is_simplicial:
            marked = DriveResolution(self._shapes, self._witnesses, space).lacking_cells(t)
            if not marked.any():
                break
            space = _like(space, space.forest.refine(marked))
        return space.forest


def _like(space: Space, forest: Forest) -> Space:
    return Space(forest, space.element.degree, space.threads)


def _finite(names: list[str], values: Array) -> Columns:
    return {n: float(v) if np.isfinite(v) else None for n, v in zip(names, values, strict=True)}
