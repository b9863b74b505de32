"""Read OVF 1 and 2 and write OVF 2, the vector field format of OOMMF, mumax3 and Ubermag."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from llgpipe import limits
from llgpipe.errors import InputError, located, shown
from llgpipe.mesh.mesh import Layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.gridded import Gridded

METRES = {
    "m": 1,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "µm": 1e-6,
    "μm": 1e-6,
    "nm": 1e-9,
    "pm": 1e-12,
}
# Binary data start with these numbers, by the size of a value.
_CHECK = {4: 1234567.0, 8: 123456789012345.0}
_DEFAULT_CELLS = 250_000
_MAX_CELLS = limits.MESH_BYTES // 25
# Enough for a stack of 20 nm whose thicknesses are given to an ångström.
_MOST_ACROSS = 200
_CHUNK = 100_000


def read_ovf(path: Path) -> Gridded:
    """The vectors of a file with one rectangular grid."""
    with located(file=path):
        try:
            if path.stat().st_size > limits.MESH_BYTES:
                raise InputError(f"is larger than the limit of {limits.MESH_BYTES:,} bytes")
            return _parse(path.read_bytes())
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


def _parse(raw: bytes) -> Gridded:
    first = re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*#\s*OOMMF.*", raw)
    if first is None:
        raise InputError("is not an OVF file: it does not start with # OOMMF")
    begin = re.search(rb"(?im)^#\s*begin\s*:\s*data\s+(text|binary\s+([48]))[ \t]*\r?\n", raw)
    if begin is None:
        raise InputError("is cut short, or its data are not Text, Binary 4 or Binary 8")
    lines = re.findall(r"(?m)^#([^#:\n]*):([^#\n]*)", raw[: begin.start()].decode(errors="replace"))
    header = {"".join(key.lower().split()): value.strip() for key, value in lines}
    if header.get("meshtype", "").lower() == "irregular" or b"irregular" in first[0].lower():
        raise InputError("has an irregular mesh; resample it on a rectangular one (avf2ovf -grid)")
    if _number(header, "segmentcount", 1) != 1:
        raise InputError("has several segments; store the one to start from in a file of its own")
    if _number(header, "valuedim", 3) != 3:
        raise InputError(f"has valuedim {header['valuedim']}; a magnetization has 3 components")
    counts = [int(_number(header, f"{axis}nodes")) for axis in "xyz"]
    steps = np.array([_number(header, f"{axis}stepsize") for axis in "xyz"])
    if min(counts) < 1 or not steps.all():
        raise InputError("has a grid without cells, or with a step size of 0")
    unit = header.get("meshunit", "m")
    if unit not in METRES:
        raise InputError(f"has the meshunit {shown(unit)}; known are {', '.join(METRES)}")
    starts = [
        _number(header, f"{axis}base") - step / 2
        if f"{axis}base" in header
        else _number(header, f"{axis}min" if step > 0 else f"{axis}max")
        for axis, step in zip("xyz", steps, strict=True)
    ]
    bounds = np.sort(np.column_stack([starts, starts + counts * steps]), axis=1) * METRES[unit]

    data, count = raw[begin.end() :], 3 * math.prod(counts)
    values = _binary(data, count, int(begin[2])) if begin[2] else _text(data, count)
    values = values * _number(header, "valuemultiplier", 1)
    if not np.isfinite(values).all():
        raise InputError("has a value that is not finite")
    if not values.any():
        raise InputError("has only zero vectors")
    vectors = values.reshape(*counts[::-1], 3).transpose(2, 1, 0, 3)
    return Gridded(bounds, np.flip(vectors, tuple(np.flatnonzero(steps < 0))))


def _number(header: dict[str, str], key: str, default: float = math.nan) -> float:
    try:
        value = float(header.get(key, default))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"has no number for {key} in its header")
    return value


def _text(data: bytes, count: int) -> np.ndarray:
    end = re.search(rb"(?i)#\s*end\s*:\s*data", data)
    if end is None:
        raise InputError("is cut short: its data have no end")
    try:
        values = np.array(re.sub(rb"#.*", b"", data[: end.start()]).split(), dtype=float)
    except ValueError:
        raise InputError("has text among its values that is no number") from None
    if len(values) != count:
        raise InputError(f"has {len(values):,} values, but its grid needs {count:,}")
    return values


def _binary(data: bytes, count: int, size: int) -> np.ndarray:
    length = (count + 1) * size
    if len(data) < length:
        raise InputError(f"is cut short: its grid needs {length:,} bytes, and it has {len(data):,}")
    if not re.match(rb"(?i)\s*#\s*end", data[length:]):
        raise InputError("is cut short or damaged: its data do not end where its grid does")
    # OVF 1 is big-endian and OVF 2 little-endian, and the first value tells which.
    for order in "<>":
        values = np.frombuffer(data, f"{order}f{size}", count + 1)
        if values[0] == _CHECK[size]:
            return values[1:].astype(float)
    raise InputError("is damaged: its binary data do not start with the check value")


def grid_counts(m: Piecewise, cell: float | None = None) -> list[int]:
    """Cells along each axis of m's bounding box, of about the size `cell`.

    By default they are as close as the nodes of the smaller elements, up to a limit on the count.
    """
    extent = np.ptp(m.bounds, axis=1)
    if cell is None:
        widths = np.ptp(m.mesh.corners(), axis=1)
        counts = np.ceil(extent / np.quantile(widths, 0.05, axis=1) * m.degree - 1e-6)
        while counts.prod() > _DEFAULT_CELLS:
            finest = np.where(counts > 1, extent / counts, np.inf).argmin()
            counts[finest] = np.floor(0.95 * counts[finest])
    else:
        counts = np.rint(extent / cell).clip(1)
    if counts.prod() > _MAX_CELLS:
        raise InputError(
            f"a cell size of {cell:g} gives {counts.prod():.3g} cells, "
            f"more than the limit of {_MAX_CELLS:,}"
        )
    return counts.astype(int).tolist()


def _cells_across(layers: Layers) -> int:
    """The least count whose faces meet those of all films, or else the count that comes closest."""
    counts = np.arange(1, _MOST_ACROSS + 1)
    faces = np.outer(counts, np.ravel(layers)) / layers[-1][1]
    misfits = np.abs(faces - np.rint(faces)).max(axis=1) / counts
    return int(counts[misfits.round(9).argmin()])


def write_ovf(
    path: Path,
    m: Piecewise,
    thickness: float | None = None,
    cell: float | Sequence[int] | None = None,
    t: float = 0,
    saturation: Callable[[np.ndarray], np.ndarray] | None = None,
) -> None:
    """m at the centres of a grid on its bounding box, and zero outside the magnet.

    `cell` is a size, or the counts along m's axes. A film is one layer, from z = 0 to `thickness`.
    A stack has the fewest cells along z that fit its films and gaps.
    With `saturation`, which gives Ms at points (d, n), the values are M in A/m.
    """
    counts = list(cell) if isinstance(cell, Sequence) else grid_counts(m, cell)
    d, bounds = m.mesh.dimension, m.bounds
    if layers := m.mesh.layers:
        d, bounds = 3, np.vstack([bounds, [0, layers[-1][1]]])
        counts = [*counts, _cells_across(layers)]
    elif d == 2:
        bounds = np.vstack([bounds, [0, thickness or np.ptp(bounds[0]) / counts[0]]])
        counts = [*counts, 1]
    low, high = bounds.T
    steps = (high - low) / counts
    grid = {"min": low, "max": high, "base": low + steps / 2, "stepsize": steps, "nodes": counts}
    name, unit = ("M", "A/m") if saturation else ("m", "1")
    header = [
        "OOMMF OVF 2.0",
        "Segment count: 1",
        "Begin: Segment",
        "Begin: Header",
        f"Title: {name}",
        f"Desc: Total simulation time: {float(t)!r} s",
        "meshtype: rectangular",
        "meshunit: m",
        *(f"{axis}{key}: {row[i]}" for key, row in grid.items() for i, axis in enumerate("xyz")),
        "valuedim: 3",
        f"valuelabels: {name}_x {name}_y {name}_z",
        f"valueunits: {unit} {unit} {unit}",
        "End: Header",
        "Begin: Data Binary 8",
    ]
    total = math.prod(counts)
    with path.open("wb") as file:
        file.write("".join(f"# {line}\n" for line in header).encode())
        file.write(np.array(_CHECK[8], dtype="<f8").tobytes())
        for start in range(0, total, _CHUNK):
            index = np.unravel_index(np.arange(start, min(start + _CHUNK, total)), counts, "F")
            centres = (low + (np.transpose(index) + 0.5) * steps).T[:d]
            values = m(centres, outside=0)
            if saturation and (inside := values.any(axis=0)).any():
                # Other codes take the length for Ms, and |m| is not quite 1 between the nodes.
                lengths = np.linalg.norm(values[:, inside], axis=0)
                values[:, inside] *= saturation(centres[:, inside]) / lengths
            file.write(values.T.astype("<f8").tobytes())
        file.write(b"\n# End: Data Binary 8\n# End: Segment\n")
