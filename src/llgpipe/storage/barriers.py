"""The barriers of a run: barriers.csv, path.csv, and the states of each stage's path in path/."""

from pathlib import Path

from llgpipe.findings import BARRIER_COLUMNS, THERMAL_ENERGY, FoundPath
from llgpipe.storage.stagefiles import read_rows, replace_rows, write_fields

BARRIERS = "barriers.csv"
PATH = "path.csv"


def images_file(folder: Path, stage: int) -> Path:
    return folder / "path" / f"stage_{stage}.npz"


def write_path(folder: Path, stage: int, found: FoundPath) -> None:
    write_fields(images_file(folder, stage), found.m, found.images.astype("float32"))
    energies = found.energies
    columns = {
        "image": range(len(energies)),
        "distance": found.distances,
        "energy": energies,
        "energy_kT": (energies - energies[0]) / THERMAL_ENERGY,
        **dict(zip(("mx", "my", "mz"), found.means.T, strict=True)),
    }
    replace_rows(folder / PATH, stage, columns)
    there, back = energies.max() - energies[[0, -1]]
    values = there, found.errors[0], back, found.errors[1], there / THERMAL_ENERGY
    row = {name: [value] for name, value in zip(BARRIER_COLUMNS, values, strict=True)}
    replace_rows(folder / BARRIERS, stage, row)


def barrier_summary(folder: Path, stage: int) -> dict[str, float]:
    row = read_rows(folder / BARRIERS, stage)[0]
    return {name: float(row[name]) for name in BARRIER_COLUMNS}
