"""What the rules ask of a plan: file names, resources, and when to redo a job."""

import functools
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from llgpipe.cost.estimate import estimate_within_limits
from llgpipe.errors import InputError
from llgpipe.pipeline import continuation, resources, simulation, terminal
from llgpipe.pipeline.plan import make_plan, read_plan
from llgpipe.storage.folder import FAILURE, SUMMARY
from llgpipe.storage.provenance import source_digest

PARTIAL = "LLGPIPE_PARTIAL"
"""If this variable names a results folder, its plan is analysed without the runs that it lacks."""

_ANALYSIS = (
    *(f"{name}/**/*.{kind}" for name in ("analysis", "plots") for kind in ("py", "csv", "jinja")),
    "fields/instant.py",
    "pipeline/jobs.py",
)


class Wiring:
    """Methods that take `wildcards` serve as Snakemake's input, params and resource functions."""

    def __init__(
        self,
        files: Sequence[Path],
        overrides: Mapping[str, Any],
        default: Path,
        called_from: Path = Path(),
    ) -> None:
        overrides, self.called_from = dict(overrides), called_from
        # Snakemake cannot open a --configfile that is not UTF-8; `--config file=…` gets past it.
        self.file = _find(str(overrides.pop("file")), called_from) if "file" in overrides else None
        files = [*files, self.file] if self.file else files
        self.partial = os.environ.pop(PARTIAL, None)
        try:
            if self.partial:
                self.plan = read_plan(Path(self.partial))
            else:
                self.plan = make_plan(files or [default], overrides)
        except InputError as error:
            terminal.say(str(error))
            sys.exit(2)
        self.folder = self.plan.folder.as_posix()
        runs = self.plan.runs if self.partial else {}
        self._gaps = {run for run in runs if not simulation.is_computed(self.run_folder(run))}
        self._cost = functools.cache(lambda run: estimate_within_limits(self.plan.runs[run]))
        self._tables = self.plan.tables()
        self._figures = self.plan.figure_studies()
        self._analysis = source_digest(_ANALYSIS)
        # Jobs find this installation's `llgpipe` even if its environment is not activated.
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

    def write_plan(self, forced: Collection[str] = ()) -> None:
        self.plan.write(continuation.earlier_runs(self.plan, forced))

    def start(self) -> None:
        """For the `onstart` of Snakefiles that attach no session."""
        self.write_plan()
        new = {run for run in self.plan.runs if not simulation.is_computed(self.run_folder(run))}
        terminal.say(*terminal.before_runs(self.plan, new))

    def explain_failures(self) -> None:
        """For the `onerror` of Snakefiles that attach no session."""
        failed = [run for run in self.plan.runs if (self.run_folder(run) / FAILURE).exists()]
        terminal.say(*terminal.failures(self.plan, failed))

    def run_folder(self, run: str) -> Path:
        return self.plan.folder / "runs" / run

    def results(self, wildcards: Any) -> str:
        """Jobs read the plan from this folder, so all of them must share its file system."""
        return self.folder

    def targets(self, wildcards: Any) -> list[str]:
        """Snakemake makes a deleted file again only if it is a target, so all results are."""
        figures = ["{}.tex", "{}.pdf", *(["compiled/{}.pdf"] if _has_tex() else [])]
        return [
            f"{self.folder}/report.html",
            *self.report_inputs(wildcards),
            *self._summaries(self.plan.studies),
            *(f"{self.folder}/figures/{name.format(s)}" for s in self._figures for name in figures),
        ]

    def _summaries(self, studies: Any) -> list[str]:
        runs = dict.fromkeys(run for name in studies for run in self.plan.studies[name].runs)
        return [f"{self.folder}/runs/{run}/{SUMMARY}" for run in runs if run not in self._gaps]

    def table_inputs(self, wildcards: Any) -> list[str]:
        return self._summaries([self._tables[wildcards.study]])

    def figure_inputs(self, wildcards: Any) -> list[str]:
        return self._summaries(self._figures[wildcards.figure])

    def verdict_inputs(self, wildcards: Any) -> list[str]:
        return self._summaries(self.plan.verdict_studies())

    def report_inputs(self, wildcards: Any) -> list[str]:
        return [
            *(f"{self.folder}/tables/{stem}.csv" for stem in self._tables),
            *(f"{self.folder}/figures/{stem}.png" for stem in self._figures),
            *([f"{self.folder}/verdicts.csv"] if self.plan.verdict_studies() else []),
        ]

    def analysis_digest(self, wildcards: Any) -> str:
        """Changes with the analysis code, and with the part of the plan that a job reads."""
        plan = self.plan
        if study := wildcards.get("study"):
            part: Any = plan.studies[self._tables[study]]
        elif stem := wildcards.get("figure"):
            part = [
                plan.figures.get(stem, plan.paper),
                *(plan.studies[s] for s in self._figures[stem]),
            ]
        else:
            part = [plan.paper, plan.studies, plan.figures]
        return hashlib.sha256(f"{self._analysis}{part!r}".encode()).hexdigest()[:16]

    def threads(self, wildcards: Any) -> int:
        return self.plan.runs[wildcards.run].threads

    def verify(self, wildcards: Any) -> bool:
        """As a param, it gives a finished run a job once its errors are asked for."""
        return self.plan.runs[wildcards.run].verify

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return resources.memory_mb(self._cost(wildcards.run), attempt)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        runs = 2 if self.verify(wildcards) else 1
        return runs * resources.runtime_minutes(self._cost(wildcards.run), attempt)

    def priority(self, wildcards: Any) -> int:
        """Long runs start first."""
        return round(self._cost(wildcards.run).seconds)

    def group(self, wildcards: Any) -> str | None:
        """A group fails as a whole, so a run that has failed before goes alone."""
        failed = (self.run_folder(wildcards.run) / FAILURE).exists()
        is_short = self.priority(wildcards) < resources.SHORT_SECONDS
        return "short" if is_short and not failed else None


def _find(name: str, called_from: Path) -> Path:
    """Like --configfile, a name counts from where Snakemake was called; else from --directory."""
    moved = called_from.absolute() != Path.cwd()
    return called_from / name if moved and (called_from / name).exists() else Path(name)


@functools.cache
def _has_tex() -> bool:
    if not (shutil.which("pdflatex") and shutil.which("kpsewhich")):
        return False
    found = subprocess.run(["kpsewhich", "pgfplots.sty", "standalone.cls"], capture_output=True)
    return found.returncode == 0
