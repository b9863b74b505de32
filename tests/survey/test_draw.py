"""The draw, and the forms that a drawn case takes."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import ROOT

import llgpipe
from survey.case import Run
from survey.draw import draw
from survey.reference.solve import Variant, solve
from survey.translation import to_mapping, to_yaml
from survey.turning import turned, turned_back


@pytest.fixture(scope="module")
def cases():
    return [draw(1, number) for number in range(40)]


def test_a_case_depends_only_on_its_seed_and_number(cases):
    command = [sys.executable, "-m", "survey", "--seed", "1", "--cases", "7", "--yaml"]
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    printed = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    assert printed == to_yaml(cases[7])
    assert len({*cases, draw(2, 7)}) == 41


def test_llgpipe_takes_the_cases_and_they_leave_the_numerics_to_it(cases):
    for case in cases:
        mapping = yaml.safe_load(to_yaml(case))
        assert mapping == to_mapping(case)
        assert set(mapping) <= {"problem", "output"}
        assert len(llgpipe.load_case(mapping).problem.stages) == len(case.stages)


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
