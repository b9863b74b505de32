"""A run folder's own copy of the stored state that it starts from."""

import filecmp
import shutil
from pathlib import Path

from llgpipe.case.schema import Case
from llgpipe.case.starts import Stored
from llgpipe.storage.files import replacing
from llgpipe.storage.final import FINAL

INITIAL = "initial"


def keep_start(folder: Path, case: Case) -> None:
    if not isinstance(stored := case.problem.initial, Stored):
        return
    source, copy = _files(folder, stored)
    if source.is_file() and not copy.exists():
        with replacing(copy) as scratch:
            shutil.copyfile(source, scratch)


def with_kept_start(folder: Path, case: Case) -> Case:
    """The folder's case, which names the copy if the original is gone or has changed."""
    if not isinstance(stored := case.problem.initial, Stored):
        return case
    source, copy = _files(folder.resolve(), stored)
    if not copy.exists() or _is_copy(copy, source):
        return case
    place = {"file": str(copy)} if stored.file else {"run": str(copy.parent)}
    problem = case.problem.model_copy(update={"initial": stored.model_copy(update=place)})
    return case.model_copy(update={"problem": problem})


def _files(folder: Path, stored: Stored) -> tuple[Path, Path]:
    source = Path(stored.file) if stored.file else Path(stored.run or "") / FINAL
    return source, folder / INITIAL / source.name


def _is_copy(copy: Path, source: Path) -> bool:
    try:
        return filecmp.cmp(copy, source)
    except OSError:
        return False
