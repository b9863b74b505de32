"""The reference against closed forms: lattices, stacks, fixed regions and the drives of devices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from survey.case import (
    Body,
    Case,
    Cut,
    Fixed,
    Layer,
    Material,
    Modulation,
    Pulse,
    Region,
    Relax,
    Run,
    Slonczewski,
    SpinOrbit,
    ZhangLi,
)
from survey.extrapolation import extrapolate
from survey.reference import stencils
from survey.reference.constants import ELEMENTARY_CHARGE, GAMMA, HBAR, MU0
from survey.reference.grid import Grid
from survey.reference.magnet import Magnet
from survey.reference.motion import Motion
from survey.reference.solve import Variant, solve
from survey.references import GRIDS

NM = 1e-9
PY = Material(Ms=8e5, A=13e-12, alpha=0)
CHIRAL = Material(Ms=580e3, A=15e-12, alpha=0.3, Ku=0.6e6, D_interface=2e-3, D_bulk=1e-3, Ku2=1e5)
SPIN = Body("film", (40 * NM, 40 * NM, 2 * NM), PY, stray_field=False)
X, Z = ("1", "0", "0"), ("0", "0", "1")


def stack(body, *layers):
    height = sum(layer.gap + layer.thickness for layer in layers)
    return replace(body, size=(*body.size[:2], height), layers=layers)


def rows(body, start, *stages):
    """Of a magnet that stays uniform in the plane."""
    return solve(Case(body, start, stages, (1, 1, 1)), Variant(1)).rows[1:]


def random_state(grid):
    return stencils.normalized(np.random.default_rng(0).normal(size=(3, grid.count)))


def demag_factors(body, cells):
    grid = Grid(body, cells)
    magnet, unit = Magnet(grid), MU0 * PY.Ms**2 / 2 * grid.volume.sum() * grid.spacing.prod()
    states = [np.outer(axis, np.ones(grid.count)) for axis in np.eye(3)]
    return [magnet.energies(m, np.zeros((3, 1)))[3] / unit for m in states]


FILM = Body("film", (60 * NM, 25 * NM, 10 * NM), PY, stray_field=True, periodic=(0, 1))
SPACED = stack(FILM, Layer("a", 2 * NM, PY), Layer("b", 5 * NM, PY, gap=NM))


@pytest.mark.parametrize(
    ("body", "cells"),
    [(FILM, (7, 4, 1)), (replace(FILM, shape="block"), (4, 1, 3)), (SPACED, (3, 2, 1))],
)
def test_a_periodic_film_has_the_factors_of_an_infinite_one(body, cells):
    assert demag_factors(body, cells) == pytest.approx([0, 0, 1], abs=1e-6)


@pytest.mark.parametrize("shape", ["film", "block"])
def test_a_periodic_strip_has_the_factors_of_an_infinite_prism(shape):
    """Brown's, as given by Aharoni, J. Appl. Phys. 83, 3432 (1998); p is height over width."""
    p = 10 / 60
    Nz = (1 - p**2) / (2 * p) * math.log(1 + p**2) + p * math.log(p) + 2 * math.atan(1 / p)
    cells = (9, 3, 2 if shape == "block" else 1)
    factors = demag_factors(replace(FILM, shape=shape, periodic=(1,)), cells)
    assert factors == pytest.approx([1 - Nz / math.pi, 0, Nz / math.pi], abs=1e-6)


@pytest.mark.parametrize("is_along", [False, True])
def test_the_dispersion_of_a_periodic_film(is_along):
    """Kalinikos and Slavin, J. Phys. C 19, 7013 (1986)."""
    k, B, t = 5e7, 0.1, 1.2e-11
    P, b = 1 + math.expm1(-k * 10 * NM) / (k * 10 * NM), B + 2 * PY.A * k**2 / PY.Ms
    omega = GAMMA * math.sqrt((b + MU0 * PY.Ms * (1 - P)) * (b + MU0 * PY.Ms * P * (not is_along)))
    body = replace(FILM, size=(math.tau / k, math.tau / k, 10 * NM))
    start = ("1", "0", f"1e-3*cos({k}*{'x' if is_along else 'y'})")
    cells = (8, 1, 1) if is_along else (1, 8, 1)
    case = Case(body, start, (Run(t, 1, (B, 0, 0)),), cells, probe=(0, 0, 0))
    probes = [np.array([solve(case, variant).rows[-1].probe]) for variant in GRIDS]
    assert math.acos(extrapolate(probes)[0][0, 2] / 1e-3) == pytest.approx(omega * t, rel=3e-4)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_helix_has_its_energy(axis):
    D = 1.5e-3
    period = 4 * math.pi * PY.A / D
    body = Body("film", (period, period, NM), replace(PY, D_bulk=D), False, periodic=(0, 1))
    angle = f"2*pi*{'xy'[axis]}/{period}"
    start = (*("0", f"{2 * axis - 1}*sin({angle})")[:: 1 - 2 * axis], f"cos({angle}) + 0.2")
    row = solve(Case(body, start, (Relax(),), (12, 12, 1)), Variant(2)).rows[-1]
    assert sum(row.energies) / np.prod(body.size) == pytest.approx(-(D**2) / (4 * PY.A), rel=1e-3)


