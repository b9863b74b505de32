"""The result of each case as a line, and of all as counts and files."""

import csv
import dataclasses
import json
import statistics
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from survey.judge import OUTCOMES, OVER_BUDGET, RIGHT, SILENTLY_WRONG, STOPPED, UNDECIDED, WARNED


@dataclass(frozen=True)
class Result:
    number: int
    description: str
    outcome: str
    seconds: float
    budget: float
    reference_seconds: float
    dofs: int
    rows: int
    error_over_bound: float
    error_over_accuracy: float
    quantity: str
    detail: str
    doubt: str
    message: str
    yaml: str

    @property
    def label(self) -> str:
        if self.outcome == WARNED:
            return f"warned, {'wrong' if self.error_over_bound > 1 else 'right'}"
        return self.outcome


def line(result: Result) -> str:
    text = (
        f"{result.number:3} {result.description:80} {result.label:14}"
        f" {result.seconds:5.1f}/{result.budget:.0f} s {result.dofs:7} DOFs {result.rows:5} rows"
        f" {result.error_over_bound:6.2f} {result.quantity}"
    )
    if result.doubt:
        text += f" [{result.doubt}]"
    if result.message:
        text += f" | {' '.join(result.message.split())[:80]}"
    return text


def is_failure(result: Result) -> bool:
    return result.outcome in (WARNED, SILENTLY_WRONG, STOPPED, OVER_BUDGET)


def as_yaml(result: Result) -> str:
    notes = [f"Case {result.number}: {result.label}", *result.message.splitlines()]
    if result.error_over_bound > 1:
        notes.append(f"{result.quantity}, {result.detail}")
    return "".join(f"# {note}\n" for note in notes) + result.yaml


def counts(results: list[Result]) -> str:
    lines = []
    for outcome in OUTCOMES:
        group = [result for result in results if result.outcome == outcome]
        by_doubt = outcome in (UNDECIDED, OVER_BUDGET)
        kinds = Counter(r.doubt if by_doubt and r.doubt else r.label for r in group)
        parts = "; ".join(f"{n} {kind}" for kind, n in kinds.items() if kind != outcome)
        lines.append(f"{outcome:15}{len(group):4}" + (f"  ({parts})" if parts else ""))
    if decided := sum(result.outcome != UNDECIDED for result in results):
        right = sum(result.outcome == RIGHT for result in results)
        lines.append(f"{right} of {decided} decided cases ({right / decided:.0%}) are right.")
    if errors := [r.error_over_accuracy for r in results if r.outcome == RIGHT]:
        lines.append(f"Their median error is {statistics.median(errors):.2f} of the accuracy.")
    return "\n".join(lines)


def case_file(folder: Path, seed: int, number: int) -> Path:
    return folder / f"seed-{seed}-case-{number}.yaml"


def write(results: list[Result], folder: Path, seed: int) -> None:
    """The table as JSON and CSV, and a case file for each failure."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [dataclasses.asdict(result) for result in sorted(results, key=lambda r: r.number)]
    (folder / f"seed-{seed}.json").write_text(json.dumps(rows, indent=1), "utf-8")
    with (folder / f"seed-{seed}.csv").open("w", newline="", encoding="utf-8") as file:
        columns = [name for name in rows[0] if name != "yaml"]
        table = csv.DictWriter(file, columns, extrasaction="ignore")
        table.writeheader()
        table.writerows(rows)
    for result in results:
        file_of_case = case_file(folder, seed, result.number)
        if is_failure(result):
            file_of_case.write_text(as_yaml(result), "utf-8")
        else:
            file_of_case.unlink(missing_ok=True)
