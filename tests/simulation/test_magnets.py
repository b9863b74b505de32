"""Real magnets at default settings, against closed forms and ordinary differential equations."""

import numpy as np
import pytest
from helpers import history, last_state, mean, spin_path
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import llgpipe
from llgpipe.stepping.filtered import explicit_limit
from llgpipe.storage.final import read_final

MU0, GAMMA0 = 4e-7 * np.pi, 2.211e5
MS, A, KU, D = 8.6e5, 13e-12, 4e5, 3e-3
WIDTH = (A / KU) ** 0.5
PERPENDICULAR = {"Ms": MS, "A": A, "Ku": KU, "alpha": 0.3}


def film(length, width, initial, *stages, **material):
    return {
        "domain": {"box": [[0, f"{length} nm"], [0, f"{width} nm"]], "thickness": "1 nm"},
        "material": PERPENDICULAR | material,
        "stray_field": False,
        "initial": initial,
        "stages": list(stages),
    }


def wall(width):
    return [0, f"1/cosh((x - 50 nm)/{width})", f"-tanh((x - 50 nm)/{width})"]


def test_a_wall_relaxes_to_its_width_and_energy():
    state = last_state(film(100, 10, wall(2 * WIDTH), "relax"))
    assert state.record.my * 100e-9 / np.pi == pytest.approx(WIDTH, rel=2e-3)
    assert state.record.energy == pytest.approx(4 * (A * KU) ** 0.5 * 1e-17, rel=1e-3, abs=0)
    assert state.record.max_torque < 1e-6
    assert state.record.solves < 200
    assert state.warnings == ()


@pytest.mark.parametrize(
    ("drive", "speed"),
    [
        ({"B": [0, 0, "100 mT"]}, GAMMA0 * 0.3 * WIDTH * 0.1 / MU0 / 1.09),
        (
            {"zhang_li": {"J": ["-5e8 A/cm^2", 0, 0], "P": 0.7, "beta": 0.6}},
            0.7 * 5.7884e-5 * 5e12 / (MS * 1.36) * (1 + 0.18) / 1.09,
        ),
    ],
)
def test_a_wall_moves_at_its_speed(drive, speed):
    run = history(film(150, 10, wall(WIDTH), {"run": {"duration": "0.2 ns"} | drive}))
    assert (run.mz.iloc[-1] - run.mz[0]) * 75e-9 / 0.2e-9 == pytest.approx(speed, rel=0.005)


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_stoner_wohlfarth_switching(tmp_path, degrees):
    angle = np.radians(degrees)
    expected = 2 * KU / MS * (np.cos(angle) ** (2 / 3) + np.sin(angle) ** (2 / 3)) ** -1.5
    axis = -expected * np.array([np.sin(angle), 0, np.cos(angle)])
    ramp = {"start": (0.994 * axis).tolist(), "stop": (1.006 * axis).tolist(), "count": 4}
    run = llgpipe.run({"problem": film(4, 4, [0, 0, 1], {"hysteresis": {"B": ramp}})}, tmp_path)
    assert (run.history.mz[1:] > 0).tolist() == [True, True, False, False]
    assert run.summary["coercive_field"] == pytest.approx(expected, rel=2.1e-3)
    assert run.summary["warnings"] == []


def test_a_relaxation_leaves_a_saddle_and_says_if_it_cannot_finish():
    assert abs(last_state(film(10, 10, [1, 0, 0], "relax")).record.mz) == pytest.approx(1)
    hasty = last_state(film(100, 10, wall(3 * WIDTH), {"relax": {"max_solves": 3}}))
    assert "did not converge" in hasty.warnings[0]


def test_a_slonczewski_spin_follows_its_equation():
    p, current = np.array([0.6, 0, -0.8]), {"J": "6e11 A/m²", "P": 0.5, "Lambda": 2}
    run = {
        "duration": "100 ps",
        "B": [0, "50 mT", 0],
        "slonczewski": current | {"direction": [3, 0, -4]},
    }
    state = last_state(film(4, 4, [0.3, 0, 1], {"run": run}, alpha=0.02))

    def field(t, m):
        efficiency = 0.5 * 4 / (5 + 3 * m @ p)
        strength = 1.054571817e-34 * 6e11 / (1.602176634e-19 * 1e-9 * MS) * efficiency
        return GAMMA0 / MU0 * (np.array([0, 0.05, 2 * KU / MS * m[2]]) + strength * np.cross(m, p))

    expected = spin_path([0.3, 0, 1], 0.02, field, [0, 1e-10])[-1]
    assert np.linalg.norm(mean(state) - expected) < 0.01


def test_without_damping_a_spin_keeps_its_energy_and_its_frequency():
    stage = {"run": {"duration": "100 ps", "H": [0, 0, "800 kA/m"]}}
    state = last_state(film(4, 4, [1, 0, 1], stage, alpha=0, Ku=0))
    phase = GAMMA0 * 8e5 * 1e-10
    assert mean(state) == pytest.approx(
        np.array([np.cos(phase), np.sin(phase), 1]) / 2**0.5, abs=5e-3
    )
    assert state.warnings == ()


