"""Numba's compiler, with a disk cache that is checked, and that may be missing or read-only."""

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

_CHECKSUM = 32  # bytes


class _CheckedFiles(caching.IndexDataCacheFile):
    """Damaged machine code could crash, or quietly give other fish. It is compiled again."""

    def _save_data(self, name: str, data: Any) -> None:
        raw = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(raw).digest() + raw)

    def _load_data(self, name: str) -> Any:
        raw = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(raw[_CHECKSUM:]).digest() == raw[:_CHECKSUM]
        return pickle.loads(raw[_CHECKSUM:]) if is_whole else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything
            return {}

    def load(self, key: Any) -> Any:
        """The index is written before the code. If that write fails, it points at older code."""
        match super().load(key):
            case (stamp, stored_key, data) if (stamp, stored_key) == (self._source_stamp, key):
                return data
        return None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next run some seconds
            super().save(key, (self._source_stamp, key, data))


class _AnnouncingCache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load all that it needs to compile. Machine code needs its runtime."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            if (found := self._load_overload(signature, context)) is not None:
                return found
        _say_once()
        return None


@functools.cache
def _say_once() -> None:
    logging.getLogger(__name__).warning(
        "Compiling for this kind of scenario, which takes up to half a minute. Later runs skip it."
    )


class WithSeparateArrays(compiler.Compiler):
    """For functions whose arrays never overlap, so that rates and sums can stay in registers."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


@contextmanager
def garbage_left_for_later() -> Iterator[None]:
    """Compiling makes millions of objects, and sifting them meanwhile takes a tenth of its time."""
    was_collected = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collected:
            gc.enable()


def compile_uncached(function: Callable[..., Any], **options: Any) -> Any:
    return njit(no_cfunc_wrapper=True, **options)(function)


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    if config.BOUNDSCHECK:  # Numba names its files after the function, whatever this setting is
        function.__qualname__ += "_with_bounds_checks"
    dispatcher = compile_uncached(function, **options)
    if config.DISABLE_JIT:
        return dispatcher
    with suppress(RuntimeError):  # Numba found no folder that it may write to
        cache = _AnnouncingCache(function)
        stamp = cache._impl.locator.get_source_stamp()
        cache._cache_file = _CheckedFiles(cache.cache_path, cache._impl.filename_base, stamp)
        dispatcher._cache = cache
    return dispatcher
