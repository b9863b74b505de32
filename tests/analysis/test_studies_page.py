"""docs/studies.md against the product, with real runs."""

import re

import numpy as np
import pandas as pd
import pytest
from analysis.made_up import planned, verdicts
from helpers import ROOT

import llgpipe
from llgpipe.analysis import columns, distances
from llgpipe.pipeline.jobs import Jobs
from llgpipe.study.expect import Expectation

PAGE = (ROOT / "docs/studies.md").read_text("utf-8")
SWEEP, SPIN = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def computed(text):
    plan = planned(text)
    for name, case in plan.runs.items():
        llgpipe.run(case, plan.folder / "runs" / name)
    return Jobs(plan.folder)


def test_every_column_and_key_is_there():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE)) + SPIN))
    assert {*columns.TABLE, *columns.LOOP, *columns.LINE, *Expectation.model_fields} <= words


def test_the_sweep():
    cases = planned(SWEEP).runs.values()
    assert [case.space.cells for case in cases] == [(16, 16)] * 12


def test_the_spin_meets_its_expectations(monkeypatch):
    jobs = computed(SPIN)
    assert verdicts(jobs).verdict.tolist() == ["reproduced"] * 3
    monkeypatch.delattr(distances, "_measure")
    jobs.gather_table("spin")
    table = pd.read_csv(jobs.folder / "tables/spin.csv")
    # On the unit square, a uniform state is as far from another as its mean is.
    means = table[["mx_final", "my_final", "mz_final"]].to_numpy()
    gaps = np.linalg.norm(means[:2] - means[2], axis=1)
    assert table.distance_l2.tolist() == pytest.approx([*gaps, np.nan], nan_ok=True)


def test_a_line_through_the_final_state_and_the_animation():
    jobs = computed("""
studies:
  wall:
    case:
      problem:
        domain: {box: [[0, 1], [0, 0.1]]}
        damping: 1
        exchange: 0.01
        final_time: 2e-6
        initial: [0, 1/cosh((x - 0.43)/0.2), tanh((x - 0.43)/0.2)]
      space: {degree: 3, cells: [10, 1]}
      time: {step: 1e-6}
      output: {snapshots: [0, 1e-6, 2e-6]}
    figures: []
    expect:
      place: {of: [x, s], line: [[-1, 0], [1, 0]], when: {mz: 0}, value: [0.43, 1.43], atol: 1e-3}
      width: {of: mz, line: [[0.43, 0.05], [1, 0.05]], at: 0.2, value: 0.7616, atol: 1e-3}
      outside: {of: mz, line: [[0, 0], [2, 0]], at: 1.5, range: [-9, 9]}
""")
    assert verdicts(jobs).verdict.tolist() == ["reproduced", "reproduced", "differs"]
    jobs.plan.figures.clear()
    jobs.write_report()
    page = (jobs.folder / "report.html").read_text("utf-8")
    assert (page.count('class="still"'), page.count('class="mesh"')) == (3, 1)
    assert not re.search(r'(src|href)="(?!data:|#)', page)
