"""This module copies, clears and prefetches records in compiled code.

Numba by itself would move them one byte at a time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE_BYTES = 64  # the bytes in a CPU cache line
BURST = 8  # the number of values that `write_burst` stores at once


def _copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    cgutils.raw_memmove(builder, target, source, size, 1)


@intrinsic
def on_the_stack(typing: Any, record: Any) -> Any:
    """Return a copy of a record on the stack.

    Nothing else can point to the copy, so the compiler can keep its fields in registers.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), -(-record.size // 8)))
        _copy(builder, words, values[0], cgutils.intp_t(record.size))
        return builder.bitcast(words, values[0].type)

    return record(record), build


@intrinsic
def copy_records(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` rows, starting at the record `source`, to the rows starting at `target`.

    The two ranges may overlap.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = context.cast(builder, values[2], count, types.intp)
        _copy(builder, values[0], values[1], builder.mul(rows, cgutils.intp_t(source.size)))

    return types.void(target, source, count), build


@intrinsic
def zero_record(typing: Any, record: Any) -> Any:
    """Set a record to all zeros, and return it.

    Rows are reused, and a new fish must keep no values from a dead one.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cgutils.memset(builder, values[0], cgutils.intp_t(record.size), 0)
        return values[0]

    return record(record), build


@intrinsic
def prefetch(typing: Any, rows: Any, index: Any) -> Any:
    """Ask the CPU to start loading a row that will soon be read.

    Rows shorter than a cache line are skipped, since the CPU prefetches those by itself. This is
    only a hint, so the index may lie beyond the array.
    """
    size = rows.dtype.size

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        flag, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        data = context.make_array(rows)(context, builder, values[0]).data
        row = builder.bitcast(builder.gep(data, [values[1]]), byte)
        for offset in range(0, size if size >= CACHE_LINE_BYTES else 0, CACHE_LINE_BYTES):
            address = builder.gep(row, [cgutils.intp_t(offset)])
            builder.call(fetch, [address, flag(0), flag(3), flag(1)])

    return types.void(rows, types.uintp), build


@intrinsic
def write_burst(typing: Any, queue: Any, place: Any, value: Any) -> Any:
    """Store `BURST` copies of a value in a uint32 array, from `place` on, in one instruction."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(queue)(context, builder, values[0]).data
        one = context.cast(builder, values[2], value, types.uint32)
        burst = ir.Constant(ir.VectorType(one.type, BURST), None)
        for lane in range(BURST):
            burst = builder.insert_element(burst, one, cgutils.int32_t(lane))
        target = builder.bitcast(builder.gep(data, [values[1]]), burst.type.as_pointer())
        builder.store(burst, target, align=4)

    return types.void(queue, types.intp, value), build
