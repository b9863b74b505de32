"""What a simulation yields."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from llgpipe.fields.field import Field


@dataclass(frozen=True)
class Record:
    """One row of the history. None stands for a value that was not computed.

    The means over regions and those of `output.columns` are further attributes.
    """

    t: float
    tau: float | None
    order: int | None
    dofs: int
    energy: float
    max_gradient: float
    mx: float
    my: float
    mz: float
    normalization_error: float
    estimator: float | None
    error: float | None
    iterations: int | None
    elements: int
    gradient_squared: float
    velocity_squared: float
    field_squared: float
    probe_mx: float | None
    probe_my: float | None
    probe_mz: float | None
    solves: int | None = None
    stage: int | None = None
    Bx: float | None = None
    By: float | None = None
    Bz: float | None = None
    max_torque: float | None = None
    topological_charge: float | None = None
    energy_exchange: float | None = None
    energy_anisotropy: float | None = None
    energy_dmi: float | None = None
    energy_stray: float | None = None
    energy_zeeman: float | None = None
    skyrmion_x: float | None = None
    skyrmion_y: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle finds classes by name, and those of `record_type` have none of their own.
        return _unpickled, (vars(self),)


COLUMNS = [column.name for column in fields(Record)]
"""Those that every history has."""
NO_MEAN = 1e-6
"""A mean of m below this has no sign. It is what the torque of a relaxed state leaves in 1 T."""


@functools.cache
def record_type(names: tuple[str, ...]) -> type[Record]:
    """That of the rows with these further columns."""
    if not names:
        return Record
    further = [(name, float | None, field(default=None)) for name in names]
    return make_dataclass("Record", further, bases=(Record,), frozen=True)


def _unpickled(values: dict[str, Any]) -> Record:
    return record_type(tuple(values)[len(COLUMNS) :])(**values)


@dataclass(frozen=True)
class Snapshot:
    """The magnetization at the Lagrange nodes, with the mesh."""

    t: float
    points: np.ndarray
    """The nodes, of shape (n, d)."""
    m: np.ndarray
    """Of shape (n, 3)."""
    subcells: np.ndarray
    """Linear cells between the nodes, for drawing."""
    vertices: np.ndarray
    cells: np.ndarray
    """The elements of the mesh, as rows of `vertices`."""
    stage: int | None = None
    """The number of the sweep that asked for it; None for one of `output.snapshots`."""
    B: tuple[float, ...] | None = None
    """The field of that sweep, in T."""
    jump: str | None = None
    """`before` or `after`, if it shows a side of a jump."""
    layers: tuple[tuple[float, float], ...] = ()
    """The bottom and top of each film of a stack. Each has an equal block of the cells, in turn."""


@dataclass(frozen=True)
class State:
    """The solution after a step."""

    step: int
    record: Record
    snapshots: tuple[Snapshot, ...]
    """The requested snapshots that fall into this step."""
    _draw: Callable[[], Snapshot] = field(repr=False)
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the run so far."""
    samples: tuple[Record, ...] = ()
    """The rows at the multiples of `output.every` that fall into this step."""
    _field: "Callable[[str], Field] | None" = field(default=None, repr=False, compare=False)

    @property
    def t(self) -> float:
        return self.record.t

    def solution(self) -> Snapshot:
        """The magnetization and the mesh at time t."""
        return self._draw()

    def field(self, name: str = "m") -> "Field":
        """`m`, `B_eff`, `B_stray` or `energy_density` at time t."""
        assert self._field
        return self._field(name)
