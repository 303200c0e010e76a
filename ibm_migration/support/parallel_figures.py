"""Drawing a report's figures on two cores, in a copy of this process.

A copy starts at once, with all that is loaded. Only the command line allows it, and only on
Linux: elsewhere, or inside a user's program, copying a process is not safe.
"""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from ibm_migration.support.process_setup import serve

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


def _can_fork() -> bool:
    if sys.platform != "linux" or not _is_allowed.get():
        return False
    return threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def map_on_two_cores(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Whatever the second process does not deliver, for any reason, this one does itself."""
    done: dict[int, T] = {}
    if 1 < len(items) < 256 and _can_fork():
        with suppress(OSError, EOFError):  # the process was refused, or killed
            _share(function, items, done)
    return [done[index] if index in done else function(item) for index, item in enumerate(items)]


def _share(function: Callable[[Item], T], items: Sequence[Item], done: dict[int, T]) -> None:
    """Whichever process is free takes the next item, whose number is a byte in a pipe."""
    turns, queue = os.pipe()
    os.write(queue, bytes(range(len(items))))
    os.close(queue)
    context, parent = multiprocessing.get_context("fork"), os.getpid()
    ours, theirs = context.Pipe()

    def take_turns() -> None:
        while turn := os.read(turns, 1):
            done[turn[0]] = function(items[turn[0]])

    def help_out() -> None:
        with suppress(Exception):  # the first process will meet the same error, and raise it
            serve(parent)
            take_turns()
        theirs.send(done)

    helper = context.Process(target=help_out)
    with open(turns), ours:
        with theirs:
            helper.start()
        try:
            take_turns()
            done |= ours.recv()
        finally:
            helper.kill()
            helper.join()
