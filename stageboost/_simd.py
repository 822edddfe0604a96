"""Vector operations that the compiler does not find by itself. LLVM fits them to any processor."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# An intrinsic's first parameter is the compiler's, so its signature is not that of its calls.
intrinsic: Callable[[Any], Any] = extending.intrinsic
#: The columns that ``add_weighted_rows`` handles in one call.
PANEL = 32


def aligned_empty(size: int, dtype: type = np.float64) -> np.ndarray:
    """An array that starts on a cache line, so that no vector in it straddles two."""
    memory: np.ndarray = np.empty(size + 16, dtype)
    first = -memory.__array_interface__["data"][0] % 64 // memory.itemsize
    return memory[first : first + size]


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def add_four(_: Any, array: Any, index: Any, values: Any) -> Any:
    """``array.flat[4 * index : 4 * index + 4] += values``, as one instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.mul(args[1], args[1].type(4))
        target = _vector_at(context, builder, signature.args[0], args[0], first, 4)
        vector = ir.VectorType(ir.DoubleType(), 4)(ir.Undefined)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, args[2])):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        builder.store(builder.fadd(builder.load(target, align=8), vector), target, align=8)

    return types.void(array, types.int64, types.UniTuple(types.float64, 4)), generate


@intrinsic
def add_weighted_rows(
    _: Any, out: Any, at: Any, panel: Any, rows: Any, values: Any, count: Any
) -> Any:
    """``out.flat[at : at + PANEL] += values[:count] @ panel[rows[:count]]``, in registers.

    ``panel`` is float32 with PANEL columns; the sums are float64.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointer(argument: int, index: Any, width: int) -> Any:
            return _vector_at(
                context, builder, signature.args[argument], args[argument], index, width
            )

        def element(argument: int, index: Any) -> Any:
            return builder.load(pointer(argument, index, 1), align=8)

        wide = ir.VectorType(ir.DoubleType(), PANEL)
        lanes = ir.VectorType(ir.IntType(32), PANEL)(None)
        target = pointer(0, args[1], PANEL)
        total = cgutils.alloca_once_value(builder, builder.load(target, align=8))
        with cgutils.for_range(builder, args[5]) as loop:
            row = builder.extract_element(element(3, loop.index), ir.IntType(32)(0))
            value = element(4, loop.index)
            entries = builder.load(pointer(2, builder.mul(row, row.type(PANEL)), PANEL), align=4)
            product = builder.fmul(
                builder.fpext(entries, wide),
                builder.shuffle_vector(value, value, lanes),
                flags=["contract"],
            )
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), target, align=8)

    return types.void(out, types.int64, panel, rows, values, types.int64), generate


@intrinsic
def nonzero_bits(_: Any, array: Any, index: Any) -> Any:
    """A word whose bit i is set where ``array[index + i]`` is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = _vector_at(context, builder, signature.args[0], args[0], args[1], 64)
        values = builder.load(source, align=8)
        flags = builder.fcmp_ordered("!=", values, values.type(None))
        return builder.bitcast(flags, ir.IntType(64))

    return types.uint64(array, types.int64), generate


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, or 64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@intrinsic
def rank_key(_: Any, value: Any, index: Any) -> Any:
    """An integer that sorts as ``value`` does, if that is positive, and then by falling ``index``.

    A maximum of integers vectorises, where an argmax of floats does not. The value is rounded to
    float32, so that rounding noise in a tie cannot decide it. ``key_index`` recovers the index.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fptrunc(args[0], ir.FloatType()), ir.IntType(32))
        high = builder.shl(builder.sext(bits, args[1].type), args[1].type(32))
        return builder.or_(high, builder.xor(args[1], args[1].type(0xFFFFFFFF)))

    return types.int64(types.float64, types.int64), generate


@intrinsic
def key_index(_: Any, key: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.not_(args[0]), args[0].type(0xFFFFFFFF))

    return types.int64(types.int64), generate


@intrinsic
def key_value(_: Any, key: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(builder.lshr(args[0], args[0].type(32)), ir.IntType(32))
        return builder.fpext(builder.bitcast(bits, ir.FloatType()), ir.DoubleType())

    return types.float64(types.int64), generate