@pytest.mark.parametrize("layers", [(), (Layer("a", NM, CHIRAL), Layer("b", 2 * NM, PY))])
def test_the_seam_is_like_any_other_place(layers):
    """A unit cell with a hole and a region, and the same shifted until both touch the seam."""
    run = Run(1e-12, 1, zhang_li=ZhangLi((300, -200, 0), 0.2))
    results = []
    for x, y in ((0, 0), (2, -2)):
        corners = np.add([[-1, -1, -9], [2, 1, 9], [-3, -1, -9], [-1, 2, 9]], [x, y, 0])
        a, b, c, d = map(tuple, corners * NM)
        region = Region(c, d, replace(CHIRAL, A=1e-11, Ms=4e5))
        body = Body("film", (8 * NM, 6 * NM, 3 * NM), CHIRAL, True, region, Cut(a, b))
        grid = Grid(replace(body, periodic=(0, 1), layers=layers), (8, 6, 1))
        m = np.roll(random_state(grid).reshape(3, *grid.shape), (x, y), (1, 2)).reshape(3, -1)
        velocity = Motion(Magnet(grid), run).velocity(m, 0).reshape(3, *grid.shape)
        results.append(np.roll(velocity, (-x, -y), (1, 2)))
    assert np.abs(results[0] - results[1]).max() < 1e-6 * np.abs(results[0]).max()


def test_equal_joined_layers_are_the_cells_of_a_block():
    """The block takes Newell's tensor, and the stack the sum of Gaussians."""
    block = Body("block", (14 * NM, 8 * NM, 9 * NM), PY, stray_field=True)
    layered = stack(replace(block, shape="film"), *(Layer(name, 3 * NM, PY) for name in "abc"))
    m = random_state(Grid(block, (7, 5, 3)))
    one, other = (Magnet(Grid(body, (7, 5, 3))).demag.field(m) for body in (block, layered))
    assert other == pytest.approx(one, abs=1e-6)


def test_a_gap_is_a_layer_of_vacuum():
    block = Body("block", (14 * NM, 8 * NM, 6 * NM), PY, stray_field=True)
    layers = Layer("a", NM, PY), Layer("b", 3 * NM, PY, gap=2 * NM)
    grid = Grid(stack(replace(block, shape="film"), *layers), (7, 5, 1))
    m = random_state(grid)
    M = m.reshape(3, -1, 2)[:, :, [0, 0, 0, 1, 1, 1]] * [1, 0, 0, 1, 1, 1]
    H = Magnet(Grid(block, (7, 5, 6))).demag.field(M.reshape(3, -1)).reshape(M.shape)
    means = np.stack([H[..., 0], H[..., 3:].mean(axis=2)], axis=2).reshape(3, -1)
    assert Magnet(grid).demag.field(m * grid.height) == pytest.approx(means, abs=1e-6)


def test_two_layers_that_move_alike_are_one_thick_film():
    cut, end = Cut((0, 0, -1), (1, 1, 1)), Fixed((-1, -1, -1), (-6 * NM, 1, 1))
    film = Body("film", (20 * NM, 12 * NM, 3 * NM), CHIRAL, False, cut=cut, fixed=(end,))
    layered = stack(film, Layer("a", NM, CHIRAL), Layer("b", 2 * NM, CHIRAL))
    run = Run(1e-12, 1, (0.1, 0, 0), spin_orbit=SpinOrbit(3e12, 0.3, (0, 1, 0)))
    start = ("x/(5*nm)", "1", "y/(4*nm)")
    one, other = (
        solve(Case(body, start, (run,), (5, 3, 1)), Variant(2)).rows[-1] for body in (film, layered)
    )
    assert other.m == pytest.approx(one.m * 3, abs=1e-5)
    assert np.divide(other.energies[:3], one.energies[:3]) == pytest.approx(1, rel=1e-4)


