import numpy as np
import pytest

from llgpipe.linalg.gmres import gmres_cycle
from llgpipe.physics.iterative import IterativeSolver, NotConverged


@pytest.mark.parametrize("limit", [1, 3, 30])
def test_a_cycle_reports_the_residual_that_it_leaves(limit):
    random = np.random.default_rng(0)
    matrix, b = 8 * np.eye(10) + random.normal(size=(10, 10)), random.normal(size=(4, 10))
    residual = b.copy()
    x, norm, count = gmres_cycle(lambda u: u @ matrix, lambda u: u / 8, residual, 1e-9, limit)
    assert residual == pytest.approx(b - x @ matrix, abs=1e-12)
    assert np.linalg.norm(b - x @ matrix) == pytest.approx(norm, abs=1e-12)
    assert count == limit or (norm <= 1e-9 and count <= 10)


def test_stagnation_is_given_up_after_one_cycle():
    solver, b = IterativeSolver(None), np.eye(1, 100)
    with pytest.raises(NotConverged, match="after 30 iterations"):
        solver._iterate(lambda u: np.roll(u, 1), np.copy, b, 1e-12)
