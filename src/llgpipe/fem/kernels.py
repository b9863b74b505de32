"""Integrals over a range of cells, without assembling a matrix.

All cells share one reference basis. So a batch of cells is gathered into a matrix with a row per
shape function and a column per (component, cell), and one BLAS call applies a reference table.
Nodal vectors have shape (components, nodes). `nodes` says where to read and `targets` where to add.
"""

import numpy as np

from llgpipe.fem import triangles
from llgpipe.jit.workers import kernel

Array = np.ndarray


@kernel
def _batch(nodes: Array) -> int:
    """Cells at a time: enough to hide the cost of a call, few enough to stay in the cache."""
    return 40 + 16 * (150 // len(nodes))


@kernel
def _gather(u: Array, nodes: Array, start: int, n: int) -> Array:
    local = np.empty((len(nodes), len(u) * n))
    for i in range(len(nodes)):
        index = nodes[i, start : start + n]
        for c in range(len(u)):
            source, row = u[c], local[i, c * n : (c + 1) * n]
            for e in range(n):
                row[e] = source[index[e]]
    return local


@kernel
def _scatter(local: Array, targets: Array, start: int, n: int, out: Array) -> None:
    for i in range(len(targets)):
        index = targets[i, start : start + n]
        for c in range(local.shape[1] // n):
            sums, row = out[c], local[i, c * n : (c + 1) * n]
            for e in range(n):
                sums[index[e]] += row[e]


@kernel
def _combine(matrices: Array, factors: Array, local: Array, start: int, n: int) -> Array:
    """Σₜ factors[t, cell] · matrices[t] · local."""
    terms, size = matrices.shape[:2]
    columns = local.shape[1] // n
    products = np.dot(matrices.reshape(terms * size, size), local).reshape(terms, size * columns, n)
    result, factor = products[0], factors[0, start : start + n]
    for row in range(size * columns):
        for e in range(n):
            result[row, e] *= factor[e]
    for t in range(1, terms):
        factor = factors[t, start : start + n]
        for row in range(size * columns):
            for e in range(n):
                result[row, e] += factor[e] * products[t, row, e]
    return result.reshape(size, columns * n)


@kernel
def _gradients(tables: Array, inverse: Array, local: Array, start: int, n: int) -> Array:
    """∂ⱼuᵢ at the points of `tables`, indexed by (point, i·d + j, cell)."""
    d, points, size = tables.shape
    reference = np.dot(tables.reshape(d * points, size), local).reshape(d, points, 3, n)
    result = np.zeros((points, 3 * d, n))
    for a in range(d):
        for j in range(d):
            factor = inverse[a, j, start : start + n]
            for q in range(points):
                for i in range(3):
                    for e in range(n):
                        result[q, i * d + j, e] += factor[e] * reference[a, q, i, e]
    return result


@kernel
def _add_products(
    matrices: Array, u: Array, volumes: Array, start: int, rows: int, f: Array
) -> None:
    """f += volume · A u at the quadrature points, in the first rows of f. See apply_pointwise."""
    is_scalar, n = matrices.shape[:2] == (1, 1), f.shape[2]
    for i in range(rows):
        for j in range(matrices.shape[1]):
            row, source = (0, i) if is_scalar else (i, j)
            for q in range(len(f)):
                for e in range(n):
                    cell = np.uint64(start + e)
                    f[q, i, e] += volumes[cell] * matrices[row, j, q, cell] * u[q, source, e]


@kernel
def add_moments(low: int, high: int, targets: Array, out: Array, moments: Array) -> None:
    """Sum `moments`, indexed by (component, shape function, cell), into nodal vectors."""
    for c in range(moments.shape[0]):
        for i in range(moments.shape[1]):
            index, row, sums = targets[i, low:high], moments[c, i, low:high], out[c]
            for e in range(high - low):
                sums[index[e]] += row[e]


@kernel
def fold_spares(out: Array, shared: Array) -> Array:
    """Add the spare slots at the end of each row to their nodes, and close the gaps in place."""
    rows, size = len(out), out.shape[1] - len(shared)
    flat = out.reshape(-1)
    for c in range(rows):
        row, closed = out[c], flat[c * size :]
        for k in range(len(shared)):
            row[shared[k]] += row[size + k]
        for i in range(size if c else 0):
            closed[i] = row[i]
    return flat[: rows * size].reshape(rows, size)


@kernel
def apply_matrices(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, matrices: Array, factors: Array, u: Array,
) -> None:  # fmt: skip
    """Apply the matrix whose part on a cell is Σₜ factors[t, cell] · matrices[t].

    `matrices` are the element's, the first of them alone, or its inverse.
    """
    if len(nodes) == 3:
        triangles.apply_matrices(low, high, targets, out, nodes, matrices, factors, u)
        return
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        local = _gather(u, nodes, start, n)
        _scatter(_combine(matrices, factors, local, start, n), targets, start, n, out)


@kernel
def apply_saddle(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, matrices: Array, factors: Array, values: Array, tests: Array, volumes: Array,
    predictor: Array, normalize: bool, x: Array, precession: Array, local_matrices: Array,
) -> None:  # fmt: skip
    """For x = (v, λ): A₀v + (β m̂ × v + λ m̂ + A v, φ) and (m̂ · v, ψ).

    A₀ is as in apply_matrices, and β is `precession`, for each cell. A is `local_matrices`, as in
    apply_pointwise, or empty.
    """
    if len(nodes) == 3 and not len(local_matrices):
        triangles.apply_matrices(low, high, targets, out, nodes, matrices, factors, x[:3])
        triangles.apply_coupling(
            low, high, targets, out,
            nodes, values, tests, volumes, predictor, normalize, x, precession,
        )  # fmt: skip
        return
    points = len(values)
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        local = _gather(x, nodes, start, n)
        m = np.dot(values, _gather(predictor, nodes, start, n)).reshape(points, 3, n)
        u = np.dot(values, local).reshape(points, 4, n)
        f = np.empty((points, 4, n))
        scale = np.empty(n)
        beta = precession[start : start + n]
        volume = volumes[start : start + n]
        for q in range(points):
            for e in range(n):
                square = m[q, 0, e] ** 2 + m[q, 1, e] ** 2 + m[q, 2, e] ** 2
                scale[e] = volume[e] / np.sqrt(square) if normalize else volume[e]
            for c in range(3):
                a, b = (c + 1) % 3, (c + 2) % 3
                for e in range(n):
                    cross = m[q, a, e] * u[q, b, e] - m[q, b, e] * u[q, a, e]
                    f[q, c, e] = scale[e] * (beta[e] * cross + m[q, c, e] * u[q, 3, e])
            for e in range(n):
                dot = m[q, 0, e] * u[q, 0, e] + m[q, 1, e] * u[q, 1, e] + m[q, 2, e] * u[q, 2, e]
                f[q, 3, e] = scale[e] * dot
        _add_products(local_matrices, u, volumes, start, 3, f)
        result = np.dot(tests, f.reshape(points, 4 * n))
        elliptic = _combine(matrices, factors, local, start, n)
        for i in range(len(nodes)):
            for column in range(3 * n):
                result[i, column] += elliptic[i, column]
        _scatter(result, targets, start, n, out)


@kernel
def apply_pointwise(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, values: Array, tests: Array, volumes: Array, matrices: Array, u: Array,
) -> None:  # fmt: skip
    """(A u, φ), where `matrices` is indexed by (row, column, quadrature point, cell)."""
    rows, points = len(out), len(values)
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        at_points = np.dot(values, _gather(u, nodes, start, n)).reshape(points, len(u), n)
        f = np.zeros((points, rows, n))
        _add_products(matrices, at_points, volumes, start, min(rows, 3), f)
        _scatter(np.dot(tests, f.reshape(points, rows * n)), targets, start, n, out)


@kernel
def apply_couplings(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, couplings: Array, factors: Array, u: Array,
) -> None:  # fmt: skip
    """Apply the symmetric form Σ factors[i, j, a, cell] (φᵢ ∂ₐuⱼ + uᵢ ∂ₐφⱼ)."""
    d, size = factors.shape[2], len(nodes)
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        local = _gather(u, nodes, start, n)
        products = np.dot(couplings.reshape(2 * d * size, size), local).reshape(2 * d, size, 3, n)
        result = np.zeros((size, 3, n))
        for i in range(3):
            for j in range(3):
                for a in range(d):
                    factor = factors[i, j, a, start : start + n]
                    for row in range(size if factor.any() else 0):
                        for e in range(n):
                            result[row, i, e] += factor[e] * products[a, row, j, e]
                        for e in range(n):
                            result[row, j, e] += factor[e] * products[d + a, row, i, e]
        _scatter(result.reshape(size, 3 * n), targets, start, n, out)


@kernel
def length_defect(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, values: Array, tests: Array, volumes: Array,
    m: Array, around: Array, normalize: bool,
) -> None:  # fmt: skip
    """(½ (1 + |m̂|²) − m̂ · m, ψ), where m̂ is `around`, or its direction if `normalize`."""
    points = len(values)
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        u = np.dot(values, _gather(m, nodes, start, n)).reshape(points, 3, n)
        w = np.dot(values, _gather(around, nodes, start, n)).reshape(points, 3, n)
        f, volume = np.empty((points, n)), volumes[start : start + n]
        for q in range(points):
            for e in range(n):
                square = w[q, 0, e] ** 2 + w[q, 1, e] ** 2 + w[q, 2, e] ** 2
                dot = w[q, 0, e] * u[q, 0, e] + w[q, 1, e] * u[q, 1, e] + w[q, 2, e] * u[q, 2, e]
                defect = 1 - dot / np.sqrt(square) if normalize else (1 + square) / 2 - dot
                f[q, e] = volume[e] * defect
        _scatter(np.dot(tests, f), targets, start, n, out)


@kernel
def gradient_misfit(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, node_gradients: Array, inverse: Array, volumes: Array, matrix: Array,
    m: Array, smooth: Array, squares: Array,
) -> None:  # fmt: skip
    """With g = ∇m − smooth at the nodes of a cell: add |K| matrix g, and store |K| gᵀ matrix g."""
    size, columns = len(nodes), len(smooth)
    if size == 3:
        triangles.gradient_misfit(
            low, high, targets, out, nodes, inverse, volumes, matrix, m, smooth, squares
        )
        return
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        g = _gradients(node_gradients, inverse, _gather(m, nodes, start, n), start, n)
        misfit = g.reshape(size, columns * n) - _gather(smooth, nodes, start, n)
        weighted = np.dot(matrix, misfit).reshape(size * columns, n)
        rows, volume = misfit.reshape(size * columns, n), volumes[start : start + n]
        sums = np.zeros(n)
        for row in range(size * columns):
            for e in range(n):
                weighted[row, e] *= volume[e]
                sums[e] += weighted[row, e] * rows[row, e]
        for e in range(n):
            squares[start + e] = sums[e]
        _scatter(weighted.reshape(size, columns * n), targets, start, n, out)


@kernel
def split_gradient(
    low: int, high: int,
    nodes: Array, tables: Array, highest: int, inverse: Array, volumes: Array, m: Array, out: Array,
) -> None:  # fmt: skip
    """Store ‖∇m‖² on each cell, and the part of it from the basis function `highest` on.

    `tables` hold the gradients of the shape functions in an orthonormal basis.
    """
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        g = _gradients(tables, inverse, _gather(m, nodes, start, n), start, n)
        sums = np.zeros((2, n))
        for mode in range(len(g)):
            part = sums[1 if mode >= highest else 0]
            for c in range(g.shape[1]):
                for e in range(n):
                    part[e] += g[mode, c, e] ** 2
        for e in range(n):
            out[0, start + e] = volumes[start + e] * (sums[0, e] + sums[1, e])
            out[1, start + e] = volumes[start + e] * sums[1, e]


@kernel
def measure(
    low: int, high: int,
    nodes: Array, tables: Array, weights: Array, inverse: Array, volumes: Array,
    m: Array, exact: Array,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """‖∇m‖², ‖∇m − exact‖², max |∇m|², min |m|² and max |m|².

    `exact` is indexed by (i·d + j, quadrature point, cell − low), or is empty.
    """
    points, batch = tables.shape[1], _batch(nodes)
    energy, error = np.zeros(batch), np.zeros(batch)
    steepest, shortest, longest = np.zeros(batch), np.full(batch, np.inf), np.zeros(batch)
    for start in range(low, high, _batch(nodes)):
        n = min(_batch(nodes), high - start)
        local = _gather(m, nodes, start, n)
        u = np.dot(tables[0], local).reshape(points, 3, n)
        g = _gradients(tables[1:], inverse, local, start, n)
        volume = volumes[start : start + n]
        for q in range(points):
            weight = weights[q] if q < len(weights) else 0.0
            square = np.zeros(n)
            for c in range(g.shape[1]):
                for e in range(n):
                    square[e] += g[q, c, e] ** 2
            for e in range(n):
                length = u[q, 0, e] ** 2 + u[q, 1, e] ** 2 + u[q, 2, e] ** 2
                shortest[e], longest[e] = min(shortest[e], length), max(longest[e], length)
                steepest[e] = max(steepest[e], square[e])
                energy[e] += weight * volume[e] * square[e]
            for c in range(len(exact) if q < len(weights) else 0):
                row = exact[c, q, start - low :]
                for e in range(n):
                    error[e] += weight * volume[e] * (g[q, c, e] - row[e]) ** 2
    return energy.sum(), error.sum(), steepest.max(), shortest.min(), longest.max()


@kernel
def cell_values(u: Array, nodes: Array, low: int, high: int) -> Array:
    """u, indexed by (component, shape function, cell − low)."""
    local = np.empty((len(u), len(nodes), high - low))
    for c in range(len(u)):
        for i in range(len(nodes)):
            index, source, row = nodes[i, low:high], u[c], local[c, i]
            for e in range(high - low):
                row[e] = source[index[e]]
    return local


@kernel
def mix_axes(matrices: Array, g: Array) -> Array:
    """Σₐ matrices[a, j, cell] · g[c, a, point, cell], indexed by (c, j, point, cell)."""
    result = np.zeros_like(g)
    for c in range(g.shape[0]):
        for j in range(g.shape[1]):
            for q in range(g.shape[2]):
                for a in range(g.shape[1]):
                    for e in range(g.shape[3]):
                        result[c, j, q, e] += matrices[a, j, e] * g[c, a, q, e]
    return result
