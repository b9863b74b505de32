"""Compiled loops over the cells. Vector fields have the shape (3, cells).

A link joins cell i to cell i + stride. The loops run over slices, so that they are vectorized.
"""

import numba
import numpy as np

compiled = numba.njit(cache=True, fastmath=True, error_model="numpy")


@compiled
def add_exchange(
    m: np.ndarray, strides: np.ndarray, stiffness: np.ndarray, force: np.ndarray
) -> None:
    """Add −∂/∂m of the sum over links of stiffness |m_j − m_i|²/2."""
    for axis, stride in enumerate(strides):
        links = stiffness[axis]
        for k in range(3):
            first, second = m[k], m[k, stride:]
            on_first, on_second = force[k], force[k, stride:]
            for i in range(len(second)):
                on_first[i] += links[i] * (second[i] - first[i])
            for i in range(len(second)):
                on_second[i] -= links[i] * (second[i] - first[i])


@compiled
def add_dmi(m: np.ndarray, stride: int, k: int, links: np.ndarray, force: np.ndarray) -> None:
    """Add −∂/∂m of the sum over links of links (m_i × m_j)_k."""
    for a, b, sign in (((k + 1) % 3, (k + 2) % 3, 1.0), ((k + 2) % 3, (k + 1) % 3, -1.0)):
        first, second = m[a], m[b, stride:]
        on_first, on_second = force[a], force[b, stride:]
        for i in range(len(second)):
            on_first[i] -= sign * links[i] * second[i]
        for i in range(len(second)):
            on_second[i] -= sign * links[i] * first[i]


@compiled
def add_uniaxial(m: np.ndarray, Ku: np.ndarray, u: np.ndarray, force: np.ndarray) -> None:
    for i in range(m.shape[1]):
        along = 2 * Ku[i] * (m[0, i] * u[0, i] + m[1, i] * u[1, i] + m[2, i] * u[2, i])
        for k in range(3):
            force[k, i] += along * u[k, i]


@compiled
def add_cubic(m: np.ndarray, Kc: np.ndarray, force: np.ndarray) -> None:
    for k in range(3):
        own, second, third, on_own = m[k], m[(k + 1) % 3], m[(k + 2) % 3], force[k]
        for i in range(len(own)):
            on_own[i] -= 2 * Kc[i] * own[i] * (second[i] ** 2 + third[i] ** 2)


@compiled
def add_zhang_li(
    m: np.ndarray,
    strides: np.ndarray,
    ahead: np.ndarray,
    behind: np.ndarray,
    beta: float,
    B: np.ndarray,
) -> None:
    """Add the field −(m × g + β g), whose torque −γ m × B is Zhang and Li's, for g = (u·∇)m/γ."""
    g = np.zeros_like(m)
    for axis, stride in enumerate(strides):
        of_first, of_second = ahead[axis], behind[axis, stride:]
        for k in range(3):
            first, second, at_first, at_second = m[k], m[k, stride:], g[k], g[k, stride:]
            for i in range(len(second)):
                at_first[i] += of_first[i] * (second[i] - first[i])
            for i in range(len(second)):
                at_second[i] += of_second[i] * (second[i] - first[i])
    for k in range(3):
        a, b = (k + 1) % 3, (k + 2) % 3
        for i in range(m.shape[1]):
            B[k, i] -= m[a, i] * g[b, i] - m[b, i] * g[a, i] + beta * g[k, i]


@compiled
def add_slonczewski(
    m: np.ndarray,
    p: np.ndarray,
    strength: np.ndarray,
    Lambda: float,
    field_like: float,
    B: np.ndarray,
) -> None:
    """Add the field strength Λ²/(Λ² + 1 + (Λ² − 1) m·p) (m × p + field_like p)."""
    px, py, pz = p[0], p[1], p[2]
    for i in range(m.shape[1]):
        x, y, z = m[0, i], m[1, i], m[2, i]
        along = x * px + y * py + z * pz
        size = strength[i] * Lambda**2 / (Lambda**2 + 1 + (Lambda**2 - 1) * along)
        B[0, i] += size * (y * pz - z * py)
        B[1, i] += size * (z * px - x * pz)
        B[2, i] += size * (x * py - y * px)
        if field_like:
            for k in range(3):
                B[k, i] += size * field_like * p[k]


@compiled
def landau_lifshitz(m: np.ndarray, B: np.ndarray, rate: np.ndarray, alpha: np.ndarray) -> None:
    """Overwrite B with −rate (m × B + α m × (m × B)), where rate is γ/(1 + α²)."""
    for i in range(m.shape[1]):
        x, y, z = m[0, i], m[1, i], m[2, i]
        tx = y * B[2, i] - z * B[1, i]
        ty = z * B[0, i] - x * B[2, i]
        tz = x * B[1, i] - y * B[0, i]
        B[0, i] = -rate[i] * (tx + alpha[i] * (y * tz - z * ty))
        B[1, i] = -rate[i] * (ty + alpha[i] * (z * tx - x * tz))
        B[2, i] = -rate[i] * (tz + alpha[i] * (x * ty - y * tx))


@compiled
def normalized(m: np.ndarray) -> np.ndarray:
    unit = np.empty_like(m)
    for i in range(m.shape[1]):
        factor = 1 / np.sqrt(m[0, i] ** 2 + m[1, i] ** 2 + m[2, i] ** 2)
        for k in range(3):
            unit[k, i] = factor * m[k, i]
    return unit


@compiled
def tangent(m: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The part of v at right angles to m."""
    part = np.empty_like(m)
    for i in range(m.shape[1]):
        along = m[0, i] * v[0, i] + m[1, i] * v[1, i] + m[2, i] * v[2, i]
        for k in range(3):
            part[k, i] = v[k, i] - along * m[k, i]
    return part


@compiled
def largest_length(v: np.ndarray) -> float:
    squared = 0.0
    for i in range(v.shape[1]):
        squared = max(squared, v[0, i] ** 2 + v[1, i] ** 2 + v[2, i] ** 2)
    return np.sqrt(squared)


@compiled
def largest_angle(m: np.ndarray, strides: np.ndarray, faces: np.ndarray) -> float:
    """Between two neighbouring cells."""
    cosine = 1.0
    for axis, stride in enumerate(strides):
        for i in range(m.shape[1] - stride):
            if faces[axis, i] > 0:
                j = i + stride
                cosine = min(cosine, m[0, i] * m[0, j] + m[1, i] * m[1, j] + m[2, i] * m[2, j])
    return np.arccos(max(cosine, -1.0))
