import numpy as np
import pytest
from helpers import irregular_mesh

from llgpipe.fem import quadrature
from llgpipe.fem.norms import measure
from llgpipe.fem.predictor import Predictor
from llgpipe.fem.recovery import squared_indicators
from llgpipe.fem.space import Space
from llgpipe.linalg.factor import Factorization
from llgpipe.linalg.saddle import Saddle
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import box_mesh
from llgpipe.physics.length import length_defect

spaces = pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 3), (3, 1), (3, 2)])


def irregular_space(d, degree):
    return Space(Forest.plant(irregular_mesh(d, 1, cells=6 - d)), degree)


@spaces
def test_values_and_gradients_of_a_polynomial(d, degree):
    space, cells = irregular_space(d, degree), slice(3, 20)
    slopes = np.arange(3.0 * d).reshape(3, d)
    u = (slopes @ space.node_points()) ** degree
    linear = np.tensordot(slopes, space.quadrature_points(cells), 1)
    np.testing.assert_allclose(quadrature.values(space, u, cells), linear**degree, atol=1e-10)
    expected = degree * linear[:, None] ** (degree - 1) * slopes[:, :, None, None]
    np.testing.assert_allclose(quadrature.gradients(space, u, cells), expected, atol=1e-9)


@spaces
def test_the_load_of_values_and_gradients_is_mass_and_stiffness(d, degree):
    space = irregular_space(d, degree)
    u = np.random.default_rng(0).normal(size=(3, space.size))
    load = quadrature.load(
        space, lambda c: (2 * quadrature.values(space, u, c), quadrature.gradients(space, u, c))
    )
    np.testing.assert_allclose(load, space.apply(space.factors(2, 1), u), atol=1e-11)


@spaces
@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("rows", [0, 1, 3])
def test_the_saddle_and_length_kernels_follow_their_formulas(d, degree, normalize, rows):
    space, random = irregular_space(d, degree), np.random.default_rng(0)
    x, m = random.normal(size=(4, space.size)), 1 + random.random((3, space.size))
    beta = random.random(space.cell_count)
    local = random.random((rows, rows, len(space.element.weights), space.cell_count))
    matrices = local if rows == 3 else np.eye(3)[:, :, None, None] * local.sum(axis=(0, 1))

    def integrand(cells):
        n, u = (space.element.values @ f[:, space.nodes[:, cells]] for f in (m, x))
        n = n / np.linalg.norm(n, axis=0) if normalize else n
        force, dot = beta[cells] * np.cross(n, u[:3], axis=0) + u[3] * n, (n * u[:3]).sum(axis=0)
        force += np.einsum("ijqe,jqe->iqe", matrices[..., cells], u[:3])
        return np.array([*force, dot, (1 + (n * n).sum(axis=0)) / 2 - dot]), None

    expected = quadrature.load(space, integrand, 5)
    expected[:3] += space.apply(space.factors(0.3, 0.1), x[:3])
    predictor = Predictor(space, m, normalize)
    saddle = Saddle(None, predictor, 0.3, 0.1, beta, local if rows else None)
    image = saddle.apply(x) / saddle.weights[[0, 0, 0, 1]]
    length = length_defect(space, x[:3], predictor.at_points)
    np.testing.assert_allclose([*image, length], expected, atol=1e-12)


@pytest.mark.parametrize("cells", [1, 3, 4, 5, 13])
def test_a_last_batch_with_spare_lanes_counts_each_cell_once(cells):
    space = Space(Forest.plant(box_mesh([(0, 3), (0, 1)], [cells, 1])), 2)
    x, y = space.node_points()
    m = np.array([x * y, x, 0 * x])
    assert space.norm(m) ** 2 == pytest.approx(3 + 9)
    assert space.gradient_norm(m) ** 2 == pytest.approx(1 + 9 + 3)
    assert measure(space, m, 0, None).squared_gradient == pytest.approx(1 + 9 + 3)


@spaces
@pytest.mark.parametrize(("a", "b"), [(1, 1), (0, 1), (1, 0)])
def test_the_factorization_takes_coefficients_for_each_cell(d, degree, a, b):
    space, random = irregular_space(d, degree), np.random.default_rng(0)
    alpha, beta, gamma = 10 ** random.uniform(-2, 0, (3, space.cell_count)) * [[a], [b], [0.1]]
    r = random.normal(size=(3, space.size))
    factors = Factorization(space)
    factors.factor(alpha, gamma, beta)
    x, y = np.split(factors.solve(r), 2)
    real, imaginary = space.factors(alpha, gamma), space.factors(beta, 0)
    assert np.abs(space.apply(real, x) - space.apply(imaginary, y) - r).max() < 1e-3
    assert np.abs(space.apply(real, y) + space.apply(imaginary, x)).max() < 1e-3


@pytest.mark.parametrize(("cells", "degree"), [([128, 128], 1), ([4, 2], 3), ([4, 2, 2], 2)])
def test_a_kink_between_regions_is_no_error(cells, degree):
    space = Space(Forest.plant(box_mesh([(-1, 1)] * len(cells), cells)), degree)
    x, y = space.node_points()[:2]
    regions = np.where(space.corners[0].mean(axis=0) > 0, 7, -2)
    kink, smooth = np.array([abs(x), y, 0 * x]), np.array([np.sin(2 * x + y), y, 0 * x])
    assert squared_indicators(space, kink, regions).sum() < 1e-20
    assert squared_indicators(space, kink).sum() > 1e-3
    apart, whole = (squared_indicators(space, smooth, labels).sum() for labels in (regions, None))
    assert 0.3 * whole < apart <= whole * 1.002
