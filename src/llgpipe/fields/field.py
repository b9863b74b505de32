"""The public Field: a function of position that can be averaged, drawn and exported."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from llgpipe.case.pythonvalues import plain_values
from llgpipe.case.quantities import to_quantity
from llgpipe.errors import InputError, located, shown, unknown
from llgpipe.fields.instant import Instant
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.ovf import grid_counts
from llgpipe.storage.files import temporary_folder
from llgpipe.storage.final import write_final

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

    from llgpipe.fields.derived import Derived

Array = np.ndarray
Length = Any
"""A number of metres, a text such as "30 nm", or a Pint quantity."""
_UNITS = {"m": "", "B_eff": "T", "B_stray": "T", "energy_density": "J/m³"}


class Field:
    """m, B_eff, B_stray or energy_density of one state. Get one from a `Run` or a `State`."""

    def __init__(self, instant: Instant, name: str) -> None:
        if name not in _UNITS:
            raise InputError(unknown("field", str(name), _UNITS))
        if name == "B_stray" and not instant.is_si:
            raise InputError("B_stray needs a case with problem.material")
        self._instant = instant
        self.name = name
        self.unit = _UNITS[name] if instant.is_si else ""
        self.t = instant.snapshot.t

    def __call__(self, points: Any) -> Array:
        """The values (..., 3) at points (..., 2 or 3) in metres, or (...) of the energy density.

        They are NaN outside the magnet, but for B_stray. Without z, a point lies halfway up a film,
        or in the nearest layer to that. A periodic magnet has them beyond its box too.
        """
        places = self._places(points)
        values = self._evaluate(places.reshape(-1, 3).T).T
        return self._squeezed(values.reshape(*places.shape[:-1], values.shape[1]))

    def mean(self) -> Any:
        """The mean over the magnet: three numbers, or one of the energy density."""
        return self._squeezed(self._inside.mean())[()]

    def plot(
        self, component: str | None = None, *, x: Length = None, y: Length = None,
        z: Length = None, ax: "Axes | None" = None,
    ) -> "Axes":  # fmt: skip
        """Draw the plane at one of x, y and z, by default that halfway up, and return its axes.

        `component` is "x", "y" or "z", for the colours to show just that.
        """
        from llgpipe.fields.drawing import draw_field

        if component not in (None, *("xyz" if self.name != "energy_density" else "")):
            raise InputError(f"{self.name} has no component {shown(component)}")
        normal, level = self._plane(x, y, z) or (2, None)
        return draw_field(ax, self, self._instant, normal, level, component)

    def to_xarray(
        self, cell: Length = None, *, x: Length = None, y: Length = None, z: Length = None
    ) -> "xarray.DataArray":
        """The values at the centres of a grid on the magnet's box, or on one plane of it.

        `cell` is the grid's spacing. By default it suits the mesh. A stack has a z for each film.
        """
        import xarray

        size = None if cell is None else _length(cell, "cell")
        if size is not None and size <= 0:
            raise InputError(f"must be a positive length such as 2 nm, not {shown(cell)}", "cell")
        instant, plane = self._instant, self._plane(x, y, z)
        lines: list[Any] = [
            low + (np.arange(count) + 0.5) * (high - low) / count
            for (low, high), count in zip(
                instant.bounds, grid_counts(instant.m, size), strict=False
            )
        ]
        if instant.snapshot.layers:
            lines.append(np.mean(instant.snapshot.layers, axis=1))
        if plane:
            normal, level = plane
            lines[normal : normal + 1] = [level]
        dims = [axis for axis, line in zip("xyz", lines, strict=False) if np.ndim(line)]
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        values = self(points.squeeze(plane[0]) if plane else points)
        metres, seconds = ("m", "s") if instant.is_si else ("1", "1")
        coords: dict[str, Any] = {"t": ((), self.t, {"units": seconds})}
        for axis, line in zip("xyz", lines, strict=False):
            coords[axis] = (axis if axis in dims else (), line, {"units": metres})
        if values.ndim > len(dims):
            dims.append("component")
            coords["component"] = list("xyz")
        units = self.unit.replace("³", "^3") or "1"
        return xarray.DataArray(values, coords, dims, self.name, {"units": units})

    def __repr__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        return f"<Field {self.name}{unit} at t = {self.t:g}{' s' * self._instant.is_si}>"

    def _repr_html_(self) -> str:
        from llgpipe.notebook import field_html

        return field_html(self)

    @functools.cached_property
    def _folder(self) -> Path:
        """One that holds m as a run holds its last state, so that a case can start from it."""
        if self.name != "m":
            raise InputError(f"a case takes only the field m, as problem.initial; not {self.name}")
        folder = temporary_folder()
        write_final(folder, self.t, self._instant.m)
        return folder

    @functools.cached_property
    def _derived(self) -> "Derived":
        from llgpipe.fields.derived import Derived

        return Derived(self._instant)

    @functools.cached_property
    def _inside(self) -> Piecewise:
        if self.name == "B_eff":
            return self._derived.effective_field()
        if self.name == "B_stray":
            return self._derived.stray_field()
        if self.name == "energy_density":
            return self._derived.energy_density()
        return self._instant.m

    def _evaluate(self, points: Array) -> Array:
        """The values (components, n) at points (3, n)."""
        instant, points = self._instant, self._instant.wrapped(points)
        count, is_inside = 1 if self.name == "energy_density" else 3, instant.contains(points)
        values = np.full((count, len(is_inside)), np.nan)
        if is_inside.any():
            values[:, is_inside] = self._inside(points[:, is_inside])
        if self.name == "B_stray" and not is_inside.all():
            values[:, ~is_inside] = self._derived.stray_field_outside(points[:, ~is_inside])
        return values

    def _squeezed(self, values: Array) -> Array:
        return values[..., 0] if self.name == "energy_density" else values

    def _places(self, points: Any) -> Array:
        """The user's points as numbers, each with three coordinates."""
        if type(points) is not np.ndarray or points.dtype.kind not in "fiu":
            given = np.array(plain_values(points), dtype=object)
            points = np.reshape([_length(value, "points") for value in given.flat], given.shape)
        d = self._instant.m.mesh.dimension
        if points.shape[-1:] not in ((d,), (3,)):
            counts = "two or three" if d == 2 else "three"
            raise InputError(f"must be rows of {counts} coordinates, not {points.shape}", "points")
        if not np.isfinite(points).all():
            raise InputError("must be finite", "points")
        middle = np.full((*points.shape[:-1], 1), self._instant.halfway_up)
        return np.concatenate([points, middle], axis=-1)[..., :3]

    def _plane(self, *levels: Length) -> tuple[int, float] | None:
        """The axis across a plane and its place there, from x, y and z."""
        given = [axis for axis, level in enumerate(levels) if level is not None]
        if len(given) > 1:
            raise InputError("give one of x, y and z, which is the place of the plane")
        return (given[0], _length(levels[given[0]], "xyz"[given[0]])) if given else None


def _length(value: Length, key: str) -> float:
    with located(key):
        return to_quantity("m", plain_values(value))
