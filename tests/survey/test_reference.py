"""The finite difference reference against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import iv, ivp, kv, kvp

from survey.case import Body, Case, Cut, Material, Region, Relax, Run, Slonczewski, Sweep, ZhangLi
from survey.extrapolation import extrapolate
from survey.reference import stencils
from survey.reference.constants import GAMMA, MU0
from survey.reference.grid import Grid
from survey.reference.magnet import Magnet
from survey.reference.solve import Variant, solve
from survey.references import GRIDS

NM = 1e-9
HARD = Material(Ms=580e3, A=15e-12, alpha=0.5, Ku=0.6e6)
WIDTH = 5 * NM
STRIP = Body("film", (120 * NM, 10 * NM, NM), HARD, stray_field=False)
WALL = ("0", "1/cosh(x/(5*nm))", "-tanh(x/(5*nm))")


def limit(case, name):
    """A column of all rows, extrapolated in the cell size."""
    solutions = [solve(case, variant) for variant in GRIDS]
    return extrapolate([np.array([getattr(row, name) for row in s.rows]) for s in solutions])[0]


def test_energy_of_a_wall():
    energy = limit(Case(STRIP, WALL, (Relax(),), (24, 1, 1)), "energies")[-1].sum()
    assert energy / (10 * NM * NM) == pytest.approx(4 * math.sqrt(HARD.A * HARD.Ku), rel=2e-4)


@pytest.mark.parametrize(
    ("run", "speed"),
    [
        (Run(1e-10, 2, B=(0, 0, 0.1)), GAMMA * 0.1 * WIDTH * 0.5 / 1.25),
        (Run(1e-10, 2, zhang_li=ZhangLi((100, 0, 0), 0.2)), 100 * (1 + 0.5 * 0.2) / 1.25),
    ],
)
def test_speed_of_a_wall(run, speed):
    mz = limit(Case(STRIP, WALL, (run,), (24, 1, 1)), "m")[-1, 2]
    assert mz * 60 * NM / run.duration == pytest.approx(speed, rel=1e-3)


@pytest.mark.parametrize("axis", range(3))
def test_a_current_carries_a_wave_up_to_the_edges(axis):
    """Without damping and with negligible exchange, ∂ₜm = −(u·∇)m."""
    body = Body("block", (40 * NM,) * 3, Material(Ms=1e6, A=1e-20, alpha=0), stray_field=False)
    angle = f"sin(pi*{'xyz'[axis]}/(40*nm))"
    run = Run(1e-14, 1, zhang_li=ZhangLi(tuple(100 * np.eye(3)[axis]), 0))
    cells = tuple(np.roll((8, 2, 2), axis))
    m = limit(Case(body, (f"sin({angle})", "0", f"cos({angle})"), (run,), cells), "m")
    assert (m[1, 0] - m[0, 0]) / 1e-14 == pytest.approx(-100 * 2 * math.sin(1) / (40 * NM), 1e-3)


@pytest.mark.parametrize(("key", "tilt"), [("D_interface", (1, 0)), ("D_bulk", (0, -1))])
def test_tilt_at_an_edge(key, tilt):
    """Far from the corners, the edge layer is the tail of a wall, with sin θ = D Δ/2A."""
    material = replace(HARD, **{key: 2e-3})
    body = Body("film", (60 * NM, 80 * NM, NM), material, stray_field=False)
    case = Case(body, ("0", "0", "1"), (Relax(),), (15, 16, 1), probe=(28 * NM, 0, 0))
    at_edge = math.asin(2e-3 * WIDTH / (2 * HARD.A))
    theta = 2 * math.atan(math.tan(at_edge / 2) * math.exp(-2 * NM / WIDTH))
    assert limit(case, "probe")[-1, :2] == pytest.approx(
        np.multiply(tilt, math.sin(theta)), abs=3e-4
    )


def test_frequency_and_decay_of_a_spin_wave():
    material = Material(Ms=8e5, A=13e-12, alpha=0.02)
    body = Body("block", (4 * NM, 4 * NM, 40 * NM), material, stray_field=False)
    start = ("0.001*cos(2*pi*z/(40*nm))", "0", "1")
    case = Case(body, start, (Run(2e-11, 1, (0, 0, 0.1)),), (1, 1, 10), probe=(0, 0, 0))
    omega = GAMMA * (0.1 + 2 * 13e-12 / 8e5 * (2 * math.pi / (40 * NM)) ** 2) / (1 + 0.02**2)
    mx, my, _ = limit(case, "probe")[-1]
    assert mx + 1j * my == pytest.approx(0.001 * np.exp((1j - 0.02) * omega * 2e-11), rel=5e-4)


def demag_factor(shape, size, cells, direction):
    grid = Grid(Body(shape, size, Material(Ms=1e6, A=1e-11, alpha=1), True), cells)
    m = stencils.normalized(np.outer(direction, np.ones(grid.count)))
    volume = grid.share.sum() * grid.spacing.prod()
    return Magnet(grid).energies(m, np.zeros((3, 1)))[3] / (MU0 * 1e12 / 2 * volume)


def test_a_cube_has_a_third():
    assert demag_factor("block", (NM, NM, NM), (24, 5, 7), (1, 2, 3)) == pytest.approx(1 / 3, 1e-6)


def test_a_film_has_the_factor_of_a_single_prism():
    """Far cells take the dipole field, and a single cell Newell's formula, which is Aharoni's."""
    size = (500 * NM, 125 * NM, 3 * NM)
    for direction in np.eye(3):
        single = demag_factor("film", size, (1, 1, 1), direction)
        assert demag_factor("film", size, (100, 25, 1), direction) == pytest.approx(single, 1e-5)


def test_a_square_prism_has_the_factor_of_its_charged_faces():
    """The mean inverse distances between two unit squares, at the gaps 0 and 2, by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    s, w = (nodes + 1) / 2, weights * (1 - nodes) / 2
    opposite = w @ (1 / np.sqrt(s[:, None] ** 2 + s**2 + 4)) @ w
    own = 4 * math.asinh(1) - 4 * (math.sqrt(2) - 1) / 3
    factor = demag_factor("block", (NM, NM, 2 * NM), (3, 4, 5), (0, 0, 1))
    assert factor == pytest.approx((own - opposite) / (4 * math.pi), rel=1e-8)


