"""The schema of a measured drive, and how it is read from its CSV file."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from llgpipe import limits
from llgpipe.case.csvfile import read_curve
from llgpipe.case.quantities import Seconds, to_quantity
from llgpipe.case.section import Number, Section
from llgpipe.errors import InputError, located
from llgpipe.formulas.parser import T
from llgpipe.formulas.si import Named
from llgpipe.formulas.tabulated import tabulated
from llgpipe.formulas.units import dimension_of, si_name, to_si


class Table(Section):
    """A function of the stage's t, linear between its rows. Formulas call it by its name."""

    file: str | None = None
    """A CSV file with a column `t`, relative to the naming file. Its rows fill the next keys."""
    column: str | None = None
    """The column of the values, if the file has several beside `t`."""
    t: tuple[Seconds, ...] = Field((), max_length=limits.TABLE_ROWS)
    """The times, ascending."""
    values: tuple[Number, ...] = ()
    """One for each time."""
    unit: str | None = None
    """That of the values, in place of one in the file. Without any, they are bare numbers."""

    @classmethod
    def _expand(cls, data: object) -> object:
        return {"file": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.t or self.values):
            if self.file:
                return self
            raise InputError("give file, or t and values")
        if len(self.t) != len(self.values) or len(self.t) < 2:
            raise InputError("needs two times or more, and a value for each")
        if (stalls := np.flatnonzero(np.diff(self.t) <= 0)).size:
            late, early = self.t[stalls[0] : stalls[0] + 2]
            raise InputError(f"its times must ascend, but {early:g} s follows {late:g} s")
        with located("unit"):
            self.in_formulas()
        return self

    def in_formulas(self) -> Named:
        function = tabulated(self.t, self.values)(T)
        if not self.unit:
            return Named(function, None)
        si = si_name(dimension_of(self.unit))
        return Named(to_si(1, self.unit, si) * function, si)

    def with_rows(self, folder: Path) -> "Table":
        """With those of its file, so that a run does not need that again."""
        if self.t:
            return self
        path = (folder / Path(self.file or "").expanduser()).resolve()
        column = self.column or _only_column(path)
        curve = read_curve(path, ["t", column], [])
        rows = []
        for (line, _), *row in zip(curve.rows, *map(curve.numbers, ("t", column)), strict=True):
            if row[0] is None and row[1] is not None:
                raise InputError(f"line {line} of {path.name}: t is empty beside a value")
            if row[1] is not None:
                rows.append(row)
        try:
            second = to_quantity("s", f"1 {curve.units['t']}".strip())
        except InputError as error:
            raise InputError(f"the column t of {path.name}: {error.cause}") from None
        found = {
            "file": str(path),
            "t": [float(f"{t * second:.15g}") for t, _ in rows],
            "values": [value for _, value in rows],
            "unit": self.unit or curve.units[column] or None,
        }
        if not rows:
            raise InputError(f"{path.name} has no value in its column {column}")
        return Table.parse(self.model_dump() | found)


def _only_column(path: Path) -> str:
    others = [name for name in read_curve(path, ["t"], []).units if name != "t"]
    if not others:
        raise InputError(f"{path.name} has no column of values beside t")
    if len(others) > 1:
        cause = f"is required, as {path.name} has these beside t: {', '.join(others)}"
        raise InputError(cause, "column")
    return others[0]
