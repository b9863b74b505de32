"""The lines that a call of the workflow prints: progress, warnings, failures and verdicts."""

import collections
import csv
import re
import sys
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, get_args

from llgpipe.cost.estimate import estimate
from llgpipe.cost.forecast import forecast
from llgpipe.errors import InputError
from llgpipe.pipeline.plan import Plan
from llgpipe.storage.files import read_json
from llgpipe.storage.folder import FAILURE, SUMMARY
from llgpipe.study.paper import ClaimName

_LINES = 20
_SILENT_SECONDS = 30
_UNPLANNED = "left to the whole paper (snakemake --cores 2)"
_NUMBER = re.compile(r"[-+−]?\d[\d,]*\.?\d*(e[-+]?\d+)?")


def say(*lines: str) -> None:
    for line in lines:
        print(f"llgpipe: {line}", file=sys.stderr, flush=True)


class Progress:
    """Counts runs. A large sweep gets a line for each twentieth, and after each long silence."""

    def __init__(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        self._show()

    def advance(self) -> None:
        self.done += 1
        is_new_part = self.done * _LINES // self.total > (self.done - 1) * _LINES // self.total
        if is_new_part or time.monotonic() - self._shown > _SILENT_SECONDS:
            self._show()

    def _show(self) -> None:
        self._shown = time.monotonic()
        say(f"{self.done} of {self.total} runs done")


def warnings(plan: Plan) -> list[str]:
    """A line for each kind of warning. Sentences that differ only in numbers are of one kind."""
    kinds: dict[str, dict[str, tuple[str, str]]] = collections.defaultdict(dict)
    coarse, expected = plan.coarse_on_purpose(), set()
    for study, row, label in _rows(plan):
        sentences = _stored(plan, row["run"], SUMMARY).get("warnings", [])
        if sentences and row["run"] in coarse:
            expected.add(row["run"])
            continue
        for sentence in sentences:
            kinds[f"{study}\0{_NUMBER.sub('', sentence)}"].setdefault(row["run"], (label, sentence))
    lines, said = [], set()
    for runs in kinds.values():
        (label, sentence), *others = runs.values()
        more = f" (and {len(others)} more of its runs)" if others else ""
        lines.append(f"warning: {label}{more}: {sentence}")
        said |= {sentence for _, sentence in runs.values()}
    if expected:
        lines.append(
            f"as in the paper, Example 3 is under-resolved on purpose ({len(expected)} of its "
            "runs); the report says by how much"
        )
    planned = [w for w in plan.warnings() if not any(w.endswith(sentence) for sentence in said)]
    return [*(f"warning: {warning}" for warning in planned), *lines]


def before_runs(plan: Plan, runs: Collection[str]) -> list[str]:
    """What to say before these runs are computed."""
    return [
        *(f"note: {note}" for note in plan.notes()),
        *(f"warning: {warning}" for warning in plan.warnings()),
        *_forecasts(plan, runs),
    ]


def _forecasts(plan: Plan, runs: Collection[str]) -> list[str]:
    """For each study, the forecast of the most expensive of these runs, if there is one."""
    found: dict[str, list[tuple[float, str, str]]] = collections.defaultdict(list)
    for study, row, label in _rows(plan):
        case = plan.runs[row["run"]]
        if row["run"] in runs and (sentences := forecast(case)):
            found[study].append((estimate(case).seconds, label, sentences))
    lines = []
    for expensive in found.values():
        _, label, sentences = max(expensive)
        more = f" (and {len(expensive) - 1} more of its runs)" if len(expensive) > 1 else ""
        lines.append(f"cost: {label}{more}: {sentences}")
    return lines


def failures(plan: Plan, runs: Collection[str]) -> Iterator[str]:
    """Each of the runs with its swept values and the cause."""
    for _, row, label in _rows(plan):
        if (run := row["run"]) in runs:
            if cause := _stored(plan, run, FAILURE).get("cause"):
                yield f"failed: {label}: {cause} ({plan.folder / 'runs' / run})"
            else:
                yield job_failure(label, plan.folder / "logs" / "simulate_case" / f"{run}.log")


def job_failure(label: str, log: Path) -> str:
    lines = log.read_text("utf-8", "replace").strip().splitlines() if log.exists() else []
    if not lines:
        return f"failed: {label}: its job wrote no log; see Snakemake's messages above"
    return f"failed: {label}: its log ends with: {lines[-1].removeprefix('llgpipe: ')} ({log})"


def done(plan: Plan) -> str:
    counts = {
        "run": len(plan.runs),
        "table": len(plan.tables()),
        "figure": len(plan.figure_studies()),
    }
    return "done: " + ", ".join(f"{n} {name}{'s' * (n != 1)}" for name, n in counts.items() if n)


def verdicts(file: Path, has_all_runs: bool) -> str:
    """If the plan `has_all_runs`, a claim of the paper can only lack runs that were not planned."""
    counts: collections.Counter[str] = collections.Counter()
    with file.open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            is_unplanned = row["verdict"] == "not run" and row["claim"] in get_args(ClaimName)
            counts[_UNPLANNED if is_unplanned and has_all_runs else row["verdict"]] += 1
    kinds = sorted(counts, key=lambda kind: (kind == _UNPLANNED, -counts[kind]))
    return "verdicts: " + ", ".join(f"{counts[kind]} {kind}" for kind in kinds)


def report(plan: Plan, called_from: Path) -> str:
    path = (plan.folder / "report.html").absolute()
    return f"report: {path.relative_to(called_from) if path.is_relative_to(called_from) else path}"


def label(plan: Plan, run: str) -> str:
    """The run's study and its swept values."""
    return next((label for _, row, label in _rows(plan) if row["run"] == run), f"run {run}")


def _rows(plan: Plan) -> Iterator[tuple[str, dict[str, Any], str]]:
    for name, study in plan.studies.items():
        for row in study.rows:
            yield (
                name,
                row,
                f"study {name}" + "".join(f", {key} = {row[key]}" for key in study.keys),
            )


def _stored(plan: Plan, run: str, name: str) -> dict[str, Any]:
    try:
        return read_json(plan.folder / "runs" / run / name)
    except InputError:
        return {}
