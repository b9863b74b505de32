"""The columns that a case adds to the history: means over its regions, and of its formulas."""

import functools
import unicodedata
from dataclasses import dataclass

import sympy

from llgpipe.case import macromesh
from llgpipe.case.layers import film_names
from llgpipe.case.output import is_reserved
from llgpipe.case.problem import Problem
from llgpipe.case.reader import Reader
from llgpipe.case.schema import Case
from llgpipe.case.stack import by_layer
from llgpipe.errors import InputError, located
from llgpipe.formulas.parser import M, parse_formula


@dataclass(frozen=True)
class Observables:
    regions: dict[str, sympy.Expr]
    """By the suffix of its columns, a function that is 1 in a region and 0 elsewhere."""
    formulas: dict[str, sympy.Expr]
    """By the name of its column, an expression in m, x, y, z and t."""
    doubts: tuple[str, ...]
    """Warnings about the units of the formulas."""

    @property
    def expressions(self) -> list[sympy.Expr]:
        return [*self.regions.values(), *self.formulas.values()]


def own_columns(case: Case) -> tuple[str, ...]:
    return (*_region_columns(case.problem), *case.output.columns)


def observables_of(case: Case) -> Observables:
    return _observables(case.problem, tuple(case.output.columns.items()))


def _suffixes(problem: Problem) -> dict[str, str]:
    """For each layer and magnetic region, its name made a word that no other column ends with."""
    found: dict[str, str] = {}
    for name in (*film_names(problem.domain.layers), *problem.regions):
        letters = unicodedata.normalize("NFKC", name)
        suffix = "".join(c if f"_{c}".isidentifier() else "_" for c in letters)
        while suffix in found.values() or is_reserved(f"mx_{suffix}"):
            suffix += "_"
        if not (name in problem.regions and problem.regions[name].is_vacuum):
            found[name] = suffix
    return found


def _region_columns(problem: Problem) -> list[str]:
    return [f"m{axis}_{suffix}" for suffix in _suffixes(problem).values() for axis in "xyz"]


@functools.lru_cache(maxsize=64)
def _observables(problem: Problem, columns: tuple[tuple[str, str], ...]) -> Observables:
    reader = Reader(problem, len(macromesh.bounds(problem.domain)))
    with located("problem"):
        regions = {suffix: _indicator(reader, name) for name, suffix in _suffixes(problem).items()}
    formulas, doubts = {}, list[str]()
    for name, text in columns:
        with located(key := f"output.columns.{name}"):
            if name in _region_columns(problem):
                raise InputError("is the mean over a region already; choose another name")
            formula, own = _formula(problem, text)
        formulas[name] = reader.in_domain(formula)
        doubts += [f"{key}: {doubt}." for doubt in own]
    return Observables(regions, formulas, tuple(dict.fromkeys(doubts)))


def _indicator(reader: Reader, name: str) -> sympy.Expr:
    domain = reader.problem.domain
    if name in reader.problem.regions:
        return sympy.Piecewise((1, reader.region(name)), (0, True))
    return by_layer(domain, [int(film == name) for film in film_names(domain.layers)])


def _formula(problem: Problem, text: str) -> tuple[sympy.Expr, list[str]]:
    """With the doubts about its units."""
    if hidden := [name for name in map(str, M) if name in problem.parameters]:
        raise InputError(f"takes {hidden[0]} as a component of m; rename that parameter")
    if not problem.material:
        return parse_formula(text, problem.parameters, M), []
    reader = problem.si_reader(M)
    return reader.formula(text), reader.doubts
