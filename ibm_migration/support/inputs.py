"""The files that the command under way has read, so that it never writes over one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Also a decorator, for the function of a command."""
    token = _read.set(set())
    try:
        yield
    finally:
        _read.reset(token)


def note_input(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.add(path)


def is_input(path: Path) -> bool:
    return path.exists() and any(one.exists() and path.samefile(one) for one in _read.get() or ())
