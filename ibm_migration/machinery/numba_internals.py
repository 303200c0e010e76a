"""All that the package uses of Numba's internals. Look here first if a new Numba fails.

Each part guards against wrong results, does what Numba cannot, or saves the time that
docs/performance.md gives.
"""

import functools
import gc
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, typeof, types
from numba.core import caching, cgutils, codegen, compiler, config
from numba.core.datamodel.models import RecordModel
from numba.core.imputils import impl_ret_borrowed
from numba.core.runtime import rtsys
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import record_getattr, record_setattr

from ibm_migration.machinery.records import Tables

# ── Compiling, with a disk cache that is checked for damage ───────────────────────────────────────
# Compiling still works if the cache is missing or read-only.

_CHECKSUM_BYTES = 32


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files with a checksum, so that damaged code is compiled again.

    Damaged machine code could otherwise crash, or silently change the results.
    """

    def _save_data(self, name: str, data: Any) -> None:
        raw = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(raw).digest() + raw)

    def _load_data(self, name: str) -> Any:
        raw = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(raw[_CHECKSUM_BYTES:]).digest() == raw[:_CHECKSUM_BYTES]
        return pickle.loads(raw[_CHECKSUM_BYTES:]) if is_whole else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # A damaged pickle can raise any exception.
            return {}

    def load(self, key: Any) -> Any:
        """Return the cached code, or None unless it was saved for this key and this source.

        Numba writes the index before the code. If the second write fails, the index points at older
        code.
        """
        match super().load(key):
            case (stamp, stored_key, data) if (stamp, stored_key) == (self._source_stamp, key):
                return data
        return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # If the disk is full, the next run just compiles again.
            super().save(key, (self._source_stamp, key, data))


class _AnnouncingCache(caching.FunctionCache):
    """A function cache that tells the user when code has to be compiled."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or announce compiling and return None.

        Numba's own method first loads everything needed to compile, but cached code needs only the
        runtime.
        """
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if (found := self._load_overload(signature, context)) is not None:
                return found
        _announce_compiling()
        return None


@functools.cache
def _announce_compiling() -> None:
    """Log that compiling has begun, at most once in each process."""
    logging.getLogger(__name__).warning(
        "Compiling for this kind of scenario, which takes up to half a minute. Later runs skip it."
    )


class NoAliasCompiler(compiler.Compiler):
    """A compiler for functions whose array arguments never overlap in memory.

    With that guarantee, rates and sums can stay in registers.
    """

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Pause Python's garbage collector within the block.

    Compiling creates millions of objects, and scanning them would take a tenth of its time.
    """
    was_collected = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collected:
            gc.enable()


def compile_uncached(function: Callable[..., Any], **options: Any) -> Any:
    """Return the function wrapped for Numba to compile at its first call, with no disk cache."""
    return njit(no_cfunc_wrapper=True, **options)(function)


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """Return the function wrapped for Numba to compile, with the checked disk cache if possible."""
    # Numba names cache files after the function alone, so bounds-checked code needs its own name.
    if config.BOUNDSCHECK:
        function.__qualname__ += "_with_bounds_checks"
    dispatcher = compile_uncached(function, **options)
    if config.DISABLE_JIT:
        return dispatcher
    with suppress(RuntimeError):  # Numba raises this if it finds no writable folder.
        cache = _AnnouncingCache(function)
        stamp = cache._impl.locator.get_source_stamp()
        cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
        dispatcher._cache = cache
    return dispatcher


# ── Options for functions that only other compiled code calls ─────────────────────────────────────
# Numba would optimise each one and make machine code of it, and then do both again inside every
# caller. Here, only the outermost caller does either.


class _ForInlining(codegen.JITCodeLibrary):
    """A library that holds a function's code for its callers to link, without machine code."""

    @property
    def codegen(self) -> Any:
        """Return a stub, since there is no machine code in which Numba could set an environment."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):
    """A compiler that puts each function into a `_ForInlining` library."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForInlining(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


INLINED: dict[str, Any] = {
    "forceinline": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}


# ── The world's tables as a single pointer ────────────────────────────────────────────────────────
# Numba would otherwise pass every array's address, shape and strides at each call. That makes over
# a hundred arguments, which take longer to compile than most rules do.


class _Reference(types.Type):
    """Numba's type for a pointer to a named tuple of arrays."""

    def __init__(self, tables: types.NamedTuple) -> None:
        self.tables = tables
        super().__init__(f"reference to {tables.name}")

    @property
    def mangling_args(self) -> tuple[str, list[types.Type]]:
        return "Reference", [self.tables]


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    """The machine representation of a `_Reference`."""

    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.tables).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _TableTypes(AttributeTemplate):
    """The template that tells Numba the type of each attribute of a `_Reference`."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> types.Type | None:
        return dict(zip(reference.tables.fields, reference.tables, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_table(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """Generate the code that loads one array through the pointer."""
    index = reference.tables.fields.index(name)
    table = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return impl_ret_borrowed(context, builder, reference.tables[index], table)


@intrinsic
def by_reference(typing: Any, tables: Any) -> Any:
    """Return a pointer that has the same attributes as the named tuple `tables`.

    It points into the stack, so it is valid only until the calling function returns.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(tables)(tables), build


