"""The quicker standard problems, as config/standards.yaml states and judges them."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, history, last_state, mean

STUDIES = yaml.safe_load((ROOT / "config/standards.yaml").read_text("utf-8"))["studies"]


def test_no_problem_names_a_cell_size_or_a_step():
    for study in STUDIES.values():
        assert set(study["case"]) <= {"problem", "output", "accuracy"}
        others = {key for key in study.get("sweep", {}) if not key.startswith("problem.")}
        assert others <= {"space.rtol", "time.rtol"}


def test_mumag_4_follows_oommf_through_the_switch():
    problem = STUDIES["mumag4_field1"]["case"]["problem"]
    relax, run = problem["stages"]
    rows = history(problem | {"stages": [relax, {"run": run["run"] | {"duration": "150 ps"}}]})[1:]
    curve = pd.read_csv(ROOT / "config/references/mumag4-field1-oommf.csv", comment="#")[:30]
    for name in ("mx", "my", "mz"):
        assert np.interp(curve.t, rows.t, rows[name]) == pytest.approx(curve[name], abs=0.004)


def test_mumag_5_ends_where_mumax3_does():
    state, expected = last_state(**STUDIES["mumag5"]["case"]), STUDIES["mumag5"]["expect"]["mean"]
    assert mean(state) == pytest.approx(expected["value"], abs=expected["atol"])
    assert state.warnings == ()
