"""Work on eight cells at once, one in each lane.

All cells share one reference basis, so a table acts on a batch like a small matrix product that
stays in the registers and the first cache. BLAS spends half its time on copying such matrices.

A batch is an array indexed by (shape function or point, component, lane). It holds the cells from
`start` on. Lanes past `stop` repeat the last cell, and have zeros for its coefficients.
"""

import numpy as np

from llgpipe.jit.lanes import (
    BYTES_PER_CACHE_LINE,
    Lanes,
    entry,
    filled,
    load,
    load_first,
    store,
    store_first,
)
from llgpipe.jit.workers import kernel

Array = np.ndarray
CELLS = 8


@kernel
def empty(rows: int, components: int) -> Array:
    """A batch in which no lanes straddle two lines of the cache."""
    size = rows * components * CELLS
    memory = np.empty(size + CELLS)
    first = np.int64(-memory.ctypes.data % np.uint64(BYTES_PER_CACHE_LINE)) // memory.itemsize
    return memory[first : first + size].reshape(rows, components, CELLS)


@kernel
def get(batch: Array, row: int, component: int) -> Lanes:
    return load(batch, (row * batch.shape[1] + component) * CELLS, CELLS)


@kernel
def put(batch: Array, row: int, component: int, lanes: Lanes) -> None:
    store(batch, (row * batch.shape[1] + component) * CELLS, lanes)


@kernel
def vector(batch: Array, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """The first three components."""
    return get(batch, row, 0), get(batch, row, 1), get(batch, row, 2)


@kernel
def squared_length(batch: Array, row: int) -> Lanes:
    """Over all components."""
    squares = filled(0.0, CELLS)
    for c in range(batch.shape[1]):
        squares += get(batch, row, c) * get(batch, row, c)
    return squares


@kernel
def read(values: Array, row: int, start: int, stop: int) -> Lanes:
    """From an array whose last axis is that of the cells. `row` counts through the others."""
    at = row * values.shape[-1] + start
    if stop - start >= CELLS:
        return load(values, at, CELLS)
    return load_first(values, at, CELLS, stop - start)


@kernel
def write(values: Array, row: int, start: int, stop: int, lanes: Lanes) -> None:
    """The reverse of `read`."""
    at = row * values.shape[-1] + start
    if stop - start >= CELLS:
        store(values, at, lanes)
    else:
        store_first(values, at, lanes, stop - start)


@kernel
def gather(u: Array, nodes: Array, start: int, stop: int, batch: Array) -> None:
    """The nodal values of u, which has the shape (components, nodes)."""
    for c in range(len(u)):
        for i in range(len(nodes)):
            for e in range(CELLS):
                cell = np.uint64(min(start + e, stop - 1))
                batch[i, c, e] = u[c, nodes[i, cell]]


@kernel
def scatter(batch: Array, targets: Array, start: int, stop: int, out: Array) -> None:
    """Add to nodal values. The lanes past `stop` must be zero."""
    for c in range(len(out)):
        for i in range(len(targets)):
            for e in range(CELLS):
                cell = np.uint64(min(start + e, stop - 1))
                out[c, targets[i, cell]] += batch[i, c, e]


@kernel
def multiply(table: Array, batch: Array, out: Array) -> None:
    """out = table · batch, for each component of `out`."""
    accumulate(table, batch, out.shape[1], filled(1.0, CELLS), out, False)


@kernel
def accumulate(
    table: Array, batch: Array, components: int, factor: Lanes, out: Array, adds: bool
) -> None:
    """Add factor · table · batch to the first components of `out`, or else set them to that."""
    rows, inner = table.shape
    zero = filled(0.0, CELLS)
    # Five sums fill the registers of AVX2. At the end, the last row is taken several times.
    for i0 in range(0, rows, 5):
        i1, i2 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1)
        i3, i4 = min(i0 + 3, rows - 1), min(i0 + 4, rows - 1)
        for c in range(components):
            s0 = s1 = s2 = s3 = s4 = zero
            for k in range(inner):
                x = get(batch, k, c)
                s0 += entry(table, i0 * inner + k) * x
                s1 += entry(table, i1 * inner + k) * x
                s2 += entry(table, i2 * inner + k) * x
                s3 += entry(table, i3 * inner + k) * x
                s4 += entry(table, i4 * inner + k) * x
            s0, s1, s2, s3, s4 = factor * s0, factor * s1, factor * s2, factor * s3, factor * s4
            if adds:
                s0, s1, s2 = s0 + get(out, i0, c), s1 + get(out, i1, c), s2 + get(out, i2, c)
                s3, s4 = s3 + get(out, i3, c), s4 + get(out, i4, c)
            put(out, i0, c, s0)
            put(out, i1, c, s1)
            put(out, i2, c, s2)
            put(out, i3, c, s3)
            put(out, i4, c, s4)


@kernel
def gradients(
    tables: Array, inverse: Array, batch: Array, start: int, stop: int, work: Array, out: Array
) -> None:
    """∂ⱼuᵢ at the points of `tables`, as the component i·d + j. `work` has d rows per point."""
    d, points, size = tables.shape
    multiply(tables.reshape(d * points, size), batch, work)
    for j in range(d):
        along_0, along_1 = read(inverse, j, start, stop), read(inverse, d + j, start, stop)
        along_2 = read(inverse, 2 * d + j, start, stop) if d == 3 else filled(0.0, CELLS)
        for q in range(points):
            for i in range(work.shape[1]):
                slope = along_0 * get(work, q, i) + along_1 * get(work, points + q, i)
                if d == 3:
                    slope += along_2 * get(work, 2 * points + q, i)
                put(out, q, i * d + j, slope)
