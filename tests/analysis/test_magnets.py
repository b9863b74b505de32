"""Studies in SI units, with stages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis.made_up import planned, results, verdicts

from llgpipe import InputError
from llgpipe.analysis.tables import printed_runs
from llgpipe.plots.layout import lay_out

MAGNET = """
defaults:
  problem:
    domain: {box: [[0, 40 nm], [0, 20 nm]], thickness: 3 nm}
    material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02}
    initial: [1, 0, 0]
    stages:
      - relax
      - run: {duration: 1 ns}
      - hysteresis: {B: {start: [60 mT, 80 mT, 0], stop: [-60 mT, -80 mT, 0], count: 5}}
studies: {s: {%s}}
"""
T = np.linspace(0, 1e-9, 201)[1:]
B = np.linspace(0.1, -0.1, 5)


def staged(case):
    """The initial state, a relaxation, a precession at 8 GHz and a branch that switches."""
    along = np.array([1, 0.9, 0.8, -0.8, -1])
    return {
        "t": [0, 0, *T, *[1e-9] * 5],
        "stage": [0, 0, *[1] * 200, *[2] * 5],
        "mx": [-0.5, 1, *np.cos(2 * np.pi * 8e9 * T), *0.6 * along],
        "my": [0, 0.125, *0 * T, *0.8 * along],
        "mz": 0,
        "Bx": [*[0] * 202, *0.6 * B],
        "By": [*[0] * 202, *0.8 * B],
        "Bz": 0,
        "tau": [np.nan] * 2 + [5e-12] * 200 + [np.nan] * 5,
        "energy": 2.5e-18,
    }


def test_expectations_with_stages_and_units():
    Path("c.csv").write_text("B_parallel (mT),m_parallel\n-75,-0.9\n25,0.85\n")
    entries = """expect: {
      relaxed: {of: [mx, my], stage: 0, value: [1, 0.125], atol: 1e-9},
      first: {of: t, stage: 1, when: {mx: 0}, value: 31.25 ps, atol: 0.02 ps},
      later: {of: mx, at: 0.25 ns, value: 1, atol: 1e-9},
      peak: {of: mx, stage: 1, peaks: 1, value: 8 GHz, atol: 10 MHz},
      remanence: {of: mx, stage: 2, when: {Bx: 0 mT}, value: 0.48, atol: 1e-9},
      switch: {of: B_parallel, stage: 2, when: {m_parallel: 0}, value: -25 mT, rtol: 1e-9},
      coercive: {of: coercive_field, range: [24.9 mT, 25.1 mT]},
      branch: {of: m_parallel, stage: 2, curve: c.csv, atol: 1e-9}}"""
    jobs = results(MAGNET % entries, staged)
    found = verdicts(jobs)
    assert found.verdict.tolist() == ["reproduced"] * 8
    assert "within 20 fs of 31.25 ps" in found.criterion["s.first"]

    study = {"s": jobs._study("s")}
    panels = {
        stem: [frame.panel for row in lay_out(jobs._figure(stem, study)).rows for frame in row]
        for stem in jobs.plan.figures
    }
    (loop,), energy = panels["s-loop"], panels["s-history"][3]
    assert loop.xlabel.endswith("(mT)")
    assert loop.curves[0].x == pytest.approx([100, 50, 0, -50, -100])
    assert loop.curves[0].y == pytest.approx([1, 0.9, 0.8, -0.8, -1])
    assert loop.curves[0].label.endswith("= 25 mT")
    assert (energy.xlabel, energy.ylabel) == ("$t$ (ns)", "energy (aJ)")
    assert (energy.curves[0].x[-1], energy.curves[0].y[0]) == pytest.approx((1, 2.5))

    jobs.gather_table("s")
    assert pd.read_csv(jobs.folder / "tables/s.csv").energy_final[0] == 2.5e-18
    assert "(aJ)" in (jobs.folder / "tables/s.tex").read_text()


@pytest.mark.parametrize(
    ("key", "values", "more", "cells"),
    [
        ("problem.domain.thickness", "[5nm, 0.005 µm, 6e-9]", "", [5e-9, 6e-9]),
        ("problem.material.Ms", "[1 MA/m, 2 MA/m]", "exclude: {KEY: 1000 kA/m}", [2e6]),
        ("problem.material.A", "[1 pJ/m, 9 pJ/m]", "exclude: {KEY: {above: 2 pJ/m}}", [1e-12]),
        ("problem.domain.box.0.1", "{start: 10 nm, stop: 1 um, count: 3}", "", [1e-8, 1e-7, 1e-6]),
        ("problem.stages.1.run.B", "[[1 mT, 0, 0]]", "", ["[0.001, 0.0, 0.0]"]),
        ("problem.stages.0.relax.Ku", "[2 kJ/m^3]", "", [2000]),
    ],
)
def test_swept_quantities_become_numbers(key, values, more, cells):
    plan = planned(MAGNET % f"sweep: {{{key}: {values}}}, {more.replace('KEY', key)}")
    assert [row[key] for row in plan.studies["s"].rows] == cells


@pytest.mark.parametrize(
    "study",
    [
        "expect: {e: {of: coercive_field, value: 3 ns, rtol: 0.1}}",
        "expect: {e: {of: mx, at: 3 nm, value: 1, rtol: 0.1}}",
        "sweep: {problem.domain.thickness: {start: 1 ns, ratio: 2, count: 2}}",
    ],
)
def test_a_wrong_dimension_is_refused(study):
    with pytest.raises(InputError, match="wrong dimension"):
        planned(MAGNET % study)


def test_parameters_and_sections_are_printed_with_units_and_few_digits():
    study = """
      case: {problem: {parameters: {h: 0}, initial: [1, h/(1 mT + h), 0]}},
      sweep: {problem.parameters.h: [2.5 mT, 200 Oe, 1 kOe],
              problem.material: [{Ms: 1 T}, {Ms: 800 emu/cc}]},
      exclude: {problem.parameters.h: {above: 50 mT}}"""
    jobs = results(MAGNET % study, staged)
    found = jobs._study("s")
    assert found.describe(2, symbols=True) == "h = 20 mT, material = {Ms: 795.8 kA/m}"
    printed = printed_runs(found)
    assert printed.header[:2] == ["h (mT)", "material"]
    assert printed.rows[1][:5] == ["2.5", "{Ms: 800 kA/m}", "25.0", "2.50", "−0.600"]
    jobs.gather_table("s")
    table = pd.read_csv(jobs.folder / "tables/s.csv")
    assert table["problem.parameters.h"].tolist() == [0.0025, 0.0025, 0.02, 0.02]
