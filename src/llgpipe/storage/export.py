"""Export the states of a run folder as OVF files."""

import math
from collections.abc import Iterator
from pathlib import Path

from llgpipe.case.quantities import to_quantity
from llgpipe.errors import InputError, shown
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.ovf import grid_counts, write_ovf
from llgpipe.storage import snapshots
from llgpipe.storage.files import replacing
from llgpipe.storage.final import read_timed_final
from llgpipe.storage.folder import stored_case
from llgpipe.storage.saturation import saturation


def export_run(
    folder: Path, out: Path | None = None, cell: str | None = None, field: str = "m"
) -> list[Path]:
    """Write each snapshot and the final state on one grid, by default to `folder`/ovf.

    The `field` is m, or M in A/m.
    """
    size = None if cell is None else _length(cell)
    problem = stored_case(folder).problem
    if field == "M" and not problem.material:
        raise InputError("M needs a case with problem.material; this one has only m", "--field")
    counts = max((grid_counts(m, size) for *_, m in _states(folder)), key=math.prod, default=None)
    if counts is None:
        raise InputError(
            "has no snapshot and no final state; finish the run, or set output.snapshots",
            file=str(folder),
        )
    written = []
    for name, stage, t, m in _states(folder):
        path = (out or folder / "ovf") / f"{name}.ovf"
        ms = saturation(problem, t, stage) if field == "M" else None
        try:
            with replacing(path) as scratch:
                write_ovf(scratch, m, problem.domain.thickness, counts, t, ms)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=str(path)) from None
        written.append(path)
    return written


def _states(folder: Path) -> Iterator[tuple[str, int | None, float, Piecewise]]:
    for number in range(len(snapshots.read_index(folder))):
        snapshot = snapshots.read_snapshot(folder, number)
        yield f"m_{number:04d}", snapshot.stage, snapshot.t, snapshots.as_piecewise(snapshot)
    if final := read_timed_final(folder):
        yield "final", None, *final


def _length(text: str) -> float:
    try:
        length = to_quantity("m", text)
    except InputError:
        length = 0
    if not 0 < length < math.inf:
        raise InputError(f"must be a positive length such as 2 nm, not {shown(text)}", "--cell")
    return length
