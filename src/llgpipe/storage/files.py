"""Write files so that a reader sees the old content or the new, never a part."""

import atexit
import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from llgpipe.errors import InputError

FORMAT_VERSION = 5


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`. If the block succeeds, its file is synced and moved there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def temporary_folder() -> Path:
    """One that goes when Python ends."""
    folder = tempfile.mkdtemp(prefix="llgpipe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Store `content` with the format version."""
    versioned = {"format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(versioned, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """What write_json stored."""
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("is damaged, or was not written by llgpipe", file=str(path)) from None
    check_version(version, path)
    return content


def check_version(version: Any, path: Path) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"has format version {version}, and this llgpipe knows 1 to {FORMAT_VERSION}; "
            "upgrade it",
            file=str(path),
        )
