"""The plan: a configuration resolved into runs, tables and figures. Jobs read it from plan.json."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pydantic

from llgpipe import limits
from llgpipe.analysis.available import deserved_digits, is_si
from llgpipe.analysis.distances import families
from llgpipe.analysis.expect.planning import plan_check
from llgpipe.analysis.found import found_columns
from llgpipe.analysis.planned import PlannedStudy
from llgpipe.case import macromesh
from llgpipe.case.problem import Problem
from llgpipe.case.schema import Case
from llgpipe.case.settings import with_default_settings
from llgpipe.case.yamlfile import read_yaml
from llgpipe.errors import InputError, RunError, located
from llgpipe.loading.cases import case_warnings
from llgpipe.plots.selection import Choice, choose_figures, choose_overlays
from llgpipe.storage.files import read_json, write_json
from llgpipe.storage.provenance import solver_revision
from llgpipe.study import sweep
from llgpipe.study.paper import FIGURES, Paper
from llgpipe.study.schema import Configuration, file_name
from llgpipe.study.values import parameter_units

PLAN = "plan.json"


class Plan(pydantic.BaseModel):
    name: str
    checkpoint_seconds: float
    runs: dict[str, Case]
    studies: dict[str, PlannedStudy]
    figures: dict[str, Choice]
    """The figures of the studies, by file stem."""
    paper: Paper | None

    @property
    def folder(self) -> Path:
        return Path("results", self.name)

    def tables(self) -> dict[str, str]:
        """The study of each table, by the stem of its files."""
        return {file_name(name): name for name in self.studies}

    def figure_studies(self) -> dict[str, list[str]]:
        """The studies behind each figure, the paper's first."""
        examples = self.paper.studies() if self.paper else {}
        of_paper = {
            stem: [examples[name] for name in needed]
            for stem, needed in FIGURES.items()
            if set(needed) <= set(examples)
        }
        return of_paper | {stem: choice.studies for stem, choice in self.figures.items()}

    def verdict_studies(self) -> list[str]:
        """The studies whose runs the verdicts read. Without any there is no verdicts.csv."""
        examples = self.paper.studies().values() if self.paper else ()
        expecting = (name for name, study in self.studies.items() if study.checks)
        return list(dict.fromkeys((*examples, *expecting)))

    def warnings(self) -> list[str]:
        """Doubts about the input."""
        return self._doubts(of_paper=False)

    def notes(self) -> list[str]:
        """The same where the input is the paper's, which is there to be recomputed as it is."""
        return self._doubts(of_paper=True)

    def _doubts(self, of_paper: bool) -> list[str]:
        examples = self.paper.studies().values() if self.paper else ()
        found = (
            f"study {name}: {warning}"
            for name, study in self.studies.items()
            for case in (self.runs[run] for run in study.runs)
            if of_paper == (name in examples and _is_built_in(case.problem))
            for warning in case_warnings(case)
        )
        return list(dict.fromkeys(found))

    def coarse_on_purpose(self) -> set[str]:
        """The runs with which the paper shows what a coarse mesh does. They are meant to warn."""
        if not self.paper:
            return set()
        # Late, since it loads pandas.
        from llgpipe.analysis.paper.coverage import is_papers_run

        examples = self.paper.studies()
        return {
            run
            for example in {"blowup_uniform", "blowup_adaptive"} & examples.keys()
            for run in self.studies[examples[example]].runs
            if is_papers_run(example, self.runs[run])
        }

    def write(self, earlier: Mapping[str, str] | None = None) -> None:
        """`earlier` names the stored runs from which new ones go on."""
        # A job tells from `given` which keys are defaults, for its messages.
        given = {
            run: case.model_dump(mode="json", exclude_unset=True) for run, case in self.runs.items()
        }
        for_jobs = {"given": given, "earlier": dict(earlier or {})}
        write_json(self.folder / PLAN, self.model_dump(mode="json") | for_jobs)


def _is_built_in(problem: Problem) -> bool:
    return bool(problem.base) and problem.model_dump() == Problem.parse(problem.base).model_dump()


def read_plan(folder: Path) -> Plan:
    return Plan.model_validate(read_json(folder / PLAN))


