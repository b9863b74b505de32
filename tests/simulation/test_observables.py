"""Means over regions and of formulas, and the centre of a skyrmion or vortex."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import magnet

import llgpipe

NM = 1e-9
PY = {"Ms": 8e5, "A": 13e-12}
HARD = {"Ms": 5.8e5, "A": 15e-12, "Ku": 6e5}
WIDTH = 5 * NM


def first(problem, **columns):
    return next(llgpipe.simulate({"problem": problem, "output": {"columns": columns}})).record


def test_a_region_has_its_mean_with_or_without_constants():
    regions = {
        "right": {"where": "x > 3 nm"},
        "free, soft": {"where": "x < -2 nm", "Ku": 5e5},
        "free; soft": {"where": "x^2 + y^2 > (1 um)^2"},
        "hole": {"where": "y > 4 nm", "Ms": 0},
    }
    record = first(magnet((80, 10), HARD, {"wall": {"width": WIDTH}}, "relax", regions=regions))

    def mean(low, high):
        return -5 * math.log(math.cosh(high / 5) / math.cosh(low / 5)) / (high - low)

    assert record.mz_right == pytest.approx(mean(3, 40), abs=1e-4)
    assert record.mz_free__soft == pytest.approx(mean(-40, -2), abs=1e-4)
    assert record.mz_free__soft_ is None and not hasattr(record, "mz_hole")
    assert pickle.loads(pickle.dumps(record)) == record


def test_formulas_are_integrated_however_coarse_the_mesh_is():
    record = first(
        magnet((500, 200), PY, [0.6, 0, 0.8], "relax"),
        spot="mx*exp(-((x - 37 nm)^2 + (y + 11 nm)^2)/(3 nm)^2)",
        patch="mz*x/nm if 10 nm < x < 13 nm else 0",
        angle="acos(mz)",
        field="5 mT*mx",
        undefined="sqrt(-mz)",
    )
    assert record.spot == pytest.approx(0.6 * math.pi * 9 / 1e5, rel=1e-3)
    assert record.patch == pytest.approx(0.8 * 11.5 * 3 / 500)
    assert (record.angle, record.field) == pytest.approx((math.acos(0.8), 3e-3))
    assert record.undefined is None


def test_columns_follow_the_time_of_the_run_into_history_and_samples(tmp_path):
    turn = {"run": {"duration": "1 ps", "B": [0, 0, 1], "alpha": 0}}
    problem = magnet((40, 10), PY, [1, 0, 0], turn, turn, regions={"end": {"where": "x > 0"}})
    columns = {
        "in_phase": "mx*cos(w*t) + my*sin(w*t)",
        "swept": "1 if x + 20 nm < 40 nm*t/(2 ps) else 0",
    }
    problem["parameters"] = {"w": "2.211e5/mu0*1 m/(A*s)*T"}
    case = {"problem": problem, "output": {"columns": columns, "every": "0.5 ps"}}
    records = []
    run = llgpipe.run(case, tmp_path, progress=lambda state: records.append(state.record))
    assert list(pd.DataFrame(records)) == list(run.history)
    for rows in (run.history, run.samples):
        assert np.allclose(rows.in_phase, 1, atol=1e-4)
        assert np.allclose(rows.my_end, rows.my)
        assert np.allclose(rows.swept, rows.t / 2e-12, atol=0.01)


def test_a_skyrmion_has_its_centre_and_area_beside_a_tilted_rim():
    material = HARD | {"D_interface": 3e-3}
    r = "sqrt((x - 60 nm)^2 + (y + 4 nm)^2)"
    parameters = {
        "r": r,
        "theta": "2*atan2(sinh(3), sinh(r/(5 nm)))",
        "rim_x": "0.5*sinh(x/(5 nm))/sinh(30)",
        "rim_y": "0.5*sinh(y/(5 nm))/sinh(12)",
    }
    initial = ["rim_x - sin(theta)*(x - 60 nm)/r", "rim_y - sin(theta)*(y + 4 nm)/r", "cos(theta)"]
    problem = magnet((300, 120), material, initial, "relax", parameters=parameters)
    record = first(problem, core="1 if mz < 0 else 0")
    assert (record.skyrmion_x / NM, record.skyrmion_y / NM) == pytest.approx((60, -4), abs=0.05)
    assert record.core * 300 * 120 == pytest.approx(math.pi * 15**2, rel=0.02)


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_vortex_has_its_centre(polarity):
    start = {"vortex": {"center": ["-12 nm", "7 nm"], "polarity": polarity}}
    record = first(magnet((80, 80), PY, start, "relax"))
    assert (record.skyrmion_x / NM, record.skyrmion_y / NM) == pytest.approx((-12, 7), abs=0.05)


@pytest.mark.parametrize(
    "initial",
    [
        "wall",
        ["0.6*sinh(x/(5 nm))/sinh(8)", "0.6*sinh(y/(5 nm))/sinh(4)", 1],
        ["abs(x)/nm - 20", "sign(x)*y/nm*tanh(abs(x)/(5 nm))", "5*exp(-y^2/(9 nm)^2)"],
    ],
    ids=["wall", "rim", "two cores"],
)
def test_there_is_no_centre_without_a_single_core(initial):
    record = first(magnet((80, 40), HARD, initial, "relax"))
    assert record.skyrmion_x is None and record.skyrmion_y is None


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"energy": "mx"}, "kept for another column"),
        ({"a,b": "mx"}, "not a plain word"),
        ({"mx_end": "mx"}, "mean over a region"),
        ({"a": "m_x"}, "unknown name"),
        ({"a": "mx + 5 nm"}, "wrong dimension"),
    ],
)
def test_a_bad_column_is_refused_by_name(columns, cause):
    problem = magnet((40, 10), PY, [1, 0, 0], "relax", regions={"end": {"where": "x > 0"}})
    with pytest.raises(llgpipe.InputError, match=cause) as caught:
        llgpipe.load_case({"problem": problem, "output": {"columns": columns}})
    assert caught.value.key == f"output.columns.{next(iter(columns))}"