@pytest.mark.parametrize(("key", "probe", "sign"), [("D_interface", "mx", -1), ("D_bulk", "my", 1)])
def test_the_dmi_tilts_the_edge(key, probe, sign):
    problem = film(100, 100, [0, 0, 1], "relax", **{key: D})
    record = last_state(problem, accuracy=0.002, output={"probe": [0, "50 nm"]}).record
    assert getattr(record, f"probe_{probe}") == pytest.approx(
        sign * D / (2 * (A * KU) ** 0.5), abs=1e-3
    )


def skyrmion_radius(disk):
    """From the radial equation, in units of the wall's width."""
    kappa, r = D / (2 * (A * KU) ** 0.5), np.linspace(1e-4, disk / WIDTH, 200)

    def slope(r, y):
        s, c = np.sin(y[0]), np.cos(y[0])
        return [y[1], -y[1] / r + s * c * (1 + 1 / r**2) + 2 * kappa * s**2 / r]

    guess = 2 * np.arctan(np.exp(r - 4))
    profile = solve_bvp(
        slope, lambda a, b: [a[0] - r[0] * a[1], b[1] - kappa], r, [guess, np.sin(guess)], tol=1e-7,
        max_nodes=10_000,
    )  # fmt: skip
    return WIDTH * brentq(lambda r: profile.sol(r)[0] - np.pi / 2, 1, r[-1])


def test_a_bubble_relaxes_to_the_skyrmion_of_its_disk(tmp_path):
    problem = film(1, 1, [0, 0, "-1 if x^2 + y^2 < (25 nm)^2 else 1"], "relax", D_interface=D)
    problem["domain"] = {"disk": {"radius": "50 nm"}, "thickness": "2 nm"}
    run = llgpipe.run({"problem": problem}, tmp_path)
    m = read_final(tmp_path)
    radii = [
        brentq(lambda r, a=a: m(r * 1e-9 * np.array([[np.cos(a)], [np.sin(a)]]))[2, 0], 5, 40)
        for a in np.arange(8) * np.pi / 4
    ]
    assert radii == pytest.approx([skyrmion_radius(50e-9) * 1e9] * 8, abs=0.05)
    assert run.history.topological_charge[0] == pytest.approx(-1, abs=1e-3)
    assert run.summary["warnings"] == []


@pytest.mark.parametrize(
    ("soft", "d"), [({"A": 0.25, "Ku": 0.1, "Ms": 0.25}, 3), ({"A": 0.25}, 2), ({"Ku": 0.1}, 2)]
)
def test_a_wall_is_pinned_at_an_interface_up_to_its_field(soft, d):
    hard = {"A": 1e-11, "Ku": 1e6, "Ms": 1 / MU0}
    a, k, j = (soft.get(key, 1) for key in hard)
    expected = 2 * hard["Ku"] / hard["Ms"] * (1 - k * a) / (1 + (j * a) ** 0.5) ** 2
    ramp = {"start": [0.9 * expected, 0, 0], "stop": [0.999 * expected, 0, 0], "count": 2}
    problem = {
        "domain": {"box": [["-40 nm", "40 nm"], [0, "1 nm"], [0, "1 nm"]][:d]},
        "material": hard | {"Ku_axis": [1, 0, 0]},
        "regions": {"soft": {"where": "x < 0"} | {key: hard[key] * soft[key] for key in soft}},
        "stray_field": False,
        "initial": ["-tanh(x/(3 nm) + 1)", "1/cosh(x/(3 nm) + 1)", 0],
        "stages": [{"hysteresis": {"B": ramp}}, {"relax": {"B": [1.001 * expected, 0, 0]}}],
    }
    problem["domain"]["thickness"] = "1 nm" if d == 2 else None
    states = list(llgpipe.simulate({"problem": problem}))
    assert [abs(state.record.mx) < 0.1 for state in states[1:3]] == [True, True]
    assert states[3].record.mx == pytest.approx(1)
    # The kink at the interface draws no refinement: its cells are like those of the wall beside it.
    pinned = states[2].solution()
    x = pinned.vertices[pinned.cells, 0]
    widths, distances = np.ptp(x, axis=1), np.abs(x).min(axis=1)
    beside = widths[(distances > 0.5e-9) & (distances < 3e-9)]
    assert widths[distances < 1e-12].min() > 0.4 * beside.min()


@pytest.mark.parametrize("alpha", [0.005, 0.02, 0.3])
def test_the_blend_is_as_right_as_bdf2_in_fewer_steps(alpha):
    stage = {"run": {"duration": "0.1 ns", "B": ["0.3 T", 0, 0]}}
    problem = film(4, 4, [0, 0.5, 1], stage, alpha=alpha)

    def field(t, m):
        return GAMMA0 / MU0 * np.array([0.3, 0, 2 * KU / MS * m[2]])

    exact = spin_path([0, 0.5, 1], alpha, field, [0, 1e-10])[-1]
    blend, second = (
        last_state(problem, time={"rtol": 3e-4, "order": order}) for order in ("blend", 2)
    )
    errors = [np.linalg.norm(mean(state) - exact) for state in (blend, second)]
    assert errors[1] < 3e-3
    assert errors[0] < 1.2 * errors[1]
    assert np.linalg.norm(mean(last_state(problem)) - exact) < 0.01
    assert blend.step < 0.7 * second.step
    assert blend.warnings == ()


