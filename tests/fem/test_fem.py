import ngsolve
import numpy as np
import pytest
from helpers import irregular_mesh, random_forests
from hypothesis import given
from hypothesis import strategies as st

from llgpipe.fem.element import reference_element
from llgpipe.fem.norms import measure
from llgpipe.fem.recovery import squared_indicators
from llgpipe.fem.space import Space
from llgpipe.fem.transfer import Transfer
from llgpipe.linalg.factor import Factorization
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import Mesh, box_mesh
from llgpipe.physics.direct import ngsolve_mesh

dimensions, degrees, seeds = st.sampled_from([2, 3]), st.integers(1, 4), st.integers(0, 10_000)


def polynomial(space, degree):
    x = space.node_points()
    return np.array([(x.sum(axis=0) - 0.7) ** degree, x[0] ** degree, x[0] * x[-1] ** (degree - 1)])


def graded_space(d, degree, seed, rounds=3):
    macro = Forest.plant(irregular_mesh(d, seed, cells=5 - d))
    return Space(list(random_forests(macro, seed, rounds))[-1], degree)


@given(dimensions, degrees, seeds)
def test_polynomials_transfer_exactly(d, degree, seed):
    macro = Forest.plant(irregular_mesh(d, seed, cells=5 - d))
    # Every other mesh, so that one transfer both refines and coarsens.
    spaces = [Space(forest, degree) for forest in [macro, *random_forests(macro, seed, 6)][::2]]
    for old, new in zip(spaces, [*spaces[1:], spaces[0]], strict=True):
        moved = Transfer(old, new)(polynomial(old, degree))
        np.testing.assert_allclose(moved, polynomial(new, degree), atol=1e-11)


@given(dimensions, degrees, seeds)
def test_any_function_survives_refinement_and_the_way_back(d, degree, seed):
    coarse = graded_space(d, degree, seed, rounds=1)
    fine = Space(coarse.forest.refine(np.arange(coarse.cell_count) % 5 == 0), degree)
    u = np.random.default_rng(seed).normal(size=(3, coarse.size))
    refined = Transfer(coarse, fine)(u)
    assert fine.norm(refined) == pytest.approx(coarse.norm(u), rel=1e-10)
    np.testing.assert_allclose(Transfer(fine, coarse)(refined), u, atol=1e-10)


@given(dimensions, degrees, seeds, st.sampled_from([0, 1e-3, 1]))
def test_the_factorization_inverts_its_matrix(d, degree, seed, gamma):
    space = graded_space(d, degree, seed)
    factors = Factorization(space)
    for beta in (1, 0):
        assert_inverts(factors, gamma, beta, seed)


def test_large_fronts_are_factored_in_strips():
    factors = Factorization(Space(Forest.plant(box_mesh([(0, 1)] * 3, [7] * 3)), 3))
    for beta in (0, 1):
        assert_inverts(factors, 0.01, beta, seed=0)


def assert_inverts(factors, gamma, beta, seed):
    space = factors.space
    r = space.mass(np.random.default_rng(seed).normal(size=(3, space.size)))
    factors.factor(0.3, gamma, beta)
    real, imaginary = np.split(factors.solve(r), 2)
    elliptic = space.factors(0.3, gamma)
    image = space.apply(elliptic, real) - beta * space.mass(imaginary)
    image = image + 1j * (space.apply(elliptic, imaginary) + beta * space.mass(real))
    assert np.linalg.norm(image - r) < 1e-3 * np.linalg.norm(r)


@pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)])
def test_the_indicator_equals_ngsolves_l2_recovery(d, degree):
    space = graded_space(d, degree, seed=5)
    mesh = ngsolve_mesh(space.mesh)
    h1 = ngsolve.H1(mesh, order=degree)
    u = ngsolve.GridFunction(h1)
    u.Set(ngsolve.sin(4 * ngsolve.x + ngsolve.y**2 - ngsolve.z))
    trial, test = h1.TnT()
    inverse = ngsolve.BilinearForm(trial * test * ngsolve.dx).Assemble().mat.Inverse()
    expected = 0
    for axis in range(d):
        smooth = ngsolve.GridFunction(h1)
        load = ngsolve.LinearForm(ngsolve.grad(u)[axis] * test * ngsolve.dx).Assemble()
        smooth.vec.data = inverse * load.vec
        misfit = (ngsolve.grad(u)[axis] - smooth) ** 2
        expected += ngsolve.Integrate(misfit, mesh, order=2 * degree, element_wise=True).NumPy()

    m = np.zeros((3, space.size))
    m[1] = u(mesh(*np.clip(space.node_points(), 1e-13, 1 - 1e-13))).ravel()
    squares = squared_indicators(space, m)
    assert squares.sum() ** 0.5 == pytest.approx(expected.sum() ** 0.5, rel=1e-3)
    assert np.abs(squares - expected).sum() < 0.02 * expected.sum()


@pytest.mark.parametrize("quads", [False, True])
def test_norms_of_a_known_function(quads):
    space = Space(Forest.plant(box_mesh([(0, 2), (0, 1)], [3, 2], quads)), 2)
    x, y = space.node_points()
    m = np.array([x**2, y, 0 * x])
    norms = measure(space, m, 0, None)
    assert norms.squared_gradient == pytest.approx(32 / 3 + 2)
    assert norms.max_gradient == pytest.approx(17**0.5)
    assert norms.normalization_error == pytest.approx(17**0.5 - 1)
    assert m @ space.mean_weights == pytest.approx([4 / 3, 1 / 2, 0])


@given(dimensions, degrees)
def test_subcells_tile_the_element(d, degree):
    element = reference_element(d, degree, True)
    volumes = np.abs(Mesh(element.nodes, element.subcells).determinants())
    assert volumes == pytest.approx([degree**-d] * degree**d)
