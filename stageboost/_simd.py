"""Vector operations that the compiler does not find by itself. LLVM fits them to any processor."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ._jit import config

#: The columns that ``add_weighted_rows`` handles in one call.
PANEL = 16


def intrinsic(definition: Callable[..., Any]) -> Any:
    """An operation that exists only in compiled code. Its first parameter is the compiler's."""

    def refuse(*_: Any) -> NoReturn:
        raise RuntimeError(
            "stageboost cannot run while NUMBA_DISABLE_JIT is set, because parts of it exist only "
            "as compiled code. Unset that environment variable for this process."
        )

    return refuse if config.DISABLE_JIT else extending.intrinsic(definition)


def aligned_empty(size: int, dtype: type = np.float64) -> np.ndarray:
    """An array that starts on a cache line, so that no vector in it straddles two."""
    memory: np.ndarray = np.empty(size + 64, dtype)
    first = -memory.__array_interface__["data"][0] % 64 // memory.itemsize
    return memory[first : first + size]


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def add_numbers(_: Any, array: Any, index: Any, values: Any) -> Any:
    """For a tuple of n values, ``array.flat[n * index :][:n] += values`` as one instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.mul(args[1], args[1].type(len(values)))
        target = _vector_at(context, builder, signature.args[0], args[0], first, len(values))
        vector = ir.VectorType(ir.DoubleType(), len(values))(ir.Undefined)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, args[2])):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        builder.store(builder.fadd(builder.load(target, align=8), vector), target, align=8)

    return types.void(array, types.int64, types.UniTuple(types.float64, len(values))), generate


@intrinsic
def add_weighted_rows(
    _: Any, out: Any, panel: Any, start: Any, weight: Any, rows: Any, values: Any
) -> Any:
    """``out[:PANEL] += (values * weight[rows]) @ panel[rows - start]``, in registers.

    The panel is flat, with PANEL entries a row. ``weight`` may be None.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def load(argument: int, index: Any, count: int, kind: Any) -> Any:
            """``count`` entries from ``index`` on, widened to ``kind``."""
            array = signature.args[argument]
            vector = builder.load(
                _vector_at(context, builder, array, args[argument], index, count), align=1
            )
            widen = builder.zext if isinstance(kind, ir.IntType) else builder.fpext
            return widen(vector, ir.VectorType(kind, count))

        double, index = ir.DoubleType(), ir.IntType(64)
        lanes = ir.VectorType(ir.IntType(32), PANEL)(None)
        total = cgutils.alloca_once_value(builder, load(0, index(0), PANEL, double))
        count = context.make_array(signature.args[4])(context, builder, args[4]).nitems
        with cgutils.for_range(builder, count) as loop:
            row = builder.extract_element(load(4, loop.index, 1, index), index(0))
            value = load(5, loop.index, 1, double)
            if weight != types.none:
                value = builder.fmul(value, load(3, row, 1, double))
            entries = load(1, builder.mul(builder.sub(row, args[2]), index(PANEL)), PANEL, double)
            spread = builder.shuffle_vector(value, value, lanes)
            product = builder.fmul(entries, spread, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        target = _vector_at(context, builder, signature.args[0], args[0], index(0), PANEL)
        builder.store(builder.load(total), target, align=8)

    return types.void(out, panel, types.int64, weight, rows, values), generate


@intrinsic
def bits_within(_: Any, array: Any, index: Any, low: Any, high: Any) -> Any:
    """A word whose bit i is set where x = ``array[index + i]`` is <= high, and not <= low."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = _vector_at(context, builder, signature.args[0], args[0], args[1], 64)
        x, lanes = builder.load(source, align=8), ir.VectorType(ir.IntType(32), 64)(None)
        low, high = (builder.insert_element(x, end, ir.IntType(32)(0)) for end in args[2:])
        above = builder.fcmp_unordered(">", x, builder.shuffle_vector(low, low, lanes))
        below = builder.fcmp_ordered("<=", x, builder.shuffle_vector(high, high, lanes))
        return builder.bitcast(builder.and_(above, below), ir.IntType(64))

    return types.uint64(array, types.int64, types.float64, types.float64), generate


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
