"""The public Mode: an eigenmode as a function of position."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from llgpipe.case.schema import Case
from llgpipe.errors import InputError, shown
from llgpipe.fields.field import Field
from llgpipe.fields.instant import Instant
from llgpipe.fields.picking import checked, rows_of_stage
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.storage.modes import shapes_file
from llgpipe.storage.stagefiles import read_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from llgpipe.storage.results import Run


class Mode:
    """The motion m + ε Re(δm exp(2πi f t)) about a relaxed state. Get one from `Run.mode`."""

    def __init__(self, run: "Run", number: int, stage: int | None) -> None:
        stage, rows = rows_of_stage(run.modes, stage, "modes")
        self.stage: int = stage
        self.number: int = checked(number, rows, "mode")
        row = rows.iloc[self.number]
        self.frequency: float = float(row["frequency"])
        self.frequency_error: float = float(row["frequency_error"])
        self.linewidth: float = float(row["linewidth"])
        m, shapes = read_fields(shapes_file(run.folder, self.stage))
        self._case: Case = run.case
        self._m: Piecewise = m
        self._shape: np.ndarray = shapes[self.number].astype(complex)

    def __call__(self, points: Any) -> np.ndarray:
        """The complex δm (..., 3) at points (..., 2 or 3) in metres. It is at most 1 long."""
        real, imaginary = (
            self._as_field(part)(points) for part in (self._shape.real, self._shape.imag)
        )
        return real + 1j * imaginary

    def plot(self, component: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw "x", "y" or "z" of δm by amplitude and phase, and return the axes.

        By default that is z, or x if m lies along z. A body is cut halfway up.
        """
        from llgpipe.plots.modes import mode_picture
        from llgpipe.plots.render import draw_picture_alone

        if component not in (None, "x", "y", "z"):
            raise InputError(f"a mode has no component {shown(component)}")
        picture = mode_picture(self._m, self._shape, self.number, self.frequency, component)
        return draw_picture_alone(ax, picture)

    def __repr__(self) -> str:
        return f"<Mode {self.number} at {self.frequency:.6g} ± {self.frequency_error:.2g} Hz>"

    def _as_field(self, values: np.ndarray) -> Field:
        part = dataclasses.replace(self._m, values=values)
        return Field(Instant.of_stage(self._case, self.stage, part), "m")
