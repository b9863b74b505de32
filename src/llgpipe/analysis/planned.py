"""What the plan says about a study: all that its tables, figures and verdicts depend on."""

from dataclasses import dataclass, field
from typing import Any

from llgpipe.study.expect import Expectation


@dataclass(frozen=True)
class Check:
    """An entry of `expect`, checked against its study."""

    spec: Expectation
    """With every quantity as a number in SI."""
    rows: list[int]
    """The rows of the table that it reads."""
    unit: str
    """The SI unit of what is compared."""
    x: str = ""
    """The abscissa of a curve from a file; empty if the file holds one value for each run."""
    points: list[dict[str, list[float | None]]] = field(default_factory=list)
    """For each of `rows`, its part of that file by column."""
    unswept: int = 0
    """How many runs the file has values for that the sweep lacks."""


@dataclass(frozen=True)
class PlannedStudy:
    keys: list[str]
    rows: list[dict[str, Any]]
    """The swept values, `mesh_size` and `run` of each row of the table."""
    fit_above: float | None
    si: bool = False
    families: list[list[int]] = field(default_factory=list)
    """The rows that are measured against one another, from coarsest to finest."""
    checks: dict[str, Check] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """The SI unit of each swept parameter that has one."""
    digits: int = 5
    """How many digits of a result are printed."""
    verified: bool = False
    """Whether any of its cases has `verify`."""
    found: list[str] = field(default_factory=list)
    """The columns that its sweeps and its `modes` and `barrier` stages add."""

    @property
    def runs(self) -> list[str]:
        return [row["run"] for row in self.rows]
