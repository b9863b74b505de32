"""Short rows of numbers as one SIMD value, for kernels. Numba does not vectorize such short loops.

A row is a tuple of floats. `values` is a contiguous array of the same precision, and `at` is not
checked.
"""

from typing import Any

from llvmlite import ir
from numba import extending, int64
from numba.core import cgutils

# Its stubs count the typing context among the arguments of a call.
intrinsic: Any = extending.intrinsic
_CONTRACT = ("contract",)


def _pack(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(numbers[0].type, len(numbers)), ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _vector(builder: Any, row: Any) -> Any:
    return _pack(builder, [builder.extract_value(row, lane) for lane in range(row.type.count)])


def _lanes(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, ir.IntType(32)(i)) for i in range(vector.type.count)]


def _row(context: Any, builder: Any, kind: Any, vector: Any) -> Any:
    return context.make_tuple(builder, kind, _lanes(builder, vector))


def _powers_of_two(count: int) -> list[slice]:
    """Parts of a row. Across the turns of a loop, LLVM keeps only such lengths in registers."""
    parts, start = [], 0
    while start < count:
        parts.append(slice(start, start + 2 ** ((count - start).bit_length() - 1)))
        start = parts[-1].stop
    return parts


def _fma(builder: Any, factor: Any, x: Any, y: Any) -> Any:
    product = builder.fmul(_pack(builder, [factor] * x.type.count), x, flags=_CONTRACT)
    return builder.fadd(product, y, flags=_CONTRACT)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), len(signature.args[3]))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def horner(typing: Any, rows: Any, t: Any) -> Any:
    """Σ rows[−1 − j] tʲ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, *rest = (
            _vector(builder, builder.extract_value(arguments[0], j)) for j in range(len(rows))
        )
        for row in rest:
            result = _fma(builder, arguments[1], result, row)
        return _row(context, builder, rows.dtype, result)

    return rows.dtype(rows, rows.dtype.dtype), generate


@intrinsic
def add_to(typing: Any, values: Any, at: Any, factor: Any, row: Any) -> Any:
    """values[at : at + len(row)] += factor · row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        old = builder.load(address, align=4)
        new = _fma(builder, arguments[2], _vector(builder, arguments[3]), old)
        builder.store(new, address, align=4)
        return arguments[3]

    return row(values, at, factor, row), generate


@intrinsic
def put(typing: Any, values: Any, at: Any, factor: Any, row: Any) -> Any:
    """values[at : at + len(row)] = factor · row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        new = builder.fmul(
            _pack(builder, [arguments[2]] * len(row)), _vector(builder, arguments[3])
        )
        builder.store(new, _address(context, builder, signature, arguments), align=4)
        return arguments[3]

    return row(values, at, factor, row), generate


@intrinsic
def add_from(typing: Any, values: Any, at: Any, factor: Any, row: Any) -> Any:
    """row + factor · values[at : at + len(row)]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        read = builder.load(_address(context, builder, signature, arguments), align=4)
        result = _fma(builder, arguments[2], read, _vector(builder, arguments[3]))
        return _row(context, builder, row, result)

    return row(values, at, factor, row), generate


@intrinsic
def combine(
    typing: Any, values: Any, at: Any, stride: Any, row: Any, factors: Any, first: Any, count: Any,
    step: Any,
) -> Any:  # fmt: skip
    """row + Σ factors.flat[first + j · step] · (the row at `at` + j · stride), over j < count.

    In a loop over `add_from` of unknown length, the sum would be taken apart in each turn.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = [builder.extract_value(arguments[3], lane) for lane in range(len(row))]
        totals = {
            part.start: cgutils.alloca_once_value(builder, _pack(builder, lanes[part]))
            for part in _powers_of_two(len(row))
        }
        data = context.make_array(values)(context, builder, arguments[0]).data
        numbers = context.make_array(factors)(context, builder, arguments[4]).data
        with cgutils.for_range(builder, arguments[6]) as loop:
            offset = builder.add(arguments[1], builder.mul(loop.index, arguments[2]))
            place = builder.add(arguments[5], builder.mul(loop.index, arguments[7]))
            factor = builder.load(builder.gep(numbers, [place]))
            for start, total in totals.items():
                address = builder.gep(data, [builder.add(offset, offset.type(start))])
                read = builder.load(builder.bitcast(address, total.type), align=4)
                builder.store(_fma(builder, factor, read, builder.load(total)), total)
        sums = [builder.load(total) for total in totals.values()]
        return context.make_tuple(builder, row, [n for part in sums for n in _lanes(builder, part)])

    return row(values, int64, int64, row, factors, int64, int64, int64), generate
