"""Moving records in compiled code, where Numba by itself would go byte by byte."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LINE = 64  # bytes that the CPU fetches at once
BURST = 8


def _copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    cgutils.raw_memmove(builder, target, source, size, 1)


@intrinsic
def on_the_stack(typing: Any, record: Any) -> Any:
    """A private copy of a record. Nothing can alias it, so its fields stay in registers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), -(-record.size // 8)))
        _copy(builder, words, values[0], cgutils.intp_t(record.size))
        return builder.bitcast(words, values[0].type)

    return record(record), build


@intrinsic
def copy_records(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """`count` rows from the record `source` on, to those from `target` on. They may overlap."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = context.cast(builder, values[2], count, types.intp)
        _copy(builder, values[0], values[1], builder.mul(rows, cgutils.intp_t(source.size)))

    return types.void(target, source, count), build


@intrinsic
def blank(typing: Any, record: Any) -> Any:
    """The same record, set to all zeros. Rows are reused, and must keep nothing of the dead."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cgutils.memset(builder, values[0], cgutils.intp_t(record.size), 0)
        return values[0]

    return record(record), build


@intrinsic
def prefetch(typing: Any, rows: Any, index: Any) -> Any:
    """Start to fetch a row that will soon be read. The CPU foresees short rows by itself.

    This is only a hint, so the index may lie beyond the array.
    """
    size = rows.dtype.size

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        flag, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        data = context.make_array(rows)(context, builder, values[0]).data
        row = builder.bitcast(builder.gep(data, [values[1]]), byte)
        for offset in range(0, size if size >= LINE else 0, LINE):
            address = builder.gep(row, [cgutils.intp_t(offset)])
            builder.call(fetch, [address, flag(0), flag(3), flag(1)])

    return types.void(rows, types.uintp), build


@intrinsic
def write_burst(typing: Any, queue: Any, place: Any, value: Any) -> Any:
    """`BURST` copies of a value into an array of uint32, from `place` on, in one instruction."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(queue)(context, builder, values[0]).data
        one = context.cast(builder, values[2], value, types.uint32)
        burst = ir.Constant(ir.VectorType(one.type, BURST), None)
        for lane in range(BURST):
            burst = builder.insert_element(burst, one, cgutils.int32_t(lane))
        target = builder.bitcast(builder.gep(data, [values[1]]), burst.type.as_pointer())
        builder.store(burst, target, align=4)

    return types.void(queue, types.intp, value), build
