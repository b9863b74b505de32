"""Ellipses, polygons and what a condition or Ms = 0 cuts from a domain."""

import math

import numpy as np
import pytest
from helpers import last_state, magnet
from scipy.integrate import quad
from scipy.special import j1

import llgpipe
from llgpipe.adaptivity.geometry import macro_forest
from llgpipe.case.functions import problem_data
from llgpipe.loading.cases import case_warnings
from llgpipe.meshfiles.checks import check_mesh

NM, PI, MU0 = 1e-9, math.pi, 4e-7 * math.pi
PY = {"Ms": 8e5, "A": 13e-12}
SQUARE = {"box": [["-30 nm", "30 nm"]] * 2, "thickness": "2 nm"}
HOLE = "x^2 + y^2 < (10 nm)^2"


def case_of(domain, **more):
    problem = {"domain": domain, "material": PY, "initial": [1, 0, 0], "stages": "relax"}
    return {"problem": problem | more}


def mesh_of(domain, **more):
    case = llgpipe.load_case(case_of(domain, **more))
    assert case_warnings(case) == []
    data = problem_data(case.problem)
    return macro_forest(case, data.equations, data.initial).mesh


def volume(mesh):
    return np.abs(mesh.determinants()).sum() / math.factorial(mesh.dimension) / NM**mesh.dimension


def rim(mesh):
    """The vertices and the centres of the boundary's facets, in nm."""
    facets, _, numbers = mesh.facets()
    corners = mesh.points[facets[np.bincount(numbers)[numbers] == 1]] / NM
    return np.vstack([corners.mean(axis=1), *corners.swapaxes(0, 1)])


def polygon(*corners):
    return {"polygon": (NM * np.array(corners)).tolist(), "thickness": "2 nm"}


def ellipse(a, b):
    return {"ellipse": {"semi_axes": [a * NM, b * NM]}, "thickness": "2 nm"}


@pytest.mark.parametrize(
    ("domain", "expected"),
    [
        (ellipse(20, 200), 4000 * PI),
        (polygon((0, 0), (90, 0), (90, 30), (30, 30), (30, 90), (0, 90)), 4500),
        # Clockwise and closed: a pad with a pointed wire.
        (polygon((0, 0), (0, 50), (50, 50), (50, 30), (400, 30), (450, 25), (400, 20), (50, 20),
                 (50, 0), (0, 0)), 6250),
        (SQUARE | {"where": "y < 15 nm + abs(x)"}, 3600 - 225),
        (SQUARE | {"where": "x^2 + y^2 < (30 nm)^2"}, 900 * PI),
        (SQUARE | {"where": "(x - 7 nm)^2 + (y - 11 nm)^2 < (0.5 nm)^2"}, PI / 4),
        (ellipse(60, 30) | {"where": f"y > 0 and not {HOLE}"}, 850 * PI),
        ({"box": [["-9 nm", "9 nm"]] * 3, "where": "x^2 + y^2 + z^2 < (8 nm)^2"}, 2048 * PI / 3),
        ({"box": [["-30 nm", "30 nm"]] * 2 + [[0, "5 nm"]], "where": f"not {HOLE}"},
         5 * (3600 - 100 * PI)),
    ],
    ids="ellipse L pad notch tangent speck arch ball plate".split(),
)  # fmt: skip
def test_a_shape_has_its_volume(domain, expected):
    mesh = mesh_of(domain)
    check_mesh(mesh)
    assert (np.diff(mesh.cells) > 0).all()
    assert volume(mesh) == pytest.approx(expected, rel=3e-4)


def test_edges_follow_an_ellipse_and_keep_the_width_of_a_thin_ring():
    x, y = rim(mesh_of(ellipse(100, 25))).T
    distances = (np.hypot(x / 100, y / 25) - 1) / np.hypot(x / 100**2, y / 25**2)
    assert np.abs(distances).max() < 1e-3 * 25
    ring = {"disk": {"radius": "100 nm"}, "where": "x^2 + y^2 > (95 nm)^2", "thickness": "2 nm"}
    radii = np.linalg.norm(rim(mesh_of(ring)), axis=1)
    assert np.abs(np.abs(radii - 97.5) - 2.5).max() < 5e-3 * 5


@pytest.mark.parametrize(
    ("more", "area"),
    [
        ({"material": PY | {"Ms": "8e5*(1 if x > 10 nm else 0)"}}, 1200),
        ({"material": PY | {"Ms": 0}, "regions": {"bar": {"where": "x > 10 nm", "Ms": 1e6}}}, 1200),
        ({"regions": {"gap": {"where": "x < 0", "Ms": 0, "A": 0},
                      "bar": {"where": "x < -20 nm", "Ms": 1e6},
                      "hard": {"where": "y > 0", "Ku": 1e5}}}, 2400),
    ],
)  # fmt: skip
def test_vacuum_is_wherever_the_last_word_on_ms_is_zero(more, area):
    assert volume(mesh_of(SQUARE, **more)) == pytest.approx(area)