def test_joined_layers_are_half_cells_in_series_with_the_constants_of_a_region():
    layers = Layer("a", NM, replace(PY, Ku=1e5)), Layer("b", 3 * NM, replace(PY, A=2e-11))
    region = Region((0, -1, -1), (1, 1, 1), replace(PY, A=5e-12))
    grid = Grid(replace(stack(SPIN, *layers), region=region), (2, 1, 1))
    m = grid.directions(("where(z < nm, 1, 0)", "where(z < nm, 0, 1)", "0"))
    exchange, anisotropy, *_ = Magnet(grid).energies(m, np.zeros((3, 1))) / (40 * NM) ** 2
    halves = [2 / (NM / (2 * A) + 3 * NM / (2 * B)) for A, B in ((PY.A, 2e-11), (5e-12, 5e-12))]
    assert (exchange, anisotropy) == pytest.approx((np.mean(halves), 1e5 * NM))
    assert grid.means(m) == pytest.approx([0.25, 0.75, 0, 1, 0, 0, 0, 1, 0])


def test_a_synthetic_antiferromagnet_flops_and_saturates():
    material, J = Material(Ms=1e6, A=1e-11, alpha=1, Ku=5e4), -0.5e-3
    body = stack(SPIN, Layer("a", 2 * NM, material), Layer("b", 2 * NM, material, NM, J))
    B_K, B_J = 0.1, 0.25
    flop, saturation = math.sqrt(B_K * (2 * B_J + B_K)), 2 * B_J - B_K
    back = saturation * math.sqrt(B_K / (2 * B_J + B_K))
    fields = np.array([0.99 * flop, 1.01 * flop, 1.01 * saturation, flop, 1.02 * back, 0.99 * back])
    found = rows(body, ("0", "0", "where(z < 2*nm, 1, -1)"), *(Relax((0, 0, B)) for B in fields))
    expected = np.minimum(fields / saturation, 1) * [0, 1, 1, 1, 1, 0]
    assert [row.m[2] for row in found] == pytest.approx(expected, abs=1e-4)
    assert found[0].m[5::3] == pytest.approx([1, -1])
    assert found[0].energies[0] / (40 * NM) ** 2 == pytest.approx(J)


def test_a_fixed_layer_biases_a_free_one():
    layers = Layer("a", NM, PY, fixed=True), Layer("b", 2 * NM, PY, NM, J_rkky=1e-4)
    (row,) = rows(stack(SPIN, *layers), X, Relax((0, 1e-4 / (PY.Ms * 2 * NM), 0)))
    assert row.m[3:] == pytest.approx([1, 0, 0, math.sqrt(0.5), math.sqrt(0.5), 0], abs=1e-5)


@pytest.mark.parametrize("D", [0, 1e-3])
def test_a_twist_between_fixed_ends_is_of_second_order(D):
    """It turns evenly from one border to the other. The ends keep the slope of the start."""
    ends = Fixed((-1, -1, -1), (-10 * NM, 1, 1)), Fixed((10 * NM, -1, -1), (1, 1, 1))
    material = replace(PY, D_interface=D)
    body = Body("film", (40 * NM, NM, NM), material, False, periodic=(1,), fixed=ends)
    angle = "(x/(20*nm))**3 + x/(20*nm)"
    case = Case(body, (f"sin({angle})", "0", f"cos({angle})"), (Relax(),), (8, 1, 1))
    energies = [np.array([[sum(solve(case, grid).rows[-1].energies)]]) / NM**2 for grid in GRIDS]
    of_ends = 2 * (9 / 5 * (1 - 0.5**5) + 2 * (1 - 0.5**3) + 0.5)
    exact = PY.A * (1.25**2 + of_ends) / (20 * NM) - 4 * D
    value, uncertainty = extrapolate(energies)
    assert abs(value - exact) < 2e-4 * abs(exact) and uncertainty < 5e-4 * abs(exact)


def test_a_field_winds_half_a_wall_onto_a_fixed_end():
    """Against the field, the free part is half a kink of the sine-Gordon equation."""
    B, end = 0.5, Fixed((-1, -1, -1), (-30 * NM, 1, 1))
    body = Body("film", (80 * NM, NM, NM), PY, False, fixed=(end,))
    case = Case(body, X, (Relax((-B, 0, 0)),), (16, 1, 1))
    exchange = [np.array([[solve(case, grid).rows[-1].energies[0]]]) / NM**2 for grid in GRIDS]
    assert extrapolate(exchange)[0] == pytest.approx(2 * math.sqrt(2 * PY.A * PY.Ms * B), rel=1e-3)


