"""Measure a solution: its row of the history, and snapshots."""

import functools
import math
from typing import Any

import numpy as np

from llgpipe.adaptivity.discretization import Discretization
from llgpipe.case.observables import observables_of, own_columns
from llgpipe.case.schema import Case
from llgpipe.errors import RunError
from llgpipe.fem.norms import measure
from llgpipe.fem.space import Field, Space
from llgpipe.jit.workers import kernel
from llgpipe.mesh.location import locate
from llgpipe.physics.coefficients import Partition, node_means
from llgpipe.records import Record, Snapshot, record_type
from llgpipe.simulation.means import FormulaMeans, RegionMeans
from llgpipe.simulation.topology import Topology

Array = np.ndarray
# The scheme may let |m| drift, but a length this far from 1 means that it has diverged.
_DIVERGED = 3.0


class Observer:
    """Measures the states of one run."""

    def __init__(
        self, case: Case, exact_gradient: Field | None, macro: Space, partition: Partition
    ) -> None:
        self.exact_gradient, self.probe = exact_gradient, case.output.probe
        self._record = record_type(own_columns(case))
        self._means: list[RegionMeans | FormulaMeans] = []
        own = observables_of(case)
        if own.regions:
            self._means.append(RegionMeans(own.regions, macro, partition))
        if own.formulas:
            duration = case.problem.final_time
            self._means.append(FormulaMeans(own.formulas, macro, partition, duration))
        self.centre: tuple[float, float] | None = None
        """In a periodic box, a skyrmion is reported at its image nearest to this."""
        self._topology = functools.lru_cache(maxsize=1)(Topology)
        self._probed: tuple[Space, Array, Array] | None = None

    def record(
        self,
        discretization: Discretization,
        m: Array,
        v: Array,
        t: float,
        stage_time: float,
        max_torque: float | None = None,
        **known: Any,
    ) -> Record:
        """The row for m with the velocity v. Raises RunError if it has diverged.

        The field is taken at `stage_time`. `known` has the columns that the state does not tell.
        """
        space, field = discretization.space, discretization.field
        norms = measure(space, m, t, self.exact_gradient)
        length_error = norms.normalization_error
        if discretization.at_lattice:
            length_error = float(np.abs(np.linalg.norm(m, axis=0) - 1).max())
        if not (np.isfinite(norms.squared_gradient) and length_error < _DIVERGED):
            raise RunError(
                f"the solution diverged at t = {t:.6g}: |m| is off by more than {_DIVERGED:g}; "
                "take smaller steps or a lower order"
            )
        energies = field.energies(m, stage_time, norms.squared_gradient)
        energies = {name: value * field.model.energy_unit for name, value in energies.items()}
        external = field.external(stage_time)
        columns: dict[str, Any] = dict.fromkeys(("tau", "order", "estimator", "iterations"))
        columns["velocity_squared"] = space.norm(v) ** 2
        columns |= _components("m{}", m @ space.mean_weights)
        columns |= _components("probe_m{}", self._at_probe(space, m))
        if field.model.equation.is_si:
            columns |= energies | _components("B{}", external.integral / space.volume)
            columns["max_torque"] = (
                _max_torque(discretization, m, v) if max_torque is None else max_torque
            )
            if space.mesh.dimension == 2:
                columns |= self._topology(space).columns(m, self.centre)
        for means in self._means:
            columns |= means(space, m, t)
        return self._record(
            t=t,
            dofs=space.dofs,
            energy=sum(energies.values()),
            max_gradient=norms.max_gradient,
            normalization_error=length_error,
            error=norms.error,
            elements=space.cell_count,
            gradient_squared=norms.squared_gradient,
            field_squared=float(external.squared_norm),
            **columns | known,
        )

    def _at_probe(self, space: Space, m: Array) -> Array | None:
        if not self.probe:
            return None
        if self._probed is None or self._probed[0] is not space:
            cells, xi, _ = locate(space.mesh, np.array(self.probe)[:, None])
            self._probed = space, space.nodes[:, cells[0]], space.element.tabulate(xi.T)[0]
        return m[:, self._probed[1]] @ self._probed[2]


def _components(pattern: str, vector: Array | None) -> dict[str, float | None]:
    values = [None] * 3 if vector is None else vector.tolist()
    return {pattern.format(axis): value for axis, value in zip("xyz", values, strict=True)}


def _max_torque(discretization: Discretization, m: Array, v: Array) -> float:
    """The largest |m × F|/μ at a node, from the equation's left side."""
    space, inertia = discretization.space, discretization.scheme.inertia
    factor = node_means(space, np.hypot(inertia.a, inertia.b) / discretization.field.moment)
    squares = _squared_cross_product(np.ascontiguousarray(m), np.ascontiguousarray(v))
    return math.sqrt((factor**2 * squares).max())


@kernel
def _squared_cross_product(a: Array, b: Array) -> Array:
    squares = np.empty(a.shape[1])
    for i in range(len(squares)):
        x = a[1, i] * b[2, i] - a[2, i] * b[1, i]
        y = a[2, i] * b[0, i] - a[0, i] * b[2, i]
        z = a[0, i] * b[1, i] - a[1, i] * b[0, i]
        squares[i] = x * x + y * y + z * z
    return squares


def take_snapshot(space: Space, t: float, m: Array) -> Snapshot:
    """A copy of m and its mesh, with quadrilaterals listed around their boundary."""
    subcells, mesh = space.element.subcells, space.mesh
    function = space.function(m).unwrapped() if mesh.periodicity else space.function(m)
    points = np.empty((mesh.dimension, function.values.shape[1]))
    points[:, function.nodes] = space.element.node_weights @ space.corners
    return Snapshot(
        t=t,
        points=points.T,
        m=function.values.T.copy(),
        subcells=function.nodes.T[:, subcells].reshape(-1, subcells.shape[1]).astype(np.int64),
        vertices=mesh.points.copy(),
        cells=mesh.cells.copy() if mesh.is_simplicial else mesh.cells[:, [0, 1, 3, 2]],
        layers=mesh.layers,
    )