def test_the_stray_field_of_a_distant_cell_is_that_of_a_dipole():
    grid = Grid(Body("block", (12.0, 12.0, 12.0), HARD, True), (12, 12, 12))
    M = np.zeros((3, 12, 12, 12))
    M[:, 0, 11, 0] = moment = np.array([1.0, 2.0, 3.0])
    field = Magnet(grid).demag.field(M.reshape(3, -1)).reshape(M.shape)
    for cell in ((8, 4, 5), (11, 0, 9)):
        r = np.subtract(cell, (0, 11, 0))
        dipole = (3 * r * (r @ moment) - (r @ r) * moment) / (4 * math.pi * (r @ r) ** 2.5)
        assert field[:, *cell] == pytest.approx(dipole, abs=2e-4 * np.linalg.norm(dipole))


def test_a_spin_under_slonczewskis_torque():
    material = Material(Ms=8e5, A=13e-12, alpha=0.05, Kc=4e4)
    p, B = np.array([0.0, 0.6, 0.8]), np.array([0.05, 0, 0])
    run = Run(2e-10, 1, tuple(B), slonczewski=Slonczewski(5e11, 0.5, 2.0, tuple(p)))
    body = Body("film", (40 * NM, 40 * NM, 2 * NM), material, stray_field=False)

    def gilbert(t, m):
        field = B - 2 * 4e4 / 8e5 * m * (1 - m**2)
        efficiency = 0.5 * 4 / (5 + 3 * m @ p)
        torque = 1.054571817e-34 * 5e11 * efficiency / (1.602176634e-19 * 2 * NM * 8e5)
        right = GAMMA * (np.cross(field, m) + torque * np.cross(m, np.cross(p, m)))
        return np.linalg.solve(np.eye(3) - 0.05 * np.cross(np.eye(3), m), right)

    exact = solve_ivp(gilbert, (0, 2e-10), [1.0, 0, 0], rtol=1e-9, atol=1e-9).y[:, -1]
    rows = solve(Case(body, ("1", "0", "0"), (run,), (1, 1, 1)), Variant(2)).rows
    assert rows[-1].m == pytest.approx(exact, abs=1e-5)


