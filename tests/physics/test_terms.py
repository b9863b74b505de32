"""Each term against its energy, against NGSolve, and in a manufactured solution."""

import ngsolve
import numpy as np
import pytest
from helpers import history

import llgpipe
from llgpipe.analysis.study import fit_rate
from llgpipe.fem import quadrature
from llgpipe.physics.direct import DirectSolver
from llgpipe.physics.linearization import Linearization
from llgpipe.physics.system import Inertia
from llgpipe.simulation.run import Simulation

TERMS = {
    "uniaxial": {"Ku": "0.4 MJ/m³", "Ku_axis": [1, 2, -1]},
    "second": {"Ku2": "0.3 MJ/m³", "Ku_axis": [1, 2, -1]},
    "cubic": {"Kc": "-0.3 MJ/m³", "Kc_axes": [[1, 1, 0], [1, -1, 1]]},
    "interface": {"D_interface": "2 mJ/m²"},
    "bulk": {"D_bulk": "-2 mJ/m²"},
}
TORQUES = {
    "zhang_li": {"u": [300, "-200*cos(t/ps)", 100], "beta": 0.3},
    "slonczewski": {
        "J": "4e12 A/m²",
        "P": 0.6,
        "Lambda": 2,
        "direction": [1, -2, 1],
        "field_like": -0.4,
    },
    "spin_orbit": {"J": "3e12 A/m²", "theta_SH": 0.3, "polarization": [1, 2, 0], "field_like": 0.5},
}
SMOOTH = {"Ms": "8e5*(1 + x/(60 nm))", "A": "13 pJ/m*(1 + y/(50 nm))", "alpha": "0.1 + x/(90 nm)"}
JUMPING = {"soft": {"where": "x + y/4 < 9 nm", "Ms": 4e5, "A": 5e-12, "alpha": 0.4, "gamma0": 2e5}}


def magnet(d=2, material=None, run=None, **more):
    box = [[0, "20 nm"], [0, "10 nm"], [0, "8 nm"]][:d]
    return {
        "domain": {"box": box} | ({"thickness": "2 nm"} if d == 2 else {}),
        "material": {"Ms": "800 kA/m", "A": "13 pJ/m", "alpha": 0.1} | (material or {}),
        "stray_field": False,
        "initial": ["cos(x/(9 nm))", "sin((y + z)/(7 nm))", 0.6],
        "stages": [{"run": {"duration": "0.6 ps"} | (run or {})}],
    } | more


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("material", [*TERMS.values(), SMOOTH, {}], ids=[*TERMS, "smooth", "stray"])
def test_the_force_is_the_derivative_of_the_energy(d, material):
    problem = magnet(d, material, {"B": ["0.1*x/(20 nm)", 0.2, 0]}, stray_field=not material)
    simulation = Simulation(llgpipe.load_case({"problem": problem, "space": {"cells": 2}}))
    next(iter(simulation))
    field, m = simulation.discretization.field, simulation.memory.past.m[-1]
    change = 1e-5 * np.random.default_rng(0).normal(size=m.shape)
    above, below = (sum(field.energies(m + sign * change, 0).values()) for sign in (1, -1))
    assert (above - below) / 2 == pytest.approx(-np.vdot(field.load(m, m, 0), change), rel=1e-6)


LINEARIZED = TERMS | {"varying": {"D_bulk": "2 mJ/m²*x/(20 nm)", "Ku": "1e5*(1 + y/(9 nm))"}}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", LINEARIZED)
def test_the_linearization_is_the_derivative_of_the_force_and_of_ngsolves_form(d, name):
    space = {"cells": 2, "degree": 2}
    simulation = Simulation(
        llgpipe.load_case({"problem": magnet(d, LINEARIZED[name]), "space": space})
    )
    next(iter(simulation))
    discretization, m = simulation.discretization, simulation.memory.past.m[-1]
    field, u = discretization.field, np.random.default_rng(0).normal(size=m.shape)
    linearization = Linearization(field, m)
    ours = quadrature.multiply(field.space, linearization.local(), u)
    ours += linearization.with_derivatives(u)
    differences = (field.term_load(m + 1e-4 * u, 0) - field.term_load(m - 1e-4 * u, 0)) / 2e-4
    assert np.abs(ours - differences).max() < 1e-6 * np.abs(ours).max()
    assert np.vdot(u, ours) == pytest.approx(-second_derivative_by_ngsolve(field, m, u), rel=1e-8)


@pytest.mark.parametrize("name", ["slonczewski", "spin_orbit"])
def test_the_linearization_of_a_torque_is_the_derivative_of_its_force(name):
    case = {"problem": magnet(run={name: TORQUES[name]}), "space": {"cells": 2, "degree": 2}}
    simulation = Simulation(llgpipe.load_case(case))
    next(iter(simulation))
    field, m = simulation.discretization.field, simulation.memory.past.m[-1]
    u = np.random.default_rng(0).normal(size=m.shape)
    ours = quadrature.multiply(field.space, Linearization(field, m).local(), u)
    differences = (field.term_load(m + 1e-4 * u, 0) - field.term_load(m - 1e-4 * u, 0)) / 2e-4
    assert np.abs(ours - differences).max() < 1e-6 * np.abs(ours).max()


