"""One case from the draw to its result."""

from pathlib import Path

from survey.case import Case
from survey.draw import draw, place
from survey.expectation import ACCURACY, expect
from survey.judge import judge
from survey.references import reference
from survey.report import Result, case_file
from survey.translation import to_yaml, write_table
from survey.trial import attempt
from survey.turning import turned

# A turned twin doubles llgpipe's time, so only every so many cases get one. Devices count
# by themselves, as their numbers are all odd.
_CASES_PER_TWIN = 4


def examine(seed: int, number: int, folder: Path, accuracy: float = ACCURACY) -> Result:
    """`folder` gets the table that the result's YAML may read."""
    settings = {} if accuracy == ACCURACY else {"accuracy": accuracy}
    case = draw(seed, number)
    solutions = reference(case)
    expected = expect(case, solutions, accuracy)
    trial = attempt(case, expected.budget, settings)
    twin = None
    if place(number) % _CASES_PER_TWIN == 0 and not (trial.error or trial.is_over_budget):
        twin = attempt(turned(case), expected.budget, settings)
    verdict = judge(case, expected, trial, twin)
    is_about_twin = verdict.message.startswith("turned:") or (
        verdict.worst.ratio > 1 and verdict.worst.quantity.startswith("turned")
    )
    return Result(
        number=number,
        description=case.description,
        outcome=verdict.outcome,
        seconds=trial.seconds,
        budget=expected.budget,
        reference_seconds=solutions.seconds,
        dofs=max((record["dofs"] for record in trial.records), default=0),
        rows=len(trial.records),
        error_over_bound=verdict.worst.ratio,
        error_over_accuracy=verdict.error,
        quantity=verdict.worst.quantity,
        detail=verdict.worst.detail,
        doubt=verdict.doubt,
        message=verdict.message,
        yaml=stored_yaml(turned(case) if is_about_twin else case, case_file(folder, seed, number)),
    )


def stored_yaml(case: Case, file: Path) -> str:
    """The text for this file. The table of a measured pulse is written beside it."""
    table = file.with_suffix(".csv")
    write_table(case, table)
    return to_yaml(case, table)


def describe_reference(seed: int, number: int) -> str:
    """Compute the reference, or read it, and say how much of the case it decides."""
    case = draw(seed, number)
    solutions = reference(case)
    expected = expect(case, solutions)
    doubts = expected.doubts[1:]
    return (
        f"{number:3} {case.description:80} {solutions.seconds:5.1f} s,"
        f" budget {expected.budget:3.0f} s, decides {doubts.count(''):2} of {len(doubts):2} rows"
        f" {next((doubt for doubt in doubts if doubt), '')}"
    )


def expected_table(seed: int, number: int) -> str:
    """The values that a case is judged by, each with the error that is allowed."""
    case = draw(seed, number)
    expected = expect(case, reference(case))
    names = [name for name, quantity in expected.quantities.items() if quantity.value.any()]
    lines = ["row stage | " + " | ".join(names)]
    for row in range(1, len(expected.stages)):
        cells = [f"{row:3} {expected.stages[row]:5}"]
        for name in names:
            quantity = expected.quantities[name]
            values = " ".join(f"{value:11.5g}" for value in quantity.value[row])
            cells.append(f"{values} ± {(quantity.bound + quantity.uncertainty)[row].max():.1e}")
        lines.append(" | ".join(cells) + f" {expected.doubts[row]}")
    return "\n".join(lines)
