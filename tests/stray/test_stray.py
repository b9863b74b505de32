"""The stray field against truth that shares no code with it."""

import netgen.occ as occ
import ngsolve
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ngsolve.bem import LaplaceSL
from prisms import aharoni, newell_energy
from scipy.integrate import quad

from llgpipe.fem.space import Space
from llgpipe.mesh.forest import Forest
from llgpipe.mesh.mesh import Mesh, box_mesh
from llgpipe.stray import StrayField, grids

NM = 1e-9


def box_space(size, cells, degree=2, quads=False):
    box = [(0, length * NM) for length in size[: len(cells)]]
    return Space(Forest.plant(box_mesh(box, cells, quads)), degree)


def box_field(size, cells, degree=2, quads=False, accuracy=1e-2):
    thickness = size[2] * NM if len(cells) == 2 else None
    return StrayField(box_space(size, cells, degree, quads), 1.0, thickness, accuracy)


def energy(field, m):
    """In units of μ0 Ms² nm³."""
    return -np.vdot(m, field.load(m)) / 2 * (field.thickness or 1) / NM**3


def uniform_energies(field):
    return np.array([energy(field, np.outer(e, np.ones(field.space.size))) for e in np.eye(3)])


def prism_energies(size):
    return aharoni(size) * np.prod(size) / 2


def sampled(space, texture):
    x = space.node_points() / NM
    return texture(*x, *[0] * (3 - len(x)))


@pytest.mark.parametrize(
    ("size", "cells", "degree", "quads"),
    [
        ((500, 125, 3), (4, 1), 2, False),
        ((500, 125, 3), (32, 8), 3, True),
        ((1000, 1000, 1), (1, 1), 2, False),
        ((1000, 1000, 1), (8, 8), 1, False),
        ((10, 10, 10), (2, 2), 3, False),
        ((10, 10, 100), (2, 2), 2, False),
        ((1000, 10, 1), (4, 1), 2, False),
        ((10, 10, 10), (1, 1, 1), 2, False),
        ((50, 10, 1), (5, 1, 1), 1, False),
        ((100, 10, 10), (10, 1, 1), 3, False),
    ],
)
def test_uniform_prisms_have_aharonis_energy(size, cells, degree, quads):
    field = box_field(size, cells, degree, quads)
    assert uniform_energies(field) == pytest.approx(prism_energies(size), rel=5e-3)
    assert not field.warnings


@settings(max_examples=15, deadline=None, derandomize=True)
@given(aspect=st.floats(1, 6), thinness=st.floats(2, 40))
def test_the_grids_give_a_film_no_anisotropy_of_their_own(aspect, thinness):
    """The difference of the two factors in its plane sets a film's slow precession."""
    size = (100 * aspect, 100, 100 / thinness)
    found = uniform_energies(box_field(size, (round(4 * aspect), 4), 4))
    (x, y, _), expected = found - prism_energies(size), prism_energies(size)
    assert abs(x - y) < 4e-4 * (expected[0] + expected[1])


def test_the_error_falls_with_the_accuracy_on_one_mesh():
    size = (500, 125, 3)
    errors = [
        abs(uniform_energies(box_field(size, (4, 1), accuracy=a)) / prism_energies(size) - 1).max()
        for a in (1e-2, 1e-3, 1e-4)
    ]
    assert errors[0] < 5e-3 and errors[1] < 5e-4 and errors[2] < 5e-5
    assert errors[2] < errors[0] / 10


def netgen_space(shape, size, degree):
    mesh = occ.OCCGeometry(shape).GenerateMesh(maxh=size)
    cells = np.sort(mesh.Elements3D().NumPy()["nodes"][:, :4].astype(np.int64) - 1, axis=1)
    return Space(Forest.plant(Mesh(mesh.Coordinates() * NM, cells)), degree)


