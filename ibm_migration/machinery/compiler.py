"""This module wraps Numba's compiler with a disk cache that is checked for damage.

Compiling still works if the cache is missing or read-only.
"""

import functools
import gc
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import caching, compiler, config
from numba.core.runtime import rtsys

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
