"""Giving part of one run to a second core, in a copy of this process.

A copy starts at once, with all that is loaded. Only the command line allows it, and only on
Linux: elsewhere, or inside a user's program, copying a process is not safe.
"""

import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Generic, NamedTuple, TypeVar

from ibm_migration.process import serve

T = TypeVar("T")
Item = TypeVar("Item")
_is_allowed = ContextVar("is_allowed", default=False)


@contextmanager
def forks_allowed(allowed: bool) -> Iterator[None]:
    token = _is_allowed.set(allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def can_fork() -> bool:
    if sys.platform != "linux" or not _is_allowed.get():
        return False
    return threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


class _Failure(NamedTuple):
    error: Exception
    trace: str


class Forked(Generic[T]):
    """A task under way in a copy of this process."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe

    def send(self, value: object) -> None:
        with suppress(ConnectionError):  # the task has failed already, and `result` says why
            self._pipe.send(value)

    def result(self) -> T:
        try:
            outcome = self._pipe.recv()
        except (EOFError, OSError):
            raise ChildProcessError("a process was killed, perhaps for lack of memory") from None
        if isinstance(outcome, _Failure):
            raise outcome.error from RuntimeError(f"in a second process:\n{outcome.trace}")
        return outcome


@contextmanager
def fork(task: Callable[[Callable[[], Any]], T]) -> Iterator[Forked[T]]:
    """The task is given a function that waits for what is sent to it."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_answer, args=(task, theirs, os.getpid()))
    with ours:
        with theirs:
            child.start()
        try:
            yield Forked(ours)
        finally:
            child.kill()
            child.join()


@contextmanager
def aside(task: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start the task, and give a function that waits for it. Without a copy, that does it."""
    if can_fork():
        with fork(lambda receive: task()) as forked:
            yield forked.result
    else:
        yield task


@contextmanager
def meanwhile(task: Callable[[], None]) -> Iterator[None]:
    """The task is finished whatever becomes of the block: beside it, or else before it."""
    if not can_fork():
        task()
        yield
        return
    with aside(task) as finish:
        try:
            yield
        finally:
            finish()


def map_on_two_cores(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Whichever process is free takes the next item, whose number is a byte in a pipe."""
    if not (1 < len(items) < 256 and can_fork()):
        return [function(item) for item in items]
    turns, queue = os.pipe()
    os.write(queue, bytes(range(len(items))))
    os.close(queue)

    def take_turns() -> dict[int, T]:
        taken = iter(lambda: os.read(turns, 1), b"")
        return {index: function(items[index]) for (index,) in taken}

    with open(turns), aside(take_turns) as the_rest:
        results = take_turns() | the_rest()
    return [results[index] for index in range(len(items))]


def _answer(task: Callable[[Callable[[], Any]], Any], pipe: Any, parent: int) -> None:
    serve(parent)
    try:
        outcome = task(pipe.recv)
    except Exception as error:
        outcome = _Failure(error, traceback.format_exc())
    pipe.send(outcome)