def test_a_sphere_has_a_third_and_a_uniform_field():
    space = netgen_space(occ.Sphere((0, 0, 0), 10), 4, 2)
    field = StrayField(space, 1.0, None)
    volume = space.volumes.sum() / 6 / NM**3
    assert uniform_energies(field) == pytest.approx(volume / 6, rel=5e-3)
    m = np.outer([0.6, 0, 0.8], np.ones(space.size))
    for centre in ((0, 0, 0), (4, -2, 1)):
        squares = ((space.node_points().T / NM - centre) ** 2).sum(axis=1)
        window = np.maximum(1 - squares / 25, 0) ** 2
        mean = field.load(m) @ window / space.mass(window[None]).sum()
        assert mean == pytest.approx(-m[:, 0] / 3, abs=5e-3)


def pair(size, cells, shift, degree=2):
    """Two equal prisms, and which nodes are the second's."""
    one = box_mesh([(0, length * NM) for length in size[: len(cells)]], cells)
    points = np.concatenate([one.points, one.points + np.array(shift) * NM])
    mesh = Mesh(points, np.concatenate([one.cells, one.cells + len(one.points)]))
    space = Space(Forest.plant(mesh), degree)
    field = StrayField(space, 1.0, size[2] * NM if len(cells) == 2 else None)
    return field, space.node_points()[0] > (size[0] + shift[0]) / 2 * NM


@pytest.mark.parametrize("shift", [(200, 150), (8e4, 6e4), (200, 100, -50), (1e5, 0, 3e4)])
def test_distant_bodies_interact_as_dipoles(shift):
    field, second = pair((10, 10, 10), [1] * len(shift), shift)
    r = np.append(shift, 0)[:3]
    dipoles = 1e6 * (3 * np.outer(r, r) - r @ r * np.eye(3)) / (4 * np.pi * (r @ r) ** 2.5)
    found = np.array([field.load(np.outer(e, ~second)) @ second for e in np.eye(3)])
    found *= (field.thickness or 1) / NM**3
    assert found == pytest.approx(dipoles, abs=5e-3 * abs(dipoles).max())
    assert uniform_energies(field) == pytest.approx(2 * 1000 / 6, rel=5e-3)
    assert not field.warnings


@pytest.mark.parametrize(
    ("size", "cells", "gap"), [((50, 50, 2), (2, 2), 1), ((10, 10, 10), (2, 2, 2), 1)]
)
def test_charges_across_a_narrow_gap_nearly_cancel(size, cells, gap):
    field, _ = pair(size, cells, [size[0] + gap] + [0] * (len(cells) - 1))
    # The energy of a row of three prisms is a sum over single prisms and pairs of them.
    length = size[0]
    whole, part, one, middle = (
        prism_energies((x, *size[1:])) for x in (2 * length + gap, length + gap, length, gap)
    )
    expected = whole - 2 * part + middle + 2 * one
    assert uniform_energies(field) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("bisections", [0, 6, 12, 18])
def test_tiny_cells_at_an_inner_corner_cost_no_accuracy(bisections):
    size, corner = (120, 120, 20), np.array([60, 60]) * NM
    square = box_mesh([(0, 120 * NM)] * 2, (4, 4))
    cells = square.cells[~(square.points[square.cells].mean(axis=1) > corner).all(axis=1)]
    used, cells = np.unique(cells, return_inverse=True)
    forest = Forest.plant(Mesh(square.points[used], cells.reshape(-1, 3)))
    for _ in range(bisections):
        distances = np.linalg.norm(forest.points[forest.cells] - corner, axis=2)
        forest = forest.refine(distances.min(axis=1) < 1e-6 * NM)
    field = StrayField(Space(forest, 2), 1.0, 20 * NM, length=17 * NM)

    def along(axis):
        return lambda x, y, z: np.multiply.outer(np.eye(3)[axis], (x < 60) | (y < 60))

    expected = [newell_energy(size, (2, 2, 1), along(axis)) for axis in range(3)]
    assert uniform_energies(field) == pytest.approx(expected, rel=1e-3)


