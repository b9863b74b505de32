"""Read the tables of a problem, and check that they span the stages which use them."""

from pathlib import Path

from llgpipe.case.functions import problem_data
from llgpipe.case.problem import Problem
from llgpipe.case.tables import Table
from llgpipe.errors import InputError, located
from llgpipe.formulas.tabulated import tabulated

# Files round their times. So a table may miss the ends of a stage by this share of it.
_ROUNDING = 1e-4
# Times in ns or ps that lack their unit make a table this much longer than its stage, and more.
_SLIP = 1e6


def tables_with_rows(problem: Problem, folder: Path) -> dict[str, Table]:
    found = {}
    for name, table in problem.tables.items():
        with located(f"problem.tables.{name}"):
            found[name] = table.with_rows(folder)
    return found


def check_tables(problem: Problem) -> tuple[str, ...]:
    """Refuse a table that leaves a part of a stage open. Returns warnings."""
    found = []
    for name, table in problem.tables.items():
        function, first, last = tabulated(table.t, table.values), table.t[0], table.t[-1]
        for number, equation in enumerate(problem_data(problem).equations):
            if not any(e.has(function) for e in (*equation.field, *equation.coefficients)):
                continue
            duration = problem.stages[number].duration
            if max(first, duration - last) > _ROUNDING * duration:
                raise InputError(
                    f"runs from {first:g} to {last:g} s, but stages[{number}] needs it from 0 to "
                    f"{duration:g} s; add rows, or shorten the stage",
                    f"tables.{name}",
                )
            if last > _SLIP * duration:
                found.append(
                    f"problem.tables.{name} runs to {last:g} s, which looks like a slip. Without "
                    "a unit, as in t (ns), its times are in seconds."
                )
    return tuple(dict.fromkeys(found))