def test_a_region_without_magnetization_is_a_hole():
    regions = {"hole": {"where": HOLE, "Ms": 0}}
    problem = magnet((60, 60), PY, [1, 0.1, 0], {"relax": {"B": [0.1, 0, 0]}}, regions=regions)
    state = last_state(problem)
    assert state.record.mx == pytest.approx(1, abs=1e-6) and not state.warnings
    assert state.record.energy / NM**3 == pytest.approx(-8e4 * (3600 - 100 * PI), rel=1e-4)


def test_parts_that_touch_in_a_point_feel_no_exchange():
    material = PY | {"Ku": 1e5}
    problem = magnet((20, 20), material, [0, 0, 1], {"relax": {"B": [0, 0, "T*sign(x)"]}})
    problem["domain"]["where"] = "x*y > 0"
    record = last_state(problem).record
    assert record.energy / NM**3 == pytest.approx(-8e5 * 200, rel=1e-6)


def test_the_stray_field_of_a_ring_is_that_of_its_fourier_transform():
    inner, outer, d = 15, 30, 2
    domain = SQUARE | {"where": f"({inner} nm)^2 < x^2 + y^2 < ({outer} nm)^2"}
    record = next(llgpipe.simulate(case_of(domain))).record

    def integrand(k):
        transform = 2 * PI * (outer * j1(k * outer) - inner * j1(k * inner)) / k
        return transform**2 * (1 + math.expm1(-k * d) / (k * d)) * k / (4 * PI)

    # Beyond k = 50/nm, J₁² is its mean 1/(π k r).
    integral = quad(integrand, 0, 50, limit=2000)[0] + (inner + outer) / 50
    expected = MU0 * PY["Ms"] ** 2 / 2 * d * integral
    assert record.energy_stray / NM**3 == pytest.approx(expected, rel=5e-3)


def test_distant_islands_interact_like_dipoles():
    box = {"box": [["-60 nm", "60 nm"], ["-5 nm", "5 nm"]], "thickness": "10 nm"}
    pair = box | {"where": "abs(x) > 50 nm"}
    along, against = (
        next(llgpipe.simulate(case_of(pair, initial=[mx, 0, 0]))).record.energy_stray
        for mx in (1, "sign(x)")
    )
    moment = PY["Ms"] * (10 * NM) ** 3
    coupling = MU0 * moment**2 / (2 * PI * (110 * NM) ** 3)
    assert (against - along) / (2 * coupling) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("case", "key", "cause"),
    [
        (case_of(SQUARE | {"where": "x > 40 nm"}), "problem.domain.where", "leaves no magnet"),
        (case_of(SQUARE | {"where": "x^2 + y^2 > 10"}), "problem.domain.where", "leaves no magnet"),
        (case_of(SQUARE | {"where": "x > t*1 m/s"}), "problem.domain.where", "depend on t"),
        (case_of(SQUARE | {"where": "x"}), "problem.domain.where", "not a comparison"),
        (case_of(SQUARE, material=PY | {"Ms": 0}), "problem.material.Ms", "no magnet"),
        (case_of(SQUARE, stages={"relax": {"Ms": 0}}), "problem.stages[0].relax.material.Ms",
         "must be positive"),
        (case_of(polygon((0, 0), (9, 9), (9, 0), (0, 9))), "problem.domain.polygon", "meets"),
        (case_of(polygon((0, 0), (4, 4), (9, 9))), "problem.domain.polygon", "meets"),
        (case_of(polygon((0, 0), (4, 4), (0, 0))), "problem.domain.polygon", "three different"),
        (case_of(ellipse(10, 0)), "problem.domain.ellipse.semi_axes[1]", "greater than 0"),
        (case_of(SQUARE | {"where": "x > 0"}) | {"space": {"shape": "quad"}}, "space.shape", "cut"),
        (case_of(SQUARE | {"where": f"not {HOLE}"}) | {"output": {"probe": [0, 0]}},
         "output.probe", "vacuum"),
    ],
)  # fmt: skip
def test_an_impossible_shape_is_refused_by_name(case, key, cause):
    with pytest.raises(llgpipe.InputError) as caught:
        llgpipe.load_case(case)
    assert caught.value.key == key
    assert cause in caught.value.cause
