"""The command line of the survey."""

import argparse
import functools
import itertools
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import TypeVar

from survey import bars, report
from survey.draw import device_numbers, draw
from survey.examine import describe_reference, examine, expected_table, stored_yaml
from survey.expectation import ACCURACY
from survey.judge import SILENTLY_WRONG, STOPPED

_Result = TypeVar("_Result")


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    candidates = device_numbers() if options.devices else itertools.count()
    seed, numbers = options.seed, options.cases or list(itertools.islice(candidates, options.count))
    if options.yaml:
        texts = (
            stored_yaml(draw(seed, n), report.case_file(options.out, seed, n)) for n in numbers
        )
        print("---\n".join(texts), end="")
        return 0
    if options.references or options.expected:
        work = expected_table if options.expected else describe_reference
        for text in _as_they_end(work, seed, numbers, options.processes):
            print(text, flush=True)
        return 0
    if options.verify:
        measured = _as_they_end(bars.measure, seed, numbers, options.processes)
        print(bars.summary(list(measured)))
        return 0
    results = []
    at_accuracy = functools.partial(examine, folder=options.out, accuracy=options.accuracy)
    for result in _as_they_end(at_accuracy, seed, numbers, options.processes):
        print(report.line(result), flush=True)
        results.append(result)
        report.write(results, options.out, seed)
    for result in filter(report.is_failure, results):
        print(f"---\n{report.as_yaml(result)}", end="")
    print(f"\n{report.counts(results)}")
    return int(any(result.outcome in (SILENTLY_WRONG, STOPPED) for result in results))


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m survey", description="Judge random ordinary cases by finite differences."
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=_positive, default=20, help="take cases 0 to COUNT − 1")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--cases", type=int, nargs="+", help="take these cases instead")
    which.add_argument(
        "--devices", action="store_true", help="take the first COUNT devices instead"
    )
    parser.add_argument("--accuracy", type=float, default=ACCURACY)
    parser.add_argument("--processes", type=_positive, default=1)
    parser.add_argument("--out", type=Path, default=Path("results/survey"))
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--references", action="store_true", help="only compute the references")
    only.add_argument("--expected", action="store_true", help="only print the references' values")
    only.add_argument("--verify", action="store_true", help="only judge the error bars")
    only.add_argument("--yaml", action="store_true", help="only print the cases")
    return parser


def _as_they_end(
    work: Callable[[int, int], _Result], seed: int, numbers: list[int], processes: int
) -> Iterator[_Result]:
    if processes == 1:
        yield from (work(seed, number) for number in numbers)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"))
    try:
        futures = [pool.submit(work, seed, number) for number in numbers]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)
