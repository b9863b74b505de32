"""history.csv and samples.csv: a row per time, written as the run goes."""

from collections.abc import Sequence
from pathlib import Path

from llgpipe.records import COLUMNS, Record
from llgpipe.storage.files import write_text

_OF_STEPS = ("tau", "order", "dofs", "estimator", "iterations", "elements", "solves")
SAMPLE_COLUMNS = [column for column in COLUMNS if column not in _OF_STEPS]


def header(columns: Sequence[str]) -> str:
    return ",".join(columns) + "\n"


class History:
    """The rows so far. Opening replaces the file, which drops rows newer than the checkpoint."""

    def __init__(self, path: Path, text: str) -> None:
        write_text(path, text)
        self._path = path
        self._lines, self._columns = [text], text.partition("\n")[0].split(",")

    def append(self, record: Record) -> None:
        values = (getattr(record, column) for column in self._columns)
        # str gives the shortest digits that read back to the same number.
        line = ",".join("" if value is None else str(value) for value in values) + "\n"
        self._lines.append(line)
        with self._path.open("ab") as file:
            file.write(line.encode())

    def text(self) -> str:
        return "".join(self._lines)
