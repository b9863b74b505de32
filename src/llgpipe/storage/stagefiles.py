"""Files that a stage writes when it ends. A resumed run may write them once more."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from llgpipe.errors import InputError
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.storage.files import write_text
from llgpipe.storage.final import read_function, write_function

_LOST = "is missing or damaged; delete the run's folder to compute it again"


def replace_rows(path: Path, stage: int, columns: Mapping[str, Iterable[float]]) -> None:
    """Put the rows of this stage after those of the earlier ones."""
    old = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([["stage", *columns], *(row for row in old if int(row[0]) < stage)])
    for row in zip(*columns.values(), strict=True):
        writer.writerow([stage, *("" if math.isnan(x) else f"{x:.12g}" for x in row)])
    write_text(path, text.getvalue())


def read_rows(path: Path, stage: int) -> list[dict[str, str]]:
    lines = path.read_text().splitlines() if path.exists() else []
    if rows := [row for row in csv.DictReader(lines) if row.get("stage") == str(stage)]:
        return rows
    raise InputError(_LOST, file=str(path))


def write_fields(path: Path, m: Piecewise, fields: np.ndarray) -> None:
    """A state as in final.npz, and further `fields` (count, 3, nodes) on its mesh."""
    write_function(path, m, fields=fields)


def read_fields(path: Path) -> tuple[Piecewise, np.ndarray]:
    return read_function(path, "fields")
