"""The modes of a run: modes.csv, spectrum.csv, and the shapes of each stage in modes/."""

from pathlib import Path
from typing import Any

from llgpipe.findings import FoundModes
from llgpipe.storage.stagefiles import read_rows, replace_rows, write_fields

MODES = "modes.csv"
SPECTRUM = "spectrum.csv"
SPECTRUM_COLUMNS = ("frequency", "absorption_x", "absorption_y", "absorption_z")


def shapes_file(folder: Path, stage: int) -> Path:
    return folder / "modes" / f"stage_{stage}.npz"


def write_modes(folder: Path, stage: int, found: FoundModes) -> None:
    write_fields(shapes_file(folder, stage), found.m, found.shapes.astype("complex64"))
    replace_rows(folder / MODES, stage, {"mode": range(len(found.shapes)), **found.table})
    if len(found.spectrum):
        columns = dict(zip(SPECTRUM_COLUMNS, found.spectrum.T, strict=True))
        replace_rows(folder / SPECTRUM, stage, columns)


def modes_summary(folder: Path, stage: int) -> dict[str, Any]:
    rows = read_rows(folder / MODES, stage)
    names = {
        "frequencies": "frequency",
        "frequency_errors": "frequency_error",
        "linewidths": "linewidth",
    }
    return {key: [float(row[column]) for row in rows] for key, column in names.items()}