def test_second_order_anisotropy_makes_an_easy_cone():
    material = replace(PY, Ku=-3e4, Ku2=5e4)
    (row,) = rows(replace(SPIN, material=material), ("1", "0", "3"), Relax())
    assert 1 - row.m[2] ** 2 == pytest.approx(3e4 / (2 * 5e4), rel=1e-4)
    assert row.energies[1] / np.prod(SPIN.size) == pytest.approx(-(3e4**2) / (4 * 5e4))


def test_the_energy_of_the_descent_is_that_of_the_rows():
    layers = Layer("a", NM, CHIRAL), Layer("b", 2 * NM, PY, NM, -1e-3), Layer("c", NM, CHIRAL)
    body = replace(stack(FILM, *layers), fixed=(Fixed((0, 0, -1), (1, 1, 1)),))
    grid = Grid(body, (6, 4, 1))
    magnet, start = Magnet(grid, ("1", "1", "1")), grid.directions(("1", "1", "1"))
    states = start, np.where(grid.is_fixed, start, random_state(grid))
    varying = [magnet.varying_energy(m, magnet.force(m), 0 * m) for m in states]
    whole = [magnet.energies(m, 0 * m).sum() / grid.spacing.prod() for m in states]
    assert np.diff(varying) == pytest.approx(np.diff(whole), rel=1e-10)


@pytest.mark.parametrize(("share", "holds"), [(0.99, True), (1.03, False)])
def test_the_threshold_of_the_spin_orbit_torque(share, holds):
    """Lee, Lee, Min and Lee, Appl. Phys. Lett. 102, 112410 (2013)."""
    B_K, h, material = 1.0, 0.2, replace(PY, alpha=1, Ku=PY.Ms / 2)
    threshold = B_K * math.sqrt((8 + 20 * h**2 - h**4 - h * (8 + h**2) ** 1.5) / 32)
    J = share * threshold * 2 * ELEMENTARY_CHARGE * PY.Ms * 2 * NM / (HBAR * 0.3)
    track = SpinOrbit(-J, 0.3, (0, 1, 0), course="tanh(t/(100*ps))")
    run = Run(7e-10, 1, (h * B_K, 0, 0), spin_orbit=track)
    (row,) = rows(replace(SPIN, material=material), (str(h), "0", "1"), run)
    assert (row.m[2] > 0.5) == holds


def test_a_spin_under_all_drives():
    """In the upper of two layers that do not feel each other."""
    material = replace(PY, alpha=0.05, Ku=9e4, Ku2=3e4)
    body = stack(SPIN, Layer("a", 5 * NM, material), Layer("b", 2 * NM, material, gap=NM))
    p, q, table = (
        np.array([0, 0.6, 0.8]),
        np.array([0, 1, 0]),
        ((0, 0), (13e-12, 0.2), (7e-11, -0.1)),
    )
    run = Run(
        6e-11,
        1,
        pulse=Pulse((1, 0, 0), "pulse", table=table),
        slonczewski=Slonczewski(5e11, 0.5, 2.0, tuple(p), field_like=0.3),
        spin_orbit=SpinOrbit(1e12, -0.2, tuple(q), field_like=-0.7, course="t/(50*ps)"),
        modulation=Modulation(5e4, 4e4, "sin(t/(10*ps))"),
    )

    def anisotropy(t):
        return 5e4 + 4e4 * math.sin(t / 1e-11)

    def gilbert(t, m):
        Bz = (2 * anisotropy(t) + 4 * 3e4 * (1 - m[2] ** 2)) * m[2] / PY.Ms
        cross, unit = np.cross(np.eye(3), m), HBAR / (ELEMENTARY_CHARGE * 2 * NM * PY.Ms)
        a, b = unit * 5e11 * 0.5 * 4 / (5 + 3 * m @ p), unit * 1e12 * t / 5e-11 * -0.2 / 2
        torque = -cross @ [np.interp(t, *np.transpose(table)), 0, Bz]
        torque += a * (p - (m @ p) * m - 0.3 * cross @ p) + b * (q - (m @ q) * m + 0.7 * cross @ q)
        return np.linalg.solve(np.eye(3) - 0.05 * cross, GAMMA * torque)

    exact = solve_ivp(gilbert, (0, 6e-11), [0, 0, 1.0], rtol=1e-8, atol=1e-8).y[:, -1]
    (row,) = rows(body, Z, run)
    assert row.m[6:] == pytest.approx(exact, abs=1e-5)
    across = 1 - np.square(row.m[5::3])
    per_area = (anisotropy(6e-11) * across + 3e4 * across**2) @ [5 * NM, 2 * NM]
    assert row.energies[1] / (40 * NM) ** 2 == pytest.approx(per_area)
