"""This module tracks the files that a command has read, so that it never overwrites one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_inputs: ContextVar[dict[Path, bytes | None] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Track the input files that are read inside the block.

    It can also decorate the function of a command.
    """
    token = _inputs.set({})
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Record that the current command uses this file as an input."""
    if (read := _inputs.get()) is not None:
        read.setdefault(path, None)


def contents_of(path: Path) -> bytes:
    """Return the bytes of an input file. Within one command, the file is read only once."""
    read = _inputs.get()
    if read is None:
        return path.read_bytes()
    if (contents := read.get(path)) is None:
        contents = read[path] = path.read_bytes()
    return contents


def is_input(path: Path) -> bool:
    """Return whether the current command uses this file as an input, under any path."""
    return path.exists() and any(one.exists() and path.samefile(one) for one in _inputs.get() or ())
