"""Measured errors in tables and verdicts, on runs that are formulas."""

import numpy as np
import pandas as pd
import pytest
from analysis.made_up import results, verdicts

from llgpipe.analysis.tables import with_bar

STUDY = """
studies:
  s:
    case: {problem: {base: blowup, final_time: 2}, time: {step: 0.1}, verify: true}
    figures: []
    expect: {e: {%s}}
"""
T = np.linspace(0, 2, 21)


def verified(entry):
    columns = {"t": T, "mx": 0.5 - T / 2, "my": 2 * T, "mx_error": 0.0052, "my_error": 0.001}
    return results(STUDY % entry, lambda case: columns, errors={"mx_final": 0.0052})


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (0.1237, 0.0052, "0.124(6)"),
        (-0.1237, 0.0012, "−0.1237(12)"),
        (1234.5, 41, "1234(41)"),
        (1e-17, 1e-18, "0.000000(1)"),
    ],
)
def test_a_value_is_rounded_by_its_bar(value, bar, text):
    assert with_bar(value, bar) == text


def test_a_table_has_the_bars():
    jobs = verified("of: mx_final_error, range: [0, 0.01]")
    jobs.gather_table("s")
    assert pd.read_csv(jobs.folder / "tables/s.csv").mx_final_error[0] == 0.0052
    assert "0.500(6)" in (jobs.folder / "tables/s.tex").read_text()
    assert verdicts(jobs).verdict["s.e"] == "reproduced"


@pytest.mark.parametrize(
    ("entry", "bar"),
    [
        ("of: mx_final, value: -0.5", 0.0052),
        ("of: mx, at: 0.55, scale: 10, value: 2.25", 0.052),
        ("of: t, when: {mx: 0}, value: 1", 0.0104),
        ("of: my, when: {mx: 0}, value: 2", 0.0218),
    ],
)
def test_a_verdict_says_when_its_criterion_is_finer_than_the_bar(entry, bar):
    for share in (0.9, 1.1):
        verdict = verdicts(verified(f"{entry}, atol: {share * bar}")).loc["s.e"]
        assert verdict.verdict == "reproduced"
        assert ("finer than the measured error" in verdict.measured) == (share < 1)