def second_derivative_by_ngsolve(field, m, u):
    """That of the terms' energy along u."""
    space, d = field.space, field.space.mesh.dimension
    solver = DirectSolver(field, Inertia(field), True)

    def function(local):
        result = ngsolve.GridFunction(solver._broken)
        solver._set(result, local)
        return result

    s = ngsolve.Parameter(0)
    pairs = [
        (function(a[space.nodes]), function(b[space.nodes])) for a, b in zip(m, u, strict=True)
    ]
    state = [a + s * b for a, b in pairs]
    rows = [
        [(ngsolve.grad(a) + s * ngsolve.grad(b))[j] if j < d else 0 for j in range(3)]
        for a, b in pairs
    ]
    density = sum(
        term.density([function(solver._projected(value)) for value in c], state, rows)
        for term, c in field.terms(0)
    )
    dx = ngsolve.dx(intrules={space.element.kind: space.element.rule})
    return ngsolve.Integrate(density.Diff(s).Diff(s) * dx, solver._broken.mesh)


@pytest.mark.parametrize(
    ("material", "state", "column", "density"),
    [
        ({"Ku": 1e5, "Ku_axis": [1, 1, 0]}, [1, 0, 0], "anisotropy", 5e4),
        ({"Ku2": 1e5}, [1, 0, 1], "anisotropy", 2.5e4),
        ({"Kc": 1e5}, [1, 1, 1], "anisotropy", 1e5 / 3),
        ({"Kc": 1e5, "Kc_axes": [[1, 1, 0], [-1, 1, 0]]}, [1, 0, 0], "anisotropy", 1e5 / 4),
        ({"D_interface": 1e-3}, ["sin(1e8*x)", 0, "cos(1e8*x)"], "dmi", -1e5),
        ({"D_bulk": 1e-3}, [0, "cos(1e8*x)", "sin(1e8*x)"], "dmi", -1e5),
        ({}, [0, "cos(1e8*x)", "sin(1e8*x)"], "exchange", 1.3e5),
        ({}, [3, 0, 4], "zeeman", -8e5 * 0.8 * 0.5),
    ],
)
def test_energies_in_joules(material, state, column, density):
    problem = magnet(2, material, {"B": [0, 0, "500 mT"]}, initial=state)
    record = next(llgpipe.simulate({"problem": problem})).record
    assert getattr(record, f"energy_{column}") == pytest.approx(density * 4e-25, rel=1e-5, abs=0)
    parts = [value for name, value in vars(record).items() if name.startswith("energy_")]
    assert record.energy == pytest.approx(sum(parts), rel=1e-12, abs=0)
    assert (record.Bx, record.Bz) == pytest.approx((0, 0.5))


@pytest.mark.parametrize(
    ("d", "changes", "gap"),
    [
        *((2, {"material": material}, 1e-5) for material in TERMS.values()),
        *((2, {"run": {name: torque}}, 1e-5) for name, torque in TORQUES.items()),
        (3, {"material": TERMS["bulk"] | TERMS["interface"], "run": TORQUES}, 1e-5),
        (2, {"material": {"alpha": 0}, "regions": JUMPING, "stray_field": True}, 1e-5),
        (2, {"material": SMOOTH}, 1e-4),
    ],
)
def test_both_solvers_agree(d, changes, gap):
    space, time = {"cells": 2, "degree": 2}, {"step": "0.1 ps"}
    fast, plain = (
        history(magnet(d, **changes), space, time, solver=name)[["mx", "my", "mz"]].to_numpy()
        for name in ("iterative", "direct")
    )
    assert np.abs(fast - plain).max() < gap * np.abs(plain[-1] - plain[0]).max()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_order_in_time_holds_with_every_term(order):
    # The DMI fades towards the boundary, so that m meets its boundary condition.
    material = TERMS["uniaxial"] | TERMS["cubic"] | {"alpha": 0.5, "Ms": SMOOTH["Ms"]}
    material |= dict.fromkeys(
        ("D_bulk", "D_interface"), "2 mJ/m²*sin(pi*x/(20 nm))^2*sin(pi*y/(10 nm))^2"
    )
    problem = magnet(2, material, TORQUES | {"duration": "1 ps"}, initial=None)
    problem["parameters"] = {"a": "1 + 0.3*cos(pi*x/(20 nm))", "phase": "2*t/ps"}
    problem["exact"] = ["sin(a)*cos(phase)", "sin(a)*sin(phase)", "cos(a)"]
    space, steps = {"degree": 7, "cells": [3, 2], "shape": "quad"}, [2e-14, 1e-14]
    errors = [history(problem, space, {"order": order, "step": s}).error.iloc[-1] for s in steps]
    assert fit_rate(steps, errors) == pytest.approx(order, abs=0.15)
