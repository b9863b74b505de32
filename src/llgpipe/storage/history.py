"""history.csv: a row per time, written as the run goes."""

import dataclasses
from pathlib import Path

from llgpipe.simulation.state import Record
from llgpipe.storage.files import write_text

COLUMNS = [field.name for field in dataclasses.fields(Record)]
HEADER = ",".join(COLUMNS) + "\n"


class History:
    """The rows so far. Opening replaces the file, which drops rows newer than the checkpoint."""

    def __init__(self, path: Path, text: str) -> None:
        write_text(path, text)
        self._path = path
        self._lines = [text]

    def append(self, record: Record) -> None:
        values = (getattr(record, column) for column in COLUMNS)
        # str gives the shortest digits that read back to the same number.
        line = ",".join("" if value is None else str(value) for value in values) + "\n"
        self._lines.append(line)
        with self._path.open("ab") as file:
            file.write(line.encode())

    def text(self) -> str:
        return "".join(self._lines)
