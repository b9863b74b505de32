"""Spin torques, an anisotropy that changes, and measured drives, against one spin by SciPy."""

import numpy as np
import pytest
from helpers import last_state, magnet, mean, spin_path, write_yaml

import llgpipe
from llgpipe.formulas.tabulated import extremes, tabulated
from llgpipe.formulas.units import CHARGE, HBAR, MU0

MS, GAMMA = 8e5, 2.211e5 / MU0
MATERIAL = {"Ms": MS, "A": 13e-12, "alpha": 0.1}
START, END = [1, 0.3, 0.5], 2e-10
P = np.array([0.0, 1.0, 0.0])


def spin(material=None, **run):
    stage = {"run": {"duration": END} | run}
    return magnet([8, 8], MATERIAL | (material or {}), START, stage, thickness=2)


def by_scipy(field, times=(0, END)):
    return spin_path(START, 0.1, lambda t, m: GAMMA * np.array(field(t, m)), times)[-1]


@pytest.mark.parametrize(
    "run",
    [
        {"spin_orbit": {"theta_SH": 0.3, "polarization": [0, 2, 0]}},
        {"slonczewski": {"P": 0.3, "direction": [0, 2, 0]}},
    ],
)
def test_a_spin_torque_with_a_field_like_part(run):
    run = {name: keys | {"J": 1e12, "field_like": 0.7} for name, keys in run.items()}
    size = HBAR * 0.3 * 1e12 / (2 * CHARGE * MS * 2e-9)
    expected = by_scipy(lambda t, m: size * (np.cross(m, P) + 0.7 * P))
    assert mean(last_state(spin(**run))) == pytest.approx(expected, abs=0.005)


def test_an_anisotropy_of_two_orders_that_changes_in_time():
    material = {"Ku": "1e5*sin(2*pi*5 GHz*t)", "Ku2": "where(t > 0.1 ns, 8e4, 0)"}

    def field(t, m):
        first, second = 1e5 * np.sin(2 * np.pi * 5e9 * t), 8e4 * (t > 1e-10)
        return [0, 0, (2 * first + 4 * second * (1 - m[2] ** 2)) * m[2] / MS]

    state = last_state(spin(material))
    assert mean(state) == pytest.approx(by_scipy(field, (0, 1e-10, END)), abs=0.005)
    assert not state.warnings


def test_a_short_pulse_of_anisotropy_is_not_passed_over():
    pulse = "2e6*exp(-((t - 0.13 ns)/(0.5 ps))^2)"

    def field(t, m):
        return [0, 0, 4e6 * np.exp(-(((t - 1.3e-10) / 5e-13) ** 2)) * m[2] / MS]

    expected = by_scipy(field, (0, 1.27e-10, 1.33e-10, END))
    assert mean(last_state(spin(Ku=pulse))) == pytest.approx(expected, abs=0.003)


def test_a_relaxation_takes_an_anisotropy_at_the_start():
    material = MATERIAL | {"Ku": "1e5*cos(t/ps)"}
    assert last_state(magnet([8, 8], material, START, "relax")).record.mz == pytest.approx(1)


TIMES, FIELDS = [0, 0.03, 0.05, 0.12, 0.2], [0, 80, 80, -30, 10]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("t (ns),B (mT)\n" + "".join(map("{},{}\n".format, TIMES, FIELDS)), "pulse"),
        ("Scope 3\nT / ps;H [Oe]\n0;0\n30;800\n50;800\n120;-300\n200,0;100\n", "pulse"),
        ("t [ns]\tshape\n" + "".join(map("{}\t{}\n".format, TIMES, FIELDS)), "1 mT*pulse"),
    ],
)
def test_a_field_from_a_file_that_the_run_keeps(tmp_path, text, formula):
    (tmp_path / "pulse.csv").write_text(text)
    problem = spin(B=[0, formula, 0]) | {"tables": {"pulse": "pulse.csv"}}
    run = llgpipe.run(write_yaml(tmp_path / "case.yaml", {"problem": problem}), tmp_path / "out")
    times = 1e-9 * np.array(TIMES)
    expected = by_scipy(lambda t, m: [0, 1e-3 * np.interp(t, times, FIELDS), 0], times)
    assert run.field("m").mean() == pytest.approx(expected, abs=0.005)
    assert not run.summary["warnings"]
    (tmp_path / "pulse.csv").unlink()
    assert llgpipe.run(run.case, tmp_path / "out").summary == run.summary


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t (ns),B (mT)\n0,0\n0.1,5\n", r"runs from 0 to 1e-10 s, but stages\[0\] needs"),
        ("t (ns),B (mT)\n0,0\n0.3,5\n0.2,1\n", "must ascend, but 2e-10 s follows 3e-10 s"),
        ("t (ns),B (mT),I (mA)\n0,0,1\n1,5,1\n", "column: is required, .* beside t: B, I"),
        ("t (ns),B (nm)\n0,0\n1,5\n", "wrong dimension"),
        ("t (nm),B (mT)\n0,0\n1,5\n", "the column t of pulse.csv"),
        ("t (ns),B (mT)\n0,0\n1,#REF!\n", "line 3 of pulse.csv"),
        ("time,B\n0,0\n1,5\n", "lacks a column"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    (tmp_path / "pulse.csv").write_text(text)
    problem = spin(B=[0, "pulse", 0]) | {"tables": {"pulse": str(tmp_path / "pulse.csv")}}
    with pytest.raises(llgpipe.InputError, match=cause):
        llgpipe.load_case({"problem": problem})


def test_a_noisy_table():
    times = np.linspace(0, END, 81)
    fields = 0.05 * np.sin(times / 3e-11) + 0.02 * np.random.default_rng(0).normal(size=81)
    table = {"t": times, "values": fields, "unit": "T"}
    state = last_state(spin(B=[0, "noise", 0]) | {"tables": {"noise": table}})
    expected = by_scipy(lambda t, m: [0, np.interp(t, times, fields), 0], times)
    assert mean(state) == pytest.approx(expected, abs=0.005)
    assert not state.warnings


def test_times_without_their_unit_get_a_warning():
    problem = spin(B=[0, "pulse", 0]) | {"tables": {"pulse": {"t": [0, 5], "values": [0, 0.1]}}}
    assert "its times are in seconds" in next(llgpipe.simulate({"problem": problem})).warnings[0]


def test_the_bounds_of_a_table_are_its_extremes():
    table = tabulated((0.0, 1.0, 2.0, 3.0), (0.0, 4.0, -2.0, 0.0))
    low, high = extremes(table, np.array([0.25, 0.5, 1.5, 2.5]), np.array([0.5, 2.5, 3.5, 9.0]))
    assert (low.tolist(), high.tolist()) == ([1, -2, -2, -1], [2, 4, 1, 0])


def test_the_weak_ringing_after_a_pulse_is_right_relative_to_itself():
    """The pulse lasts for 3.95 periods, so it leaves a sixth of its own swing."""
    material, field = MATERIAL | {"Ku": 4e5, "alpha": 0.002}, np.array([0.1, 0, 0])
    pulse = 3.95 * 2 * np.pi / GAMMA
    stages = {"run": {"duration": pulse, "B": field.tolist()}}, {"run": {"duration": pulse / 4}}
    state = last_state(magnet([8, 8], material, [0, 0, 1], *stages))
    path = spin_path(
        [0, 0, 1],
        0.002,
        lambda t, m: GAMMA * (field * (t < pulse) + [0, 0, m[2]]),
        [0, pulse, 1.25 * pulse],
    )
    assert mean(state) == pytest.approx(path[-1], abs=0.01 * 2 * np.hypot(*path[-1][:2]))