def read_planned_run(folder: Path, run: str) -> tuple[Case, float, str | None]:
    """A run's case, the checkpoint interval, and the run it goes on from. No other is validated."""
    content = read_json(folder / PLAN)
    given = content.get("given", content["runs"]).get(run)
    case = with_default_settings(Case.parse(given)) if given else None
    if case is None or run_name(case) != run:
        raise RunError(
            "the configuration or the solver changed while jobs were waiting; start again"
        )
    return case, content["checkpoint_seconds"], content.get("earlier", {}).get(run)


def run_name(case: Case) -> str:
    """A run's identity: its resolved case and the solver's code."""
    return hashlib.sha256((case.digest() + solver_revision()).encode()).hexdigest()[:16]


def make_plan(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Plan:
    """Merge `files` and then `overrides`, and check all of it. Raises InputError."""
    data: dict[str, Any] = {}
    for part in (*map(read_yaml, files), overrides or {}):
        data = _merged(data, part)
    source = ", ".join(map(str, files)) + (" with --config" if overrides else "")
    with located(file=source):
        if "problem" in data and "studies" not in data:
            raise InputError("this is a single case; give it to llgpipe run", "problem")
        configuration = Configuration.parse(data | {"name": data.get("name") or files[-1].stem})
        return _expand(configuration, files[-1].parent)


def _merged(base: Mapping[str, Any], update: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in update.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = _merged(result[key], value) if both else value
    return result


def _expand(configuration: Configuration, folder: Path) -> Plan:
    total = sum(map(sweep.combinations, configuration.studies.values()))
    if total > limits.RUNS:
        raise InputError(
            f"the sweeps have {total:,} runs, above the limit of {limits.RUNS:,}", "studies"
        )
    paper = configuration.paper
    plan = Plan(
        name=configuration.name or "",
        checkpoint_seconds=configuration.checkpoint_seconds,
        runs={},
        studies={},
        figures={},
        paper=paper,
    )
    sweeps = {}
    for name, study in configuration.studies.items():
        with located(f"studies.{name}"):
            sweeps[name] = sweep.expand(study, folder, configuration.defaults)
    for name, study in configuration.studies.items():
        with located(f"studies.{name}"):
            checks = {}
            for claim, spec in study.expect.items():
                with located(f"expect.{claim}"):
                    checks[claim] = plan_check(spec, study, sweeps[name], folder)
            has_paper_figures = paper and name in paper.studies().values() and study.figures is None
            figures = {} if has_paper_figures else choose_figures(name, study, sweeps)
            figures |= choose_overlays(name, checks, sweeps[name], figures)
            if taken := figures.keys() & {*plan.figures, *FIGURES}:
                raise InputError(f"two figures would be called {min(taken)}", "figures")
        plan.figures |= figures
        rows: list[dict[str, Any]] = []
        for point in sweeps[name]:
            run = run_name(point.case)
            plan.runs[run] = _serving_both(plan.runs.get(run, point.case), point.case)
            rows.append({**point.values, "mesh_size": macromesh.mesh_size(point.case), "run": run})
        alike = families([p.case for p in sweeps[name]], [row["mesh_size"] for row in rows])
        plan.studies[name] = PlannedStudy(
            list(study.sweep),
            rows,
            study.fit_above,
            is_si(sweeps[name]),
            alike,
            checks,
            parameter_units(study.sweep),
            deserved_digits(sweeps[name]),
            any(point.case.verify for point in sweeps[name]),
            found_columns([point.case for point in sweeps[name]]),
        )
    for example, name in paper.studies().items() if paper else ():
        with located(f"paper.{example}"):
            _check_example(example, [plan.runs[run] for run in plan.studies[name].runs])
    return plan


def _serving_both(one: Case, other: Case) -> Case:
    """Of two cases with one identity, which share their run."""
    case = max(one, other, key=lambda case: case.threads)
    return case.model_copy(update={"verify": True}) if one.verify or other.verify else case


def _check_example(example: str, cases: list[Case]) -> None:
    """Refuse now what the paper's figures could not draw after the runs."""
    for case in cases:
        if example in ("rotation", "bump") and not case.problem.exact:
            raise InputError("its study needs a problem with an exact solution")
        if example == "rotation" and case.time.order == "auto":
            raise InputError("its study needs fixed orders; put order auto into another study")
        if example in ("blowup_uniform", "domain_wall") and not (
            case.output.snapshots and macromesh.dimension(case) == 2
        ):
            raise InputError("its study needs a 2D problem with output.snapshots")