# ── Instructions for which Numba has no function ──────────────────────────────────────────────────

CACHE_LINE_BYTES = 64  # the bytes in a CPU cache line


@intrinsic
def copy_records(typing: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` rows, starting at the record `source`, to the rows starting at `target`.

    The two ranges may overlap.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = context.cast(builder, values[2], count, types.intp)
        size = builder.mul(rows, cgutils.intp_t(source.size))
        cgutils.raw_memmove(builder, values[0], values[1], size, 1)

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
def population_count(typing: Any, word: Any) -> Any:
    """Return the number of bits that are 1."""
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


# ── Fields that are zero while a loop runs ────────────────────────────────────────────────────────
# The compiler then drops the code for a second river, a hatchery or a gene that the scenario lacks.
# Neither the rules nor the results change. Three checks ensure that the fields really are zero:
#
# - a field of the world is inspected before every loop;
# - a fish's or clutch's field qualifies only if it is an index into a table that has one row;
# - a rule that would store anything but 0 in such a field raises an error.


class _RecordWithZeros(types.Record):
    """Numba's type for a record in which the named fields are the constant 0."""

    def __init__(self, record: types.Record, zeros: list[str]) -> None:
        fields = [(name, field._asdict()) for name, field in record.fields.items()]
        super().__init__(fields, record.size, record.aligned)
        self.zeros = zeros
        self.name: str = f"{record.name} with no {', '.join(zeros)}"  # Numba compares by name

    def can_convert_to(self, typing: Any, other: Any) -> None:
        """Refuse every conversion, or Numba would reuse rules compiled for the ordinary record."""


register_model(_RecordWithZeros)(RecordModel)


@lower_getattr_generic(_RecordWithZeros)
def _read(context: Any, builder: Any, record: _RecordWithZeros, value: Any, name: str) -> Any:
    """Generate the code that reads a field, which for a zero field is the constant 0."""
    if name in record.zeros:
        return context.get_constant(record.typeof(name), 0)
    return record_getattr(context, builder, record, value, name)


@lower_setattr_generic(_RecordWithZeros)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    """Generate the code that writes a field, which raises if a zero field gets another value."""
    if name not in signature.args[0].zeros:
        record_setattr(context, builder, signature, values, name)
        return
    with builder.if_then(context.is_true(builder, signature.args[1], values[1]), likely=False):
        problem = f"a rule sets '{name}', so its model's layout must not offer to leave it out"
        context.call_conv.return_user_exc(builder, AssertionError, (problem,))


class ZeroFields:
    """The fields of one world and of its fish that are zero, so that its loops can omit them."""

    def __init__(self, world: Tables, optional: Iterable[str], indices: Mapping[str, str]) -> None:
        """Find the zero fields.

        `optional` names the world's fields that may be omitted. `indices` maps each field that is
        an index to the table that it points into.
        """
        self.of_fish = frozenset(
            name for name, table in indices.items() if len(getattr(world, table)) == 1
        )
        self.of_world = self.of_fish | frozenset(optional)
        self._columns = [
            (name, table[name], bytes(table[name].nbytes))
            for table in world
            for name in self.of_world
            if name in (table.dtype.names or ())
        ]
        self.have_changed()

    def have_changed(self) -> bool:
        """Inspect the fields again, and return whether any has become nonzero.

        Such a field is never treated as zero again.
        """
        in_use = {name for name, column, zeros in self._columns if column.tobytes() != zeros}
        if in_use:
            self.of_world -= in_use
            self._columns = [one for one in self._columns if one[0] not in in_use]
        return bool(in_use)


def numba_type_of(argument: Any, zeros: frozenset[str]) -> types.Type:
    """Return Numba's type for a loop's argument, with these fields of any record read as 0."""
    if isinstance(argument, tuple):
        return _tuple_type(
            type(argument), tuple(numba_type_of(member, zeros) for member in argument)
        )
    if isinstance(argument, np.ndarray) and argument.flags.c_contiguous:
        return _array_type(argument.dtype, argument.ndim, zeros)
    return _with_zero_fields(typeof(argument), zeros)


@cache  # Numba is slow to infer a type, and every run asks for the same ones.
def _tuple_type(kind: type, members: tuple[types.Type, ...]) -> types.Type:
    return types.BaseTuple.from_types(members, kind)


@cache
def _array_type(record: np.dtype, axes: int, zeros: frozenset[str]) -> types.Type:
    return _with_zero_fields(typeof(np.empty((0,) * axes, record)), zeros)


def _with_zero_fields(usual: types.Type, zeros: frozenset[str]) -> types.Type:
    """Return an array type with these fields of its records marked as zero, if it has any."""
    record = getattr(usual, "dtype", None)
    if isinstance(record, types.Record) and (own := sorted(zeros & record.fields.keys())):
        return usual.copy(dtype=_RecordWithZeros(record, own))
    return usual
