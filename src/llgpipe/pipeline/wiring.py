"""What the rules ask of a plan: file names, resources, and when to redo a job."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from llgpipe.errors import InputError
from llgpipe.pipeline import resources
from llgpipe.pipeline.plan import make_plan
from llgpipe.storage.files import read_json
from llgpipe.storage.folder import FAILURE, SUMMARY
from llgpipe.storage.provenance import source_digest

_ANALYSIS = ("analysis/**/*.py", "analysis/**/*.csv", "analysis/*.jinja", "pipeline/jobs.py")


class Wiring:
    """Methods that take `wildcards` serve as Snakemake's input, params and resource functions."""

    def __init__(self, files: Sequence[Path], overrides: Mapping[str, Any], default: Path) -> None:
        overrides = dict(overrides)
        # Snakemake cannot open a --configfile that is not UTF-8; `--config file=…` gets past it.
        named = [Path(str(overrides.pop("file")))] if "file" in overrides else []
        try:
            self.plan = make_plan([*files, *named] or [default], overrides)
        except InputError as error:
            print(f"llgpipe: {error}", file=sys.stderr)
            sys.exit(2)
        self.folder = self.plan.folder.as_posix()
        self._tables = self.plan.tables()
        self._figures = self.plan.figure_studies()
        self._analysis = source_digest(_ANALYSIS)
        # Jobs find this installation's `llgpipe` even if its environment is not activated.
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

    def start(self) -> None:
        self.plan.write()
        for warning in self.plan.warnings():
            print(f"llgpipe: warning: {warning}", file=sys.stderr)

    def explain_failures(self) -> None:
        """Name each run that has failed, with its swept values and the cause."""
        for name, study in self.plan.studies.items():
            for row in study.rows:
                failure = self.plan.folder / "runs" / row["run"] / FAILURE
                if failure.exists():
                    values = "".join(f", {key} = {row[key]}" for key in study.keys)
                    cause = read_json(failure)["cause"]
                    print(
                        f"llgpipe: failed: study {name}{values}: {cause} ({failure.parent})",
                        file=sys.stderr,
                    )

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
        return [f"{self.folder}/runs/{run}/{SUMMARY}" for run in runs]

    def table_inputs(self, wildcards: Any) -> list[str]:
        return self._summaries([self._tables[wildcards.study]])

    def figure_inputs(self, wildcards: Any) -> list[str]:
        return self._summaries(self._figures[wildcards.figure])

    def verdict_inputs(self, wildcards: Any) -> list[str]:
        examples = self.plan.paper.studies() if self.plan.paper else {}
        return self._summaries(examples.values())

    def report_inputs(self, wildcards: Any) -> list[str]:
        return [
            *(f"{self.folder}/tables/{stem}.csv" for stem in self._tables),
            *(f"{self.folder}/figures/{stem}.png" for stem in self._figures),
            *([f"{self.folder}/verdicts.csv"] if self.plan.paper else []),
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

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return resources.memory_mb(self.plan.runs[wildcards.run], attempt)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        return resources.runtime_minutes(self.plan.runs[wildcards.run], attempt)

    def priority(self, wildcards: Any) -> int:
        """Long runs start first."""
        return round(resources.estimated_seconds(self.plan.runs[wildcards.run]))

    def group(self, wildcards: Any) -> str | None:
        """A group fails as a whole, so a run that has failed before goes alone."""
        failed = (self.plan.folder / "runs" / wildcards.run / FAILURE).exists()
        is_short = self.priority(wildcards) < resources.SHORT_SECONDS
        return "short" if is_short and not failed else None


def _has_tex() -> bool:
    if not (shutil.which("pdflatex") and shutil.which("kpsewhich")):
        return False
    found = subprocess.run(["kpsewhich", "pgfplots.sty", "standalone.cls"], capture_output=True)
    return found.returncode == 0