def test_a_long_rest_at_the_limit_of_stability_brings_no_warning():
    stages = {"relax": {"B": ["0.1 T", "2 mT", 0]}}, {"run": {"duration": "3 ns", "B": [0.1, 0, 0]}}
    problem = film(40, 30, [1, 0, 0], *stages, Ku=0, alpha=0.05) | {"stray_field": True}
    problem["domain"]["thickness"] = "5 nm"
    state = last_state(problem, {"rtol": 0.02})
    assert state.record.my == pytest.approx(0, abs=1e-4)
    assert state.warnings == ()


def test_a_ringing_dies_out_as_the_steps_grow():
    stages = (
        {"relax": {"B": ["81 mT", "59 mT", 0]}},
        {"run": {"duration": "8 ns", "B": ["82 mT", "58 mT", 0]}},
    )
    problem = film(60, 60, [0.81, 0.58, 0], *stages, Ms=8e5, Ku=0, alpha=0.02)
    problem |= {"stray_field": True, "domain": problem["domain"] | {"thickness": "10 nm"}}
    states = llgpipe.simulate({"problem": problem, "output": {"every": "10 ps"}})
    speeds = np.sqrt([state.record.velocity_squared for state in states])
    # Damping leaves about exp(−α γ0 Ms t/2) = 1e-6.
    assert speeds[-1] < 1e-5 * speeds.max()


def test_a_thin_film_precesses_in_steps_beyond_the_limit_of_an_explicit_stray_field():
    stage = {"run": {"duration": "1 ns", "B": ["3 mT", 0, 0]}}
    problem = film(50, 50, [1, 0.3, 0], stage, Ku=0, alpha=0.01) | {"stray_field": True}
    problem["domain"]["periodic"] = ["x", "y"]
    ours = last_state(problem)

    def field(t, m):
        return GAMMA0 * np.array([3e-3 / MU0, 0, -MS * m[2]])

    exact = spin_path([1, 0.3, 0], 0.01, field, [0, 1e-9])[-1]
    np.testing.assert_allclose(mean(ours), exact, atol=0.003)
    assert ours.step < 0.5 * 1e-9 / explicit_limit(GAMMA0 * MS, 0.01)
    assert ours.warnings == ()


def bubble_in_cobalt(width, chirality=1):
    x, y = (f"{-chirality}*({axis} - {width / 2} nm)/(5 nm)" for axis in "xy")
    material = {"Ms": 5.8e5, "A": 1.5e-11, "Ku": 6e5, "D_interface": D}
    return film(width, width, [x, y, f"(({x})^2 + ({y})^2)/4 - 1"], "relax", **material)


def test_a_tilted_rim_costs_few_dofs_however_long_it_is():
    # At the default torque, most DOFs go to the faint forces on the free skyrmion.
    rough = {"stages": [{"relax": {"torque": 1e-4}}]}
    narrow, wide = (
        last_state(bubble_in_cobalt(width) | rough, output={"probe": [0, f"{width / 2} nm"]}).record
        for width in (200, 2000)
    )
    assert wide.probe_mx == pytest.approx(-D / (2 * (1.5e-11 * 6e5) ** 0.5), abs=1e-3)
    assert wide.topological_charge == pytest.approx(narrow.topological_charge, abs=1e-3)
    assert wide.dofs < 2 * narrow.dofs


def test_a_wall_across_a_wide_film_costs_no_more_for_its_dmi():
    def first_dofs(**material):
        case = {"problem": film(600, 600, wall(WIDTH), "relax", **material)}
        return next(iter(llgpipe.simulate(case))).record.dofs

    assert first_dofs(D_interface=D) == first_dofs()


@settings(max_examples=10)
@given(st.integers(42, 58), st.floats(0.5, 3), st.integers(6, 20))
def test_a_free_wall_comes_to_rest_wherever_it_lies(centre, stretch, width):
    u = f"(x - {centre} nm)/{stretch * WIDTH}"
    state = last_state(film(100, width, [0, f"1/cosh({u})", f"-tanh({u})"], "relax"))
    assert 50e-9 * (1 + state.record.mz) == pytest.approx(centre * 1e-9, abs=WIDTH / 4)
    assert state.warnings == ()


def test_a_stated_torque_is_met_even_by_a_free_wall():
    stage = {"relax": {"torque": 1e-7}}
    for problem in (
        film(30, 30, [0, 0, 1], stage, D_interface=D),
        film(100, 10, wall(2 * WIDTH), stage),
    ):
        state = last_state(problem)
        assert (state.record.max_torque < 1e-7, state.warnings) == (True, ())


def test_a_relaxation_keeps_a_saddle_if_it_is_told_to():
    assert last_state(
        film(4, 4, [1, 0, 0], {"relax": {"saddle": "keep"}})
    ).record.mx == pytest.approx(1)
