"""The operators of a space on a range of cells, without assembling a matrix.

Nodal vectors have shape (components, nodes). `nodes` says where to read and `targets` where to add.
batches.py has the layout of the local arrays.
"""

import numpy as np

from llgpipe.fem import triangles
from llgpipe.fem.batches import (
    CELLS,
    accumulate,
    empty,
    gather,
    get,
    multiply,
    put,
    read,
    scatter,
    vector,
    write,
)
from llgpipe.jit.lanes import filled, root
from llgpipe.jit.workers import kernel

Array = np.ndarray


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
    local, result = empty(len(nodes), len(u)), empty(len(nodes), len(u))
    for start in range(low, high, CELLS):
        gather(u, nodes, start, high, local)
        for t in range(len(matrices)):
            accumulate(matrices[t], local, len(u), read(factors, t, start, high), result, t > 0)
        scatter(result, targets, start, high, out)


@kernel
def at_points(
    low: int, high: int,
    nodes: Array, values: Array, u: Array, normalize: bool, first: int, out: Array,
) -> None:  # fmt: skip
    """Store u at the points of `values`, or its direction, by (component, point, cell − first)."""
    local, found = empty(len(nodes), len(u)), empty(len(values), len(u))
    for start in range(low, high, CELLS):
        gather(u, nodes, start, high, local)
        multiply(values, local, found)
        for q in range(len(values)):
            scale = filled(1.0, CELLS)
            if normalize:
                x, y, z = vector(found, q)
                scale = 1 / root(x * x + y * y + z * z)
            for c in range(len(u)):
                row = c * len(values) + q
                write(out, row, start - first, high - first, scale * get(found, q, c))


@kernel
def apply_saddle(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, matrices: Array, factors: Array, values: Array, tests: Array, volumes: Array,
    x: Array, precession: Array, predictor: Array, local_matrices: Array,
) -> None:  # fmt: skip
    """For x = (v, λ): A₀v + (β m̂ × v + λ m̂ + A v, φ) and (m̂ · v, ψ).

    A₀ is as in apply_matrices, and β is `precession`, for each cell. m̂ is `predictor`, indexed by
    (component, quadrature point, cell). A is `local_matrices`, as in apply_pointwise, or empty.
    """
    points, is_scalar = len(values), local_matrices.shape[:2] == (1, 1)
    local, result = empty(len(nodes), 4), empty(len(nodes), 4)
    u, f = empty(points, 4), empty(points, 4)
    for start in range(low, high, CELLS):
        gather(x, nodes, start, high, local)
        multiply(values, local, u)
        beta = read(precession, 0, start, high)
        for q in range(points):
            mx, my = read(predictor, q, start, high), read(predictor, points + q, start, high)
            mz, (vx, vy, vz) = read(predictor, 2 * points + q, start, high), vector(u, q)
            multiplier = get(u, q, 3)
            diagonal = read(local_matrices, q, start, high) if is_scalar else filled(0.0, CELLS)
            put(f, q, 0, beta * (my * vz - mz * vy) + multiplier * mx + diagonal * vx)
            put(f, q, 1, beta * (mz * vx - mx * vz) + multiplier * my + diagonal * vy)
            put(f, q, 2, beta * (mx * vy - my * vx) + multiplier * mz + diagonal * vz)
            put(f, q, 3, mx * vx + my * vy + mz * vz)
        if len(local_matrices) > 1:
            _times_matrices(local_matrices, u, start, high, f, True)
        accumulate(tests, f, 4, read(volumes, 0, start, high), result, False)
        for t in range(len(matrices)):
            accumulate(matrices[t], local, 3, read(factors, t, start, high), result, True)
        scatter(result, targets, start, high, out)


