"""The lowest frequencies of a relaxed case on one grid, by finite differences and SciPy's LOBPCG.

A turn u exp(iωt) across m solves γ H u = −iω Ms m × u, where H is the Hessian of the energy.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lobpcg, splu

from survey.case import Case, Vector
from survey.reference import stencils
from survey.reference.constants import GAMMA
from survey.reference.descent import Descent, Path
from survey.reference.grid import Grid
from survey.reference.magnet import Magnet

# In tesla. It keeps H definite for a texture that nothing holds, and adds 28 kHz.
_HOLDING = 1e-6
# In rad, for the derivative of the cubic anisotropy.
_TURN = 1e-4
_SPARE_MODES = 3
_ITERATIONS = (50, 200)
# The frequencies are final once `_LAG` iterations move them by less than this share.
_SETTLED = 2e-5
_LAG = 8


class Resonance(NamedTuple):
    frequencies: np.ndarray
    """In Hz; NaN if they have not converged."""
    energy: float
    energy_scale: float
    """The sizes of its parts, added up. It is above rounding even if they all vanish."""


def resonance(case: Case, B: Vector, count: int, refinement: int) -> Resonance:
    cells = [n * refinement for n in case.cells[: case.body.dimension]]
    grid = Grid(case.body, (*cells, 1)[:3])
    magnet, field, random = Magnet(grid), np.array(B), np.random.default_rng(0)
    m = grid.directions(case.initial)
    waves = random.normal(size=(3, 3)) * 2 * np.pi / case.body.size
    m = Descent(magnet, field, Path()).relax(m, np.cos(waves @ grid.centres + 1))
    energies = magnet.energies(m, field[:, None])
    frequencies = _lowest_frequencies(magnet, m, field, count, random)
    of_holding = _HOLDING * magnet.moment.sum() * grid.spacing.prod()
    return Resonance(frequencies, float(energies.sum()), np.abs(energies).sum() + of_holding)


def _lowest_frequencies(
    magnet: Magnet, m: np.ndarray, B: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    inside = np.flatnonzero(magnet.moment)
    first = stencils.normalized(np.cross(np.eye(3)[np.abs(m).argmin(axis=0)].T, m, axis=0))
    frames = np.array([first, np.cross(m, first, axis=0)])[:, :, inside]
    holding = (m * magnet.force(m)).sum(axis=0) + magnet.moment * (B @ m + _HOLDING)
    moment = magnet.moment[inside]

    def real_hessian(parts: np.ndarray) -> np.ndarray:
        u = np.zeros_like(m)
        u[:, inside] = np.einsum("acn,an->cn", frames, parts.reshape(2, -1))
        if magnet.has_cubic:
            step = _TURN / (np.abs(u).max() or 1)
            change = (magnet.force(m + step * u) - magnet.force(m - step * u)) / (2 * step)
        else:
            change = magnet.force(u)
        return np.einsum("acn,cn->an", frames, (holding * u - change)[:, inside]).ravel()

    def hessian(block: np.ndarray) -> np.ndarray:
        return np.transpose([real_hessian(u.real) + 1j * real_hessian(u.imag) for u in block.T])

    def gyration(block: np.ndarray) -> np.ndarray:
        along, across = block.reshape(2, len(inside), -1) * moment[:, None]
        return np.vstack([1j * across, -1j * along])

    factors = splu(_stiffness(magnet, B)[inside][:, inside].tocsc())

    def precondition(block: np.ndarray) -> np.ndarray:
        halves = block.reshape(2, len(inside), -1)
        return np.vstack([factors.solve(h.real) + 1j * factors.solve(h.imag) for h in halves])

    shape = 2 * len(inside), count + _SPARE_MODES
    block = precondition(random.normal(size=shape) + 1j * random.normal(size=shape))
    for iterations in _ITERATIONS:
        # LOBPCG stops, and picks its result, by a residual that has no scale here. So the
        # frequencies are read from its history, which ends with that result twice.
        with warnings.catch_warnings(action="ignore"):
            try:
                *_, history = lobpcg(
                    gyration, block, hessian, precondition, tol=1e-30, maxiter=iterations,
                    retLambdaHistory=True,
                )  # fmt: skip
            except ValueError:
                break
        rows = [GAMMA / (2 * np.pi * np.sort(row.real)[::-1][:count]) for row in history[:-2]]
        for before, frequencies in zip(rows, rows[_LAG:], strict=False):
            if np.allclose(frequencies, before, rtol=_SETTLED, atol=1e4):
                return frequencies
    return np.full(count, np.nan)


def _stiffness(magnet: Magnet, B: np.ndarray) -> sparse.csr_array:
    """Exchange between nearest neighbours, and a field of the size of the other terms."""
    grid = magnet.grid
    matrix = sparse.diags_array(magnet.moment * (0.1 * magnet.field_scale + np.linalg.norm(B)))
    for stride, links in zip(grid.strides, magnet.stiffness, strict=False):
        differences = sparse.eye_array(grid.count) - sparse.eye_array(grid.count, k=stride)
        matrix = matrix + differences.T @ sparse.diags_array(links) @ differences
    return sparse.csr_array(matrix)
