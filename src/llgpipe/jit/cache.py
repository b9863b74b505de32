"""Keep the kernels' machine code between processes.

Numba's own cache watches only a kernel's file, though constants and kernels of other files are
compiled in. It fails if it cannot write, and its index lets two nodes that compile at once take the
same file for different processors. Here a file's name says all that its code depends on.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

_log = logging.getLogger("llgpipe")
_PACKAGE = Path(__file__).parents[1]
_SETTINGS: Any = numba.config


class KernelCache(caching.NullCache):
    """One file for each kernel, revision, signature and processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"
        # Now, while the files still hold what was imported.
        self.revision = _revision(Path(function.__code__.co_filename), function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in _folders():
            try:
                stored = pickle.loads((folder / name).read_bytes())
            except (OSError, EOFError, pickle.UnpicklingError):
                continue
            return compiler.CompileResult._rebuild(context, *stored)
        _announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses of this process.
        if result.lifted or result.library.has_dynamic_globals:
            return
        name, content = self._file_name(signature, result.codegen), result._reduce()
        for folder in _folders():
            scratch = folder / f"{uuid.uuid4().hex}.part"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(serialize.dumps(content))
                scratch.replace(folder / name)
            except OSError:
                _remove(scratch)
                continue
            for file in folder.glob(f"{self.name}-*"):
                if f"-{self.revision}-" not in file.name:
                    _remove(file)
            return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        # The magic tuple holds the processor's model and features.
        target = codegen.magic_tuple(), _SETTINGS.BOUNDSCHECK, _SETTINGS.OPT
        versions = numba.__version__, sys.implementation.cache_tag
        key = repr((list(map(_described, signature)), target, versions))
        return f"{self.name}-{self.revision}-{_digest(key.encode())}.nbc"


def _described(kind: Any) -> Any:
    """Numba's name for a named tuple leaves out the names of its fields."""
    parts = getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", None), list(map(_described, parts))


@functools.cache
def _announce() -> None:
    _log.warning("compiling the solver's kernels; a first run takes up to a minute longer")


os.register_at_fork(after_in_child=_announce.cache_clear)


def _folders() -> Iterator[Path]:
    """Where to look, and where to try to write, in this order."""
    installation = _digest(os.fsencode(_PACKAGE))
    if _SETTINGS.CACHE_DIR:
        yield Path(_SETTINGS.CACHE_DIR, "llgpipe", installation)
    yield _PACKAGE / "__pycache__" / "kernels"
    with contextlib.suppress(RuntimeError):  # A user without a home.
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        yield Path(home, "llgpipe", installation)
    with contextlib.suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"llgpipe-{os.getuid()}")
        shared.mkdir(mode=0o700, exist_ok=True)
        # Others could have put code there.
        status = shared.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield shared / installation


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _revision(file: Path, module: str) -> str:
    """A hash of a module and of all of llgpipe that it imports, directly or not."""
    digests, waiting = {}, {module: file}
    while waiting:
        name, path = waiting.popitem()
        digests[name], imports = _source(path, name)
        waiting |= {name: path for name, path in imports.items() if name not in digests}
    return _digest(repr(sorted(digests.items())).encode())


@functools.cache
def _source(file: Path, module: str) -> tuple[str, dict[str, Path]]:
    """The hash of a file, and the modules of llgpipe that it imports."""
    text = file.read_bytes()
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for node in _statements(ast.parse(text)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            members = [f"{base}.{alias.name}" for alias in node.names]
            names += [member if _file(member) else base for member in members]
    return _digest(text), {name: path for name in names if (path := _file(name))}


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


@functools.cache
def _file(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != "llgpipe":
        return None
    path = _PACKAGE.joinpath(*parts)
    return next((f for f in (path / "__init__.py", path.with_suffix(".py")) if f.is_file()), None)
