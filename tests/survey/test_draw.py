"""The draw, and the forms that a drawn case takes."""

import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import ROOT

import llgpipe
from llgpipe.case.functions import problem_data
from llgpipe.case.outline import outline_of
from survey.case import Run
from survey.draw import draw, is_device
from survey.reference.grid import Grid
from survey.reference.solve import Variant, solve
from survey.translation import to_mapping, to_yaml
from survey.turning import turned, turned_back


@pytest.fixture(scope="module")
def cases():
    return [draw(1, number) for number in range(40) if not is_device(number)]


@pytest.fixture(scope="module")
def examples(cases):
    """The smallest case with each shape, kind of vacuum, start by name and last stage."""
    smallest = {}
    for case in sorted(cases, key=lambda case: math.prod(case.cells)):
        body, stage = case.body, case.stages[-1]
        traits = [body.shape, body.cut and body.cut.spelling, case.named and case.named.name]
        traits += [key for key in ("region", "hole") if getattr(body, key)] + [type(stage)]
        traits += [key for key in ("pulse", "zhang_li", "slonczewski") if getattr(stage, key, None)]
        smallest = dict.fromkeys(traits, case) | smallest
    return list(dict.fromkeys(smallest.values()))


def test_a_case_depends_only_on_its_seed_and_number(cases):
    command = [sys.executable, "-m", "survey", "--seed", "1", "--cases", "7", "--yaml"]
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    printed = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    assert printed == to_yaml(cases[7])
    assert len({*cases, draw(2, 7)}) == len(cases) + 1


def test_the_cases_leave_the_numerics_to_llgpipe(cases):
    for case in cases:
        mapping = yaml.safe_load(to_yaml(case))
        assert mapping == to_mapping(case)
        assert set(mapping) <= {"problem", "output"}


def test_both_solvers_are_given_the_same_shape_and_start(examples):
    assert any(case.named for case in examples) and any(case.body.cut for case in examples)
    for case in examples:
        problem, d = llgpipe.load_case(to_mapping(case)).problem, case.body.dimension
        assert len(problem.stages) == len(case.stages)
        grid = Grid(case.body, case.cells)
        volume = np.abs(outline_of(problem).rough_mesh().determinants()).sum() / math.factorial(d)
        assert volume / grid.spacing[:d].prod() == pytest.approx(grid.share.sum(), rel=1e-3)
        ours = problem_data(problem).initial(grid.centres[:d], 0)
        theirs = np.array([grid.evaluate(formula) for formula in case.initial])
        assert np.abs(ours - theirs).max() < 1e-4


def test_probes_lie_off_the_centre_where_many_waves_have_a_node(cases):
    probes = [np.abs(case.probe[:2]) / case.body.size[:2] for case in cases if case.probe]
    assert 0 < np.min(probes) < np.max(probes) < 0.35


def test_the_reference_moves_a_turned_case_alike(cases):
    for case in cases:
        if not isinstance(case.stages[-1], Run):
            continue
        brief = replace(case, stages=(replace(case.stages[-1], duration=2e-13, samples=1),))
        plain, other = (solve(version, Variant(1)).rows[-1] for version in (brief, turned(brief)))
        assert turned_back(np.array([other.m]))[0] == pytest.approx(plain.m, abs=1e-6)
        assert np.allclose(other.energies, plain.energies, 0, 1e-6 * np.abs(plain.energies).sum())
