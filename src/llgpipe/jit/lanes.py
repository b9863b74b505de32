"""Short rows of numbers as one SIMD value, for kernels. Numba does not vectorize such short loops.

Kernels add, subtract, multiply and divide `Lanes` with each other and with numbers, lane by lane.
`values` is a contiguous array, and `at` an index into its flattened form, which is not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# Numba's stubs count the typing context among the arguments of a call.
intrinsic: Any = extending.intrinsic
Lanes = Any
"""Such values exist in compiled code alone."""
_INDEX = ir.IntType(32)
# A product and a sum may become one instruction.
_FLAGS = ("contract",)
BYTES_PER_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """An array that begins with a line of the cache. Lanes that straddle two load twice."""
    size = math.prod(shape)
    memory = np.zeros(size + BYTES_PER_CACHE_LINE // 8)
    first = -memory.ctypes.data % BYTES_PER_CACHE_LINE // memory.itemsize
    return memory[first : first + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.suffix = f"v{count}f{dtype.bitwidth}"
        """In the names of LLVM's functions."""
        super().__init__(f"Lanes({dtype}, {count})")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.count))


def _repeated(builder: Any, number: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, count), ir.Undefined)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, count), None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: _LanesType) -> Any:
    if isinstance(kind, _LanesType):
        return value
    return _repeated(builder, context.cast(builder, value, kind, wanted.dtype), wanted.count)


def _define(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Let kernels apply a function of two numbers to lanes."""

    @extending.type_callable(function)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            kinds = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
            return kinds.pop() if [type(kind) for kind in kinds] == [_LanesType] else None

        return result

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(arguments, signature.args, strict=True)
        a, b = (_as_lanes(context, builder, *each, signature.return_type) for each in given)
        return instruction(builder, a, b)

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        extending.lower_builtin(function, *pair)(generate)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """In each lane; b if either is NaN."""
    raise TypeError("only kernels can call this")


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """In each lane; b if either is NaN."""
    raise TypeError("only kernels can call this")


for _function in (operator.add, operator.iadd):
    _define(_function, lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
for _function in (operator.sub, operator.isub):
    _define(_function, lambda builder, a, b: builder.fsub(a, b, flags=_FLAGS))
for _function in (operator.mul, operator.imul):
    _define(_function, lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _count(like: Any) -> int:
    """The number of lanes that a constant, a tuple or other lanes stand for."""
    return like.literal_value if isinstance(like, types.IntegerLiteral) else like.count


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pointer = context.get_value_type(kind).as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


@intrinsic(prefer_literal=True)
def filled(typing: Any, number: Any, like: Any) -> Any:
    """So many lanes with this number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0], _count(like))

    return _LanesType(number, _count(like))(number, like), generate


@intrinsic
def from_tuple(typing: Any, numbers: Any) -> Any:
    kind = _LanesType(numbers.dtype, numbers.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.Constant(context.get_value_type(kind), ir.Undefined)
        for i in range(kind.count):
            lanes = builder.insert_element(lanes, builder.extract_value(arguments[0], i), _INDEX(i))
        return lanes

    return kind(numbers), generate


@intrinsic
def lane(typing: Any, lanes: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return lanes.dtype(lanes, types.intp), generate


@intrinsic
def entry(typing: Any, values: Any, at: Any) -> Any:
    """values.flat[at], without a test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, values.dtype))

    return values.dtype(values, types.intp), generate


@intrinsic(prefer_literal=True)
def load(typing: Any, values: Any, at: Any, like: Any) -> Any:
    """So many values from `at` on."""
    kind = _LanesType(values.dtype, _count(like))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, kind), align=4)

    return kind(values, types.intp, like), generate


@intrinsic
def store(typing: Any, values: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes)
        builder.store(arguments[2], address, align=4)

    return types.void(values, types.intp, lanes), generate


@intrinsic
def add_to(typing: Any, values: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes)
        sums = builder.fadd(builder.load(address, align=4), arguments[2], flags=_FLAGS)
        builder.store(sums, address, align=4)

    return types.void(values, types.intp, lanes), generate


def _first_lanes(builder: Any, number: Any, count: int) -> Any:
    """The mask of the lanes before that `number`."""
    numbers = ir.Constant(ir.VectorType(number.type, count), list(range(count)))
    return builder.icmp_signed("<", numbers, _repeated(builder, number, count))


def _call(builder: Any, name: str, result: Any, arguments: list[Any], **flags: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments, **flags)


@intrinsic(prefer_literal=True)
def load_first(typing: Any, values: Any, at: Any, like: Any, count: Any) -> Any:
    """The same for the first `count` lanes, with zeros in the others."""
    kind = _LanesType(values.dtype, _count(like))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, kind)
        zeros = ir.Constant(context.get_value_type(kind), None)
        mask = _first_lanes(builder, arguments[3], kind.count)
        name = f"masked.load.{kind.suffix}.p0"
        return _call(builder, name, zeros.type, [address, _INDEX(4), mask, zeros])

    return kind(values, types.intp, like, types.intp), generate


@intrinsic
def store_first(typing: Any, values: Any, at: Any, lanes: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes)
        mask = _first_lanes(builder, arguments[3], lanes.count)
        name = f"masked.store.{lanes.suffix}.p0"
        _call(builder, name, ir.VoidType(), [arguments[2], address, _INDEX(4), mask])

    return types.void(values, types.intp, lanes, types.intp), generate


@intrinsic
def root(typing: Any, lanes: Any) -> Any:
    """The square root."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"sqrt.{lanes.suffix}", arguments[0].type, list(arguments))

    return lanes(lanes), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, name = arguments[0].type.element, f"vector.reduce.fadd.{lanes.suffix}"
        return _call(builder, name, number, [number(-0.0), arguments[0]], fastmath=("reassoc",))

    return lanes.dtype(lanes), generate
