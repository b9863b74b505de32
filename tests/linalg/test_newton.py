"""Truncated conjugate gradients and LOBPCG against dense algebra."""

import functools

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from llgpipe.equilibrium.stability import allowed_residual
from llgpipe.linalg.lowest import lowest_eigenpair
from llgpipe.linalg.truncated import largest, truncated_cg


def matrices(seed, lowest):
    """H with this lowest eigenvalue relative to the diagonal P, P itself, and a vector."""
    random = np.random.default_rng(seed)
    axes, metric = np.linalg.qr(random.normal(size=(30, 30)))[0], random.uniform(1, 100, 30)
    axes *= np.sqrt(metric)[:, None]
    hessian = axes * [lowest, *random.uniform(0.3, 1, 29)] @ axes.T
    return hessian, metric.reshape(3, 10), random.normal(size=(3, 10))


def times(matrix):
    return lambda u: (matrix @ u.ravel()).reshape(u.shape)


@given(st.integers(0, 1000), st.sampled_from([-0.2, 1e-3, 0.2]), st.sampled_from([0.01, 1e6]))
def test_a_step_solves_the_system_or_ends_on_the_bound(seed, lowest, radius):
    hessian, metric, force = matrices(seed, lowest)
    step = truncated_cg(times(hessian), lambda r: r / metric, force, 1e-12, radius)
    u = step.turn.ravel()
    assert step.gain == pytest.approx(force.ravel() @ u - u @ hessian @ u / 2, rel=1e-8)
    assert step.is_cut == (lowest < 0 or radius < 1)
    if step.is_cut:
        assert (largest(step.turn), step.gain > 0) == (pytest.approx(radius), True)
    else:
        assert u == pytest.approx(np.linalg.solve(hessian, force.ravel()), rel=1e-6)


@given(st.integers(0, 1000), st.floats(-0.2, 0.2))
def test_the_lowest_eigenpair(seed, lowest):
    hessian, metric, start = matrices(seed, lowest)
    pair = lowest_eigenpair(
        times(hessian), lambda u: metric * u, lambda r: r / metric, start, lambda *_: 1e-7
    )
    values, vectors = scipy.linalg.eigh(hessian, np.diag(metric.ravel()))
    assert pair.value == pytest.approx(values[0], abs=1e-10)
    assert abs(vectors[:, 0] @ (metric * pair.vector).ravel()) == pytest.approx(1)


@given(st.integers(0, 1000), st.floats(0.01, 0.3), st.floats(-0.01, 0))
def test_a_soft_mode_that_fills_the_start_does_not_hide_a_lower_one(seed, soft, lowest):
    values = np.r_[lowest, soft, np.linspace(0.4, 1, 298)].reshape(3, 100)
    start = 0.01 * np.random.default_rng(seed).normal(size=values.shape)
    start[0, :2] = 1e-3, 1
    tolerance = functools.partial(allowed_residual, values.size, 1e-7)
    pair = lowest_eigenpair(lambda u: values * u, lambda u: u, lambda u: u, start, tolerance)
    assert pair.value == pytest.approx(lowest, abs=1e-3)