def test_limits_are_reported(monkeypatch):
    assert "relative accuracy" in box_field((10, 10, 1), (1, 1), accuracy=1e-9).warnings[0]
    monkeypatch.setattr(grids, "_MAX_POINTS", 20_000)
    assert "better given as a film" in box_field((1000, 1000, 1), (1, 1, 1)).warnings[0]
    with pytest.raises(ValueError, match="needs a thickness"):
        StrayField(box_space((1, 1), (1, 1)), 1.0, None)


def refined(space, centre, radius, size):
    """Cells of `size` within `radius` of a point, and growing with the distance beyond."""
    while True:
        middles = space.corners.mean(axis=1).T / NM
        beyond = np.maximum(np.linalg.norm(middles - centre, axis=1) - radius, 0)
        marked = space.volumes ** (1 / len(centre)) / NM > size + 0.5 * beyond
        if not marked.any():
            return space
        space = Space(space.forest.refine(marked, 1), space.element.degree)


def vortex(x, y, z):
    x, y = x - 47, y - 52
    core = np.exp(-(x * x + y * y) / 64)
    return np.array([-y, x, 0 * x]) * np.sqrt((1 - core**2) / (x * x + y * y)) + [
        0 * x,
        0 * x,
        core,
    ]


def wall(x, y, z):
    u = (x - 130 + 0.4 * (y - 40)) / 15
    return np.array([-np.tanh(u), 0.96 / np.cosh(u), 0.28 / np.cosh(u)])