def test_energy_of_a_wall_on_an_interface():
    """With A Ku the same on both sides nothing pins it, so the flux across must be right."""
    other = replace(HARD, A=HARD.A / 2, Ku=HARD.Ku * 2)
    body = replace(STRIP, region=Region((0, -1, -1), (1, 1, 1), other))
    energy = limit(Case(body, WALL, (Relax(),), (40, 1, 1)), "energies")[-1].sum()
    assert energy / (10 * NM * NM) == pytest.approx(4 * math.sqrt(HARD.A * HARD.Ku), rel=5e-4)


def test_energy_of_the_rim_of_a_disk():
    """For small D, the tilt is I₁(r/Δ), and the energy −π R d D² Δ I₁/(2 A I₁′) at r = R."""
    D, R = 1e-4, 30 * NM
    body = Body("disk", (2 * R, 2 * R, NM), replace(HARD, D_interface=D), stray_field=False)
    energy = limit(Case(body, ("0", "0", "1"), (Relax(),), (12, 12, 1)), "energies")[-1].sum()
    exact = -math.pi * R * NM * D**2 * WIDTH * iv(1, R / WIDTH) / (2 * HARD.A * ivp(1, R / WIDTH))
    assert energy / exact == pytest.approx(1, rel=5e-3)


def energy_of_a_ring(D, radii):
    """The tilt θ is a sum of I₁ and K₁ with θ′ = −D/2A at both rims; the energy is π d D [r θ]."""
    s = radii / WIDTH
    weights = np.linalg.solve(np.transpose([ivp(1, s), kvp(1, s)]), [-D * WIDTH / (2 * HARD.A)] * 2)
    inner, outer = radii * (weights @ [iv(1, s), kv(1, s)])
    return math.pi * NM * D * (outer - inner)


def test_energy_of_the_rims_of_a_ring():
    D, radii = 1e-4, np.array([12, 30]) * NM
    material = replace(HARD, D_interface=D)
    ring = Body("disk", (60 * NM, 60 * NM, NM), material, stray_field=False, hole=radii[0])
    energy = limit(Case(ring, ("0", "0", "1"), (Relax(),), (12, 12, 1)), "energies")[-1].sum()
    assert energy / energy_of_a_ring(D, radii) == pytest.approx(1, rel=3e-3)


def test_a_cut_leaves_a_body_like_any_other():
    body = replace(STRIP, size=(20 * NM, 10 * NM, NM), material=replace(HARD, D_interface=1e-3))
    small = replace(body, stray_field=True)
    cut = Cut((0, -5 * NM, -NM), (20 * NM, 5 * NM, NM))
    halved = replace(small, size=(40 * NM, 10 * NM, NM), cut=cut)
    run = Run(1e-12, 1, zhang_li=ZhangLi((100, 0, 0), 0.2))
    one, other = (
        solve(Case(body, ("1", "0", "1"), (run,), (cells, 2, 1)), Variant(2)).rows[-1]
        for body, cells in ((small, 4), (halved, 8))
    )
    assert other.m == pytest.approx(one.m, abs=1e-6)
    assert np.divide(other.energies[:4], one.energies[:4]) == pytest.approx(1, rel=1e-4)


def test_a_sweep_keeps_its_minimum_up_to_stoner_and_wohlfarths_field():
    field = HARD.Ku / HARD.Ms * np.array([math.sqrt(0.5), 0, -math.sqrt(0.5)])
    sweep = Sweep(tuple(0.59 * field), tuple(1.19 * field), 4)
    body = replace(STRIP, size=(10 * NM, 10 * NM, NM))
    rows = solve(Case(body, ("0", "0", "1"), (sweep,), (2, 2, 1)), GRIDS[-1]).rows[1:]
    assert [row.m[2] > 0 for row in rows] == [True, True, True, False]
    assert [row.on_jump for row in rows] == [False, False, True, False]


def test_a_relaxation_leaves_a_saddle():
    reversed_field = Relax((0, 0, -1.02 * 2 * HARD.Ku / HARD.Ms))
    rows = solve(Case(STRIP, ("0", "0", "1"), (reversed_field,), (20, 1, 1)), Variant(2)).rows
    assert rows[-1].m[2] == pytest.approx(-1)
