"""Kernels on complex matrices in compressed rows. A vector has three columns."""

from typing import NamedTuple

import numpy as np

from llgpipe.jit.workers import kernel

Array = np.ndarray


class Rows(NamedTuple):
    """Row i has the entries start[i] to start[i + 1] − 1, with the lower triangle first."""

    start: Array
    middle: Array
    """The place of the diagonal entry."""
    columns: Array
    entries: Array


@kernel
def assemble(
    nodes: Array, size: int, matrices: Array, masses: Array, factors: Array
) -> tuple[Array, Array, Array]:
    """The entries, columns and row starts of Σ masses · M + factors · (the parts of K)."""
    local, cells = nodes.shape
    first = np.zeros(size + 2, dtype=np.int64)
    for node in nodes.ravel():
        first[node + 2] += 1
    for i in range(size):
        first[i + 2] += first[i + 1]
    seats = np.empty(nodes.size, dtype=np.int64)
    for cell in range(cells):
        for a in range(local):
            seats[first[nodes[a, cell] + 1]] = cell * local + a
            first[nodes[a, cell] + 1] += 1
    start, place = np.zeros(size + 1, dtype=np.int64), np.full(size, -1)
    for i in range(size):
        start[i + 1] = start[i]
        for seat in seats[first[i] : first[i + 1]]:
            for b in range(local):
                start[i + 1] += place[nodes[b, seat // local]] != i
                place[nodes[b, seat // local]] = i
    columns, entries = np.empty(start[-1], np.uint32), np.zeros(start[-1], np.complex128)
    place[:], count = -1, 0
    for i in range(size):
        for seat in seats[first[i] : first[i + 1]]:
            cell, a = divmod(seat, local)
            for b in range(local):
                j, stiffness = nodes[b, cell], 0.0
                if place[j] < start[i]:
                    place[j], columns[count] = count, j
                    count += 1
                for t in range(len(factors)):
                    stiffness += factors[t, cell] * matrices[t + 1, a, b]
                entries[place[j]] += masses[cell] * matrices[0, a, b] + stiffness
    return entries, columns, start


@kernel
def arrange(entries: Array, columns: Array, start: Array) -> Rows:
    """Reorder each row in place: the lower triangle, the diagonal, the upper triangle."""
    middle = np.empty(len(start) - 1, dtype=np.int64)
    for i in range(len(middle)):
        front = start[i]
        for bound in (i, i + 1):
            middle[i] = front
            for k in range(front, start[i + 1]):
                if columns[k] < bound:
                    columns[k], columns[front] = columns[front], columns[k]
                    entries[k], entries[front] = entries[front], entries[k]
                    front += 1
    return Rows(start, middle, columns, entries)


@kernel
def _row(columns: Array, entries: Array, low: int, high: int, x: Array) -> tuple[complex, ...]:
    s0 = s1 = s2 = 0j
    for k in range(np.uint64(low), np.uint64(high)):
        entry, j = entries[k], columns[k]
        s0, s1, s2 = s0 + entry * x[j, 0], s1 + entry * x[j, 1], s2 + entry * x[j, 2]
    return s0, s1, s2


@kernel
def multiply(a: Rows, x: Array) -> Array:
    y = np.empty_like(x)
    for i in range(len(x)):
        y[i, 0], y[i, 1], y[i, 2] = _row(a.columns, a.entries, a.start[i], a.start[i + 1], x)
    return y


@kernel
def sweep_forward(a: Rows, b: Array) -> tuple[Array, Array]:
    """A Gauss–Seidel sweep from zero, and the residual that it leaves."""
    x, residual = np.empty_like(b), np.empty_like(b)
    for i in range(len(b)):
        sums, inverse = (
            _row(a.columns, a.entries, a.start[i], a.middle[i], x),
            1 / a.entries[a.middle[i]],
        )
        for c in range(3):
            x[i, c] = (b[i, c] - sums[c]) * inverse
    for i in range(len(b)):
        sums = _row(a.columns, a.entries, a.middle[i] + 1, a.start[i + 1], x)
        for c in range(3):
            residual[i, c] = -sums[c]
    return x, residual


@kernel
def sweep_backward(a: Rows, b: Array, x: Array) -> None:
    """A Gauss–Seidel sweep from the last row to the first."""
    for i in range(len(b) - 1, -1, -1):
        sums, inverse = (
            _row(a.columns, a.entries, a.start[i], a.start[i + 1], x),
            1 / a.entries[a.middle[i]],
        )
        for c in range(3):
            x[i, c] += (b[i, c] - sums[c]) * inverse