@pytest.mark.parametrize(
    ("texture", "size", "grid", "centre", "radius", "cell"),
    [
        (vortex, (100, 100, 10), (50, 50), (47, 52), 8, 4),
        (wall, (300, 75, 3), (120, 30), (130, 40), 50, 10),
    ],
)
def test_textures_agree_with_newells_sum(texture, size, grid, centre, radius, cell):
    coarse, fine = (newell_energy(size, (n * grid[0], n * grid[1], 1), texture) for n in (1, 2))
    space = refined(box_space(size, (size[0] // 25, size[1] // 25), 3), centre, radius, cell)
    for accuracy in (1e-2, 1e-3):
        found = energy(StrayField(space, 1.0, size[2] * NM, accuracy), sampled(space, texture))
        assert found == pytest.approx((4 * fine - coarse) / 3, rel=accuracy / 2)


@pytest.mark.parametrize("width", [1e3, 1e5])
@pytest.mark.parametrize("thickness", [0.6, 20])
def test_a_small_skyrmion_in_a_wide_film(width, thickness):
    """What a skyrmion adds to the background, against its Fourier integral."""
    radius, centre = 8, np.array([0.41, 0.57]) * width
    space = refined(box_space((width, width), (2, 2), 3), centre, 2 * radius, 2.5)
    x = (space.node_points() / NM - centre[:, None]) / radius
    bump = np.exp(-(x**2).sum(axis=0))

    def expected(spectrum):
        def integrand(k):
            across = -np.expm1(-k * thickness) / (k * thickness)
            return spectrum(k, across) * k * np.exp(-((k * radius) ** 2) / 2)

        return thickness * np.pi * radius**4 / 4 * quad(integrand, 0, 2)[0]

    for accuracy in (1e-2, 1e-3):
        field = StrayField(space, 1.0, thickness * NM, accuracy)
        assert energy(field, np.outer([0, 0, 1], bump)) == pytest.approx(
            expected(lambda k, across: across), rel=accuracy / 2
        )
        assert energy(field, np.array([*x * bump, 0 * bump])) == pytest.approx(
            expected(lambda k, across: (1 - across) * (k * radius / 2) ** 2), rel=accuracy / 2
        )


@pytest.mark.parametrize(
    "saturation",
    [lambda x: np.where(x < 20, 1, 0.25), lambda x: 1 - 0.7 * np.sin(x / 25)],
    ids=["jump", "smooth"],
)
@pytest.mark.parametrize(("cells", "quads"), [((8, 4), False), ((8, 4), True), ((4, 2, 1), False)])
def test_the_saturation_may_vary(saturation, cells, quads):
    size = (40, 20, 10)

    def texture(x, y, z):
        return np.array([np.cos(y / 20), np.sin(y / 20), x / 40])

    coarse, fine = (
        newell_energy(size, (2 * n, n, 1), lambda *x: saturation(x[0]) * texture(*x))
        for n in (16, 32)
    )
    space = box_space(size, cells, 2, quads)
    s = saturation(space.quadrature_points(slice(None))[0] / NM)
    field = StrayField(space, s, size[2] * NM if len(cells) == 2 else None)
    assert energy(field, sampled(space, texture)) == pytest.approx(
        (4 * fine - coarse) / 3, rel=5e-3
    )


def test_a_body_agrees_with_ngsolves_boundary_elements():
    """A twisted state without volume charges in a skew frustum, whose surface no grid fits."""

    def frustum():
        polygon = [(6 * np.cos(a), 5 * np.sin(a), -3) for a in np.arange(5) * 2 * np.pi / 5]
        wires = [
            occ.MakePolygon([occ.Vertex(occ.Pnt(*p)) for p in (*ring, ring[0])])
            for ring in (polygon, [(x / 2 + 1, y / 2, 4) for x, y, _ in polygon])
        ]
        return occ.ThruSections(wires, solid=True)

    def texture(x, y, z):
        return 0.3 + x / 10 - y / 6, x / 6 + z * x / 20, 0.5 - z / 10

    mesh = ngsolve.Mesh(occ.OCCGeometry(frustum()).GenerateMesh(maxh=4))
    surface = ngsolve.SurfaceL2(mesh, order=2, dual_mapping=False)
    u, v = surface.TnT()
    charge = ngsolve.GridFunction(surface)
    m = ngsolve.CF(texture(ngsolve.x, ngsolve.y, ngsolve.z))
    charge.Set(m * ngsolve.specialcf.normal(3), definedon=mesh.Boundaries(".*"))
    ds = ngsolve.ds(bonus_intorder=3)
    single_layer = (LaplaceSL(u * ds, use_fmm=False) * v * ds).mat
    expected = ngsolve.InnerProduct(charge.vec, (single_layer * charge.vec).Evaluate()) / 2

    space = netgen_space(frustum(), 4, 2)
    found = energy(StrayField(space, 1.0, None), np.array(sampled(space, texture)))
    assert found == pytest.approx(expected, rel=5e-3)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.sampled_from([None, 0.01, 1, 10, 100]),
    st.sampled_from([1, 5]),
    st.booleans(),
)
def test_the_operator_is_symmetric_and_negative(seed, degree, thickness, stretch, jumps):
    random = np.random.default_rng(seed)
    if thickness is None:
        space = box_space((10, 7, 6), (1, 1, 1), 1)
    else:
        space = box_space((10, 7 * stretch), (1, 1), degree)
    forest = space.forest
    for _ in range(random.integers(5)):
        marked = np.arange(len(forest.cells)) == random.integers(len(forest.cells))
        forest = forest.refine(marked, 1)
    space = Space(forest, space.element.degree)
    s = random.uniform(0.2, 1, space.cell_count) if jumps else 1.0
    field = StrayField(space, s, thickness and thickness * NM)
    units = np.eye(3 * space.size).reshape(-1, 3, space.size)
    matrix = np.array([field.load(m).ravel() for m in units])
    scale = abs(matrix).max()
    assert abs(matrix - matrix.T).max() < 1e-10 * scale
    assert np.linalg.eigvalsh(matrix).max() < 1e-10 * scale
    m = random.normal(size=(3, space.size))
    assert field.load(m).ravel() == pytest.approx(m.ravel() @ matrix, rel=0, abs=1e-9 * scale)
    assert (StrayField(space, s, field.thickness).load(m) == field.load(m)).all()