@kernel
def apply_pointwise(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, values: Array, tests: Array, volumes: Array, matrices: Array, u: Array,
) -> None:  # fmt: skip
    """(A u, φ), where `matrices` is indexed by (row, column, quadrature point, cell)."""
    rows, points = len(out), len(values)
    local, result = empty(len(nodes), len(u)), empty(len(nodes), rows)
    found, f = empty(points, len(u)), empty(points, rows)
    for start in range(low, high, CELLS):
        gather(u, nodes, start, high, local)
        multiply(values, local, found)
        if matrices.shape[:2] == (1, 1):
            for q in range(points):
                factor = read(matrices, q, start, high)
                for c in range(rows):
                    put(f, q, c, factor * get(found, q, c))
        else:
            _times_matrices(matrices, found, start, high, f, False)
        accumulate(tests, f, rows, read(volumes, 0, start, high), result, False)
        scatter(result, targets, start, high, out)


@kernel
def _times_matrices(matrices: Array, u: Array, start: int, stop: int, f: Array, adds: bool) -> None:
    """Add A u to f at the quadrature points, or else set f to it."""
    rows, columns, points, _ = matrices.shape
    for i in range(rows):
        for q in range(points):
            sums = get(f, q, i) if adds else filled(0.0, CELLS)
            for j in range(columns):
                sums += read(matrices, (i * columns + j) * points + q, start, stop) * get(u, q, j)
            put(f, q, i, sums)


@kernel
def apply_couplings(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, couplings: Array, factors: Array, u: Array,
) -> None:  # fmt: skip
    """Apply the symmetric form Σ factors[i, j, a, cell] (φᵢ ∂ₐuⱼ + uᵢ ∂ₐφⱼ)."""
    d, size = factors.shape[2], len(nodes)
    local, mixed, result = empty(size, 3), empty(size, 3), empty(size, 3)
    for start in range(low, high, CELLS):
        gather(u, nodes, start, high, local)
        # The second half of the tables are the transposes, and take the transposed factors.
        for table in range(2 * d):
            for i in range(3):
                first, step = (3 * i * d + table, d) if table < d else (i * d + table - d, 3 * d)
                a, b = read(factors, first, start, high), read(factors, first + step, start, high)
                c = read(factors, first + 2 * step, start, high)
                for row in range(size):
                    x, y, z = vector(local, row)
                    put(mixed, row, i, a * x + b * y + c * z)
            accumulate(couplings[table], mixed, 3, filled(1.0, CELLS), result, table > 0)
        scatter(result, targets, start, high, out)


@kernel
def length_defect(
    low: int, high: int, targets: Array, out: Array,
    nodes: Array, values: Array, tests: Array, volumes: Array, m: Array, around: Array,
) -> None:  # fmt: skip
    """(½ (1 + |m̂|²) − m̂ · m, ψ) for m̂ = `around`, indexed by (component, quadrature point, cell).

    If that is empty, m̂ is the direction of m.
    """
    points = len(values)
    local, result = empty(len(nodes), 3), empty(len(nodes), 1)
    found, f = empty(points, 3), empty(points, 1)
    for start in range(low, high, CELLS):
        gather(m, nodes, start, high, local)
        multiply(values, local, found)
        for q in range(points):
            x, y, z = vector(found, q)
            if len(around):
                a, b = read(around, q, start, high), read(around, points + q, start, high)
                c = read(around, 2 * points + q, start, high)
                put(f, q, 0, (1 + a * a + b * b + c * c) * 0.5 - (a * x + b * y + c * z))
            else:
                put(f, q, 0, 1 - root(x * x + y * y + z * z))
        accumulate(tests, f, 1, read(volumes, 0, start, high), result, False)
        scatter(result, targets, start, high, out)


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


@kernel
def weighted_lengths(u: Array, weights: Array, squared: bool) -> float:
    """Σ weights · |u| over the nodes, or the same with |u|²."""
    squares = np.zeros(len(weights))
    for c in range(len(u)):
        for i in range(len(weights)):
            squares[i] += u[c, i] ** 2
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * (squares[i] if squared else np.sqrt(squares[i]))
    return total
