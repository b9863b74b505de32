"""The busiest kernels again, for linear triangles, whose cells have too little work for a batch."""

import numpy as np

from llgpipe.jit.workers import kernel

Array = np.ndarray
_BATCH = 72
# Where the predictor, (v, λ), the cell's coefficients and the result begin in a batch's buffer.
_M, _X, _CELL, _OUT, _ROWS = 0, 3, 7, 8, 12


@kernel
def apply_matrices(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, matrices: Array, factors: Array, u: Array,
) -> None:  # fmt: skip
    """For a multiple of a I + b 11ᵀ, such as the mass matrix, and any stiffness terms."""
    off = matrices[0, 0, 1]
    diagonal = matrices[0, 0, 0] - off
    for c in range(len(u)):
        source, sums = u[c], out[c]
        for e in range(np.uint64(low), np.uint64(high)):
            u0, u1, u2 = source[nodes[0, e]], source[nodes[1, e]], source[nodes[2, e]]
            own, common = factors[0, e] * diagonal, factors[0, e] * off * (u0 + u1 + u2)
            f0, f1, f2 = own * u0 + common, own * u1 + common, own * u2 + common
            if len(matrices) > 1:
                g1 = 0.5 * (factors[1, e] * (u1 - u0) + factors[2, e] * (u2 - u0))
                g2 = 0.5 * (factors[2, e] * (u1 - u0) + factors[3, e] * (u2 - u0))
                f0, f1, f2 = f0 - g1 - g2, f1 + g1, f2 + g2
            sums[targets[0, e]] += f0
            sums[targets[1, e]] += f1
            sums[targets[2, e]] += f2


@kernel
def gradient_misfit(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, inverse: Array, volumes: Array, matrix: Array,
    m: Array, smooth: Array, squares: Array,
) -> None:  # fmt: skip
    """For a `matrix` of the form a I + b 11ᵀ."""
    off = matrix[0, 1]
    diagonal = matrix[0, 0] - off
    for e in range(np.uint64(low), np.uint64(high)):
        n0, n1, n2 = nodes[0, e], nodes[1, e], nodes[2, e]
        t0, t1, t2 = targets[0, e], targets[1, e], targets[2, e]
        own, shared, square = volumes[e] * diagonal, volumes[e] * off, 0.0
        for i in range(3):
            d1, d2 = m[i, n1] - m[i, n0], m[i, n2] - m[i, n0]
            for j in range(2):
                c, slope = 2 * i + j, d1 * inverse[0, j, e] + d2 * inverse[1, j, e]
                g0, g1, g2 = slope - smooth[c, n0], slope - smooth[c, n1], slope - smooth[c, n2]
                common = shared * (g0 + g1 + g2)
                f0, f1, f2 = own * g0 + common, own * g1 + common, own * g2 + common
                square += f0 * g0 + f1 * g1 + f2 * g2
                out[c, t0] += f0
                out[c, t1] += f1
                out[c, t2] += f2
        squares[e] = square


@kernel
def apply_saddle(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, matrices: Array, factors: Array, values: Array, tests: Array, volumes: Array,
    x: Array, beta: Array, predictor: Array, normalize: bool,
) -> None:  # fmt: skip
    """Without local matrices. m̂ is the nodal `predictor`, or its direction if `normalize`."""
    apply_matrices(low, high, targets, out, nodes, matrices, factors, x[:3])
    # One buffer with fixed offsets lets the compiler see that its rows do not overlap.
    w = np.empty(3 * _ROWS * _BATCH)
    for start in range(low, high, _BATCH):
        first, n = np.uint64(start), np.uint64(min(_BATCH, high - start))
        for e in range(np.int64(n)):
            cell = first + np.uint64(e)
            for i in range(3):
                node = nodes[i, cell]
                for c in range(3):
                    w[_at(_M + c, i, e)] = predictor[c, node]
                for c in range(4):
                    w[_at(_X + c, i, e)] = x[c, node]
            w[_at(_CELL, 0, e)], w[_at(_CELL, 1, e)] = volumes[cell], beta[cell]
        w[_at(_OUT, 0, 0) :] = 0
        for q in range(len(values)):
            shapes = values[q, 0], values[q, 1], values[q, 2]
            weights = tests[0, q], tests[1, q], tests[2, q]
            for e in range(np.int64(n)):
                m0, m1, m2 = (
                    _mix(w, _M, e, shapes),
                    _mix(w, _M + 1, e, shapes),
                    _mix(w, _M + 2, e, shapes),
                )
                v0, v1, v2 = (
                    _mix(w, _X, e, shapes),
                    _mix(w, _X + 1, e, shapes),
                    _mix(w, _X + 2, e, shapes),
                )
                multiplier, b = _mix(w, _X + 3, e, shapes), w[_at(_CELL, 1, e)]
                scale = w[_at(_CELL, 0, e)] / np.sqrt(m0**2 + m1**2 + m2**2 if normalize else 1.0)
                _spread(w, _OUT, e, weights, scale * (b * (m1 * v2 - m2 * v1) + multiplier * m0))
                _spread(
                    w, _OUT + 1, e, weights, scale * (b * (m2 * v0 - m0 * v2) + multiplier * m1)
                )
                _spread(
                    w, _OUT + 2, e, weights, scale * (b * (m0 * v1 - m1 * v0) + multiplier * m2)
                )
                _spread(w, _OUT + 3, e, weights, scale * (m0 * v0 + m1 * v1 + m2 * v2))
        for e in range(np.int64(n)):
            for i in range(3):
                target = targets[i, first + np.uint64(e)]
                for c in range(4):
                    out[c, target] += w[_at(_OUT + c, i, e)]


@kernel
def _at(row: int, vertex: int, e: int) -> np.uint64:
    return np.uint64((3 * row + vertex) * _BATCH + e)


@kernel
def _mix(w: Array, row: int, e: int, s: tuple[float, float, float]) -> float:
    return s[0] * w[_at(row, 0, e)] + s[1] * w[_at(row, 1, e)] + s[2] * w[_at(row, 2, e)]


@kernel
def _spread(w: Array, row: int, e: int, weights: tuple[float, float, float], f: float) -> None:
    w[_at(row, 0, e)] += weights[0] * f
    w[_at(row, 1, e)] += weights[1] * f
    w[_at(row, 2, e)] += weights[2] * f
