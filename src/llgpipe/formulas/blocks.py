"""Run a program on blocks of points that stay in the processor's first cache.

NumPy makes a pass through memory for each operation, which is several times slower.
"""

from typing import Any

import numpy as np

from llgpipe.formulas.program import SPACE, Program
from llgpipe.jit.workers import kernel

Array = np.ndarray
_BLOCK = 128
_CODES = (
    "add multiply shift scale fill square reciprocal sqrt exp sin cos where "
    "less less_equal logical_or store"
).split()
(
    _ADD, _MULTIPLY, _SHIFT, _SCALE, _FILL, _SQUARE, _RECIPROCAL, _SQRT, _EXP, _SIN, _COS, _WHERE,
    _LESS, _LESS_EQUAL, _OR, _STORE,
) = range(len(_CODES))  # fmt: skip
_WITH_SCALAR = {"add": "shift", "multiply": "scale"}
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}
# exp(a) = 2ᵏ exp(r), where r = a − k ln 2 is small.
_EXP_SERIES = tuple(1 / np.cumprod([1.0, *range(1, 14)])[::-1])


class BlockProgram:
    """The operations of a program that depend on the point."""

    def __init__(self, program: Program) -> None:
        self.scalars: list[int] = []
        """The slots that do not depend on the point, and that a call must be given."""
        self._depends = program.depends
        self._filled: set[int] = set()
        # An instruction is a name, the slot that it writes, those that it reads, and a number.
        self._listing: list[tuple[str, int, tuple[int, ...], int]] = []
        for slot, name, inputs in program.operations:
            if program.depends[slot] & SPACE:
                self._translate(slot, name, inputs)
        for row, slot in enumerate(program.results):
            self._listing.append(("store", -1, (self._block(slot),), row))
        self.is_complete = all(name in _CODES for name, *_ in self._listing)
        """Whether the kernel knows all operations."""
        if self.is_complete:
            self._code = self._allocate()

    def __call__(self, points: Array, values: list[Any], out: Array) -> bool:
        """Fill `out`, and tell whether all of it is finite."""
        scalars = np.array([values[slot] for slot in self.scalars], dtype=float)
        flat = np.ascontiguousarray(points, dtype=float).reshape(len(points), -1)
        return _run(self._code, flat, scalars, out.reshape(len(out), -1))

    def _translate(self, slot: int, name: str, inputs: tuple[int, ...]) -> None:
        if name in _MIRRORED:
            name, inputs = _MIRRORED[name], inputs[::-1]
        name = "multiply" if name == "logical_and" else name
        if name in _WITH_SCALAR and not self._depends[inputs[0]] & SPACE:
            self._listing.append((_WITH_SCALAR[name], slot, inputs[1:], self._scalar(inputs[0])))
        else:
            self._listing.append((name, slot, tuple(map(self._block, inputs)), 0))

    def _scalar(self, slot: int) -> int:
        self.scalars.append(slot)
        return len(self.scalars) - 1

    def _block(self, slot: int) -> int:
        if not self._depends[slot] & SPACE and slot not in self._filled:
            self._filled.add(slot)
            self._listing.append(("fill", slot, (), self._scalar(slot)))
        return slot

    def _allocate(self) -> Array:
        """Give slots registers. One that is written is never also read, so loops vectorize."""
        last_use = {i: k for k, (_, _, inputs, _) in enumerate(self._listing) for i in inputs}
        register, free, count = {-1: 0, 0: 0, 1: 1, 2: 2}, list[int](), 3
        code = np.zeros((len(self._listing), 6), dtype=np.uint32)
        for k, (name, slot, inputs, number) in enumerate(self._listing):
            if slot >= 0:
                register[slot], count = (free.pop(), count) if free else (count, count + 1)
            row = [_CODES.index(name), number, register[slot], *(register[i] for i in inputs)]
            code[k, : len(row)] = row
            free += [register[i] for i in sorted(set(inputs)) if last_use[i] == k and i > 2]
        return code


@kernel
def _run(code: Array, points: Array, scalars: Array, out: Array) -> bool:
    r = np.zeros((code[:, 2:].max() + 3, _BLOCK))
    powers = np.empty((2, _BLOCK), dtype=np.int64)
    twos = powers.view(np.float64)
    faults = 0
    for start in range(0, points.shape[1], _BLOCK):
        first, n = np.uint64(start), np.uint64(min(_BLOCK, points.shape[1] - start))
        for axis in range(len(points)):
            for e in range(n):
                r[axis, e] = points[axis, first + e]
        for k in range(len(code)):
            op, number, to = code[k, 0], code[k, 1], code[k, 2]
            a, b, c = code[k, 3], code[k, 4], code[k, 5]
            if op == _MULTIPLY:
                for e in range(n):
                    r[to, e] = r[a, e] * r[b, e]
            elif op == _ADD:
                for e in range(n):
                    r[to, e] = r[a, e] + r[b, e]
            elif op == _SCALE:
                scalar = scalars[number]
                for e in range(n):
                    r[to, e] = scalar * r[a, e]
            elif op == _SHIFT:
                scalar = scalars[number]
                for e in range(n):
                    r[to, e] = scalar + r[a, e]
            elif op == _FILL:
                scalar = scalars[number]
                for e in range(n):
                    r[to, e] = scalar
            elif op == _SQUARE:
                for e in range(n):
                    r[to, e] = r[a, e] * r[a, e]
            elif op == _RECIPROCAL:
                for e in range(n):
                    r[to, e] = 1 / r[a, e]
            elif op == _SQRT:
                for e in range(n):
                    r[to, e] = np.sqrt(r[a, e])
            elif op == _WHERE:
                for e in range(n):
                    yes, no = r[b, e], r[c, e]
                    r[to, e] = yes if r[a, e] != 0 else no
            elif op == _LESS:
                for e in range(n):
                    r[to, e] = r[a, e] < r[b, e]
            elif op == _LESS_EQUAL:
                for e in range(n):
                    r[to, e] = r[a, e] <= r[b, e]
            elif op == _OR:
                for e in range(n):
                    r[to, e] = r[a, e] + r[b, e] > 0
            elif op == _EXP:
                _exp(r[a], r[to], powers, twos)
            elif op == _SIN:
                for e in range(n):
                    r[to, e] = np.sin(r[a, e])
            elif op == _COS:
                for e in range(n):
                    r[to, e] = np.cos(r[a, e])
            else:
                for e in range(n):
                    out[number, first + e] = r[a, e]
                    faults += not abs(r[a, e]) < np.inf
    return faults == 0


@kernel
def _exp(a: Array, out: Array, powers: Array, twos: Array) -> None:
    """The C library's exp takes one number at a time. `twos` is `powers`, read as floats."""
    for e in range(_BLOCK):
        x = -750.0 if a[e] < -750 else 750.0 if a[e] > 750 else a[e]
        k = np.rint(x * (1 / np.log(2))) if x == x else 0.0
        # Two factors, so that the result may overflow and underflow as it should.
        half = np.int32(k) >> 1
        powers[0, e], powers[1, e] = (half + 1023) << 52, (np.int32(k) - half + 1023) << 52
        out[e] = x - k * np.log(2)
    for e in range(_BLOCK):
        total = 0.0
        for coefficient in _EXP_SERIES:
            total = total * out[e] + coefficient
        out[e] = total * twos[0, e]
    for e in range(_BLOCK):
        out[e] *= twos[1, e]
