"""Run OOMMF on one thread, and remember what each grid gave."""

import hashlib
import json
import os
import pwd
import re
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.magnets import Case
from benchmarks.oommf.inputs import stage_files

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "llgpipe-benchmarks")


class OommfError(Exception):
    pass


class Outcome(NamedTuple):
    seconds: float
    """CPU time, with the start of a process for each stage."""
    means: np.ndarray | None
    """⟨m⟩, a row for each field or sample; None if the time ran out."""


class Oommf:
    def __init__(self, user: str | None, most_seconds: int) -> None:
        """It runs as `user`, and a stage is stopped after `most_seconds` of CPU time."""
        script = os.environ.get("OOMMF", "")
        if not Path(script).is_file():
            raise SystemExit("Set the variable OOMMF to the oommf.tcl of an installed copy.")
        if user is None and os.geteuid() == 0:
            raise SystemExit("OOMMF does not run as root. Name an ordinary account with --user.")
        self._script, self._user, self._most_seconds = Path(script).absolute(), user, most_seconds
        self._timed: dict[Path, Outcome] = {}

    def timed(self, case: Case, cells: int) -> Outcome:
        """From a run in this call of the benchmark."""
        path = _cache_file(case, cells)
        if path not in self._timed:
            seconds, means = self._timed[path] = self._run(stage_files(case, cells))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps([seconds, None if means is None else means.tolist()]))
        return self._timed[path]

    def remembered(self, case: Case, cells: int) -> Outcome:
        """From any call, unless that gave up sooner than this one would."""
        path = _cache_file(case, cells)
        if path.exists():
            seconds, means = json.loads(path.read_text())
            if means is not None or seconds >= self._most_seconds:
                return Outcome(seconds, None if means is None else np.array(means))
        return self.timed(case, cells)

    def _run(self, files: list[str]) -> Outcome:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if self._user:
                shutil.chown(folder, self._user)
            # A host server of its own keeps this run apart from any other of the user's.
            port = self._call(folder, "0", "launchhost", "0").split()[-1]
            try:
                return self._solve(folder, port, files)
            finally:
                self._call(folder, port, "killoommf", "-tk", "0", "all")

    def _solve(self, folder: Path, port: str, files: list[str]) -> Outcome:
        options = "-threads", "1", "-kill", "all", "-logfile", "log", "-outdir", "."
        before = _seconds_of_children()
        for text in files:
            for state in folder.glob("stage*.omf"):
                state.replace(folder / "start.omf")
            (folder / "stage.mif").write_text(text)
            try:
                self._call(folder, port, "boxsi", *options, "stage.mif")
            except OommfError:
                # The time that is booked can lag a little behind that which the limit counts.
                if _seconds_of_children() - before < 0.95 * self._most_seconds:
                    raise
                return Outcome(self._most_seconds, None)
        (table,) = folder.glob("*.odt")
        return Outcome(_seconds_of_children() - before, _means(table))

    def _call(self, folder: Path, port: str, *arguments: str) -> str:
        """What one of OOMMF's programs prints."""
        limit = self._most_seconds, self._most_seconds
        # A file, since OOMMF's servers outlive the program and would hold a pipe open.
        with tempfile.TemporaryFile("w+") as output:
            status = subprocess.call(
                ["tclsh", str(self._script), *arguments],
                cwd=folder,
                env=os.environ | {"OOMMF_HOSTPORT": port},
                user=self._user,
                group=pwd.getpwnam(self._user).pw_gid if self._user else None,
                extra_groups=[] if self._user else None,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, limit),
            )
            output.seek(0)
            if status:
                raise OommfError(f"OOMMF's {arguments[0]} failed:\n{output.read()}")
            return output.read()


def _cache_file(case: Case, cells: int) -> Path:
    digest = hashlib.sha256("".join(stage_files(case, cells)).encode()).hexdigest()
    return _CACHE / f"oommf-{digest[:16]}.json"


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _means(table: Path) -> np.ndarray:
    """From OOMMF's table, in whose header a name with blanks stands in braces."""
    (header,) = (line for line in table.read_text().splitlines() if line.startswith("# Columns:"))
    names = re.findall(r"\{[^}]*\}|\S+", header.removeprefix("# Columns:"))
    ends = [name.rpartition(":")[2] for name in names]
    return np.loadtxt(table, ndmin=2)[:, [ends.index(name) for name in ("mx", "my", "mz")]]
