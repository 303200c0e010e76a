"""The files that the command under way has read, so that it never writes over one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[dict[Path, bytes | None] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Also a decorator, for the function of a command."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def note_input(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.setdefault(path, None)


def contents_of(path: Path) -> bytes:
    """Read an input file. Within one command, it is read only once."""
    read = _read.get()
    if read is None:
        return path.read_bytes()
    if (contents := read.get(path)) is None:
        contents = read[path] = path.read_bytes()
    return contents


def is_input(path: Path) -> bool:
    return path.exists() and any(one.exists() and path.samefile(one) for one in _read.get() or ())
