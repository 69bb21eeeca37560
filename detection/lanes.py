"""Short vectors of float32 for kernels, which the processor works on in one instruction.

Numba vectorises a plain loop by itself. These are for filters, whose sums it would keep in memory
instead of registers. LLVM splits a vector that is too wide for the processor.

Nothing here checks an index, and nothing can be called from Python.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
"""How many values the widest registers hold."""

_Typed = tuple[Any, Callable[..., Any]] | None  # a signature, and what writes its instructions
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_instruction: Callable[[Callable[..., _Typed]], Callable[..., Any]] = intrinsic(prefer_literal=True)


class _Vector(types.Type):
    def __init__(self, count: int) -> None:
        self.count, self.llvm = count, ir.VectorType(_FLOAT, count)
        super().__init__(f"float32x{count}")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)  # type: ignore[no-untyped-call]


@_instruction
def load(_: Any, array: Any, start: Any, count: Any) -> _Typed:
    """A constant `count` of the flattened array's values, from `start` on."""
    if not (_is_plain(array) and isinstance(count, types.IntegerLiteral)):
        return None
    vector = _Vector(count.literal_value)

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], vector.llvm)
        return builder.load(address, align=4)

    return vector(array, types.intp, count), write


@_instruction
def store(_: Any, array: Any, start: Any, vector: Any) -> _Typed:
    """Write a vector into the flattened array, from `start` on."""
    if not (_is_plain(array) and array.mutable):
        return None

    def write(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], vector.llvm)
        builder.store(values[2], address, align=4)

    return types.none(array, types.intp, vector), write


@_instruction
def repeated(_: Any, value: Any, count: Any) -> _Typed:
    """A vector that holds one number a constant `count` of times."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    vector = _Vector(count.literal_value)

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(vector.llvm(None), values[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))

    return vector(types.float32, count), write


@_instruction
def total(_: Any, vector: Any) -> _Typed:
    """The sum of a vector whose length is a power of two, always added in the same order."""

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        sums, indices = values[0], ir.VectorType(_INDEX, vector.count)
        for step in range(1, vector.count.bit_length()):
            partners = indices([lane ^ (vector.count >> step) for lane in range(vector.count)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(vector), write


@_instruction
def times_plus(_: Any, one: Any, other: Any, addend: Any) -> _Typed:
    """`one * other + addend`."""

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(one.llvm, [one.llvm] * 3)
        name = f"llvm.fmuladd.v{one.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return one(one, one, one), write


@_instruction
def times(_: Any, one: Any, other: Any) -> _Typed:
    """`one * other`."""
    return one(one, one), lambda _, builder, __, values: builder.fmul(*values)


@_instruction
def plus(_: Any, one: Any, other: Any) -> _Typed:
    """`one + other`."""
    return one(one, one), lambda _, builder, __, values: builder.fadd(*values)


@_instruction
def shifted(_: Any, vector: Any, step: Any) -> _Typed:
    """Each value's neighbour a constant `step` on, mirrored about the first and the last."""
    if not isinstance(step, types.IntegerLiteral):
        return None
    last = vector.count - 1
    lanes = [last - abs(last - abs(lane + step.literal_value)) for lane in range(vector.count)]

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        indices = ir.VectorType(_INDEX, vector.count)(lanes)
        return builder.shuffle_vector(values[0], values[0], indices)

    return vector(vector, step), write


@_instruction
def larger(_: Any, one: Any, other: Any) -> _Typed:
    """`np.maximum`, for numbers that are not NaN."""

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return one(one, one), write


@_instruction
def consecutive(_: Any, indices: Any, start: Any, count: Any) -> _Typed:
    """How many of a vector's uint32 go up in steps of 1 from `start`: 1 to a constant `count`."""
    if not (_is_plain(indices, types.uint32) and isinstance(count, types.IntegerLiteral)):
        return None
    most, wide = count.literal_value, ir.IntType(64)
    kind = ir.VectorType(_INDEX, most)

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own = builder.load(_address(context, builder, indices, values[0], values[1], kind), align=4)
        steady = builder.add(builder.shuffle_vector(own, own, kind(None)), kind(list(range(most))))
        breaks = builder.bitcast(builder.icmp_unsigned("!=", own, steady), ir.IntType(most))
        ended = builder.or_(builder.zext(breaks, wide), wide(1 << most))
        return builder.cttz(ended, cgutils.true_bit)

    return types.int64(indices, types.intp, count), write


def _is_plain(array: Any, dtype: Any = types.float32) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (dtype, "C")


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
