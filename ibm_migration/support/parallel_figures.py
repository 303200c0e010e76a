"""This module draws a report's figures on two cores, by forking the current process.

A forked process starts at once, with every library already loaded. Only the command line allows it,
and only on Linux, because forking is not safe on other systems or inside a user's program.
"""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from ibm_migration.support.process_setup import set_up_worker

T = TypeVar("T")
Item = TypeVar("Item")
_is_allowed = ContextVar("is_allowed", default=False)


@contextmanager
def forks_allowed(allowed: bool) -> Iterator[None]:
    """Set whether `map_on_two_cores` may fork the process inside the block."""
    token = _is_allowed.set(allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)


def _can_fork() -> bool:
    """Return whether forking is allowed, safe (Linux, one thread) and useful (several cores)."""
    if sys.platform != "linux" or not _is_allowed.get():
        return False
    return threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def map_on_two_cores(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Return `function` of each item, in order, sharing the work with a second process if possible.

    This process computes any result that the second one fails to deliver.
    """
    done: dict[int, T] = {}
    if 1 < len(items) < 256 and _can_fork():
        with suppress(OSError, EOFError):  # The fork was refused, or its process was killed.
            _share_work(function, items, done)
    return [done[index] if index in done else function(item) for index, item in enumerate(items)]


def _share_work(function: Callable[[Item], T], items: Sequence[Item], done: dict[int, T]) -> None:
    """Process the items here and in a forked process, and put the results in `done` by index.

    Whichever process is free takes the next item. The queue is a pipe with one byte for each index,
    so there must be fewer than 256 items.
    """
    turns, queue = os.pipe()
    os.write(queue, bytes(range(len(items))))
    os.close(queue)
    context, parent = multiprocessing.get_context("fork"), os.getpid()
    parent_end, helper_end = context.Pipe()

    def process_queue() -> None:
        while turn := os.read(turns, 1):
            done[turn[0]] = function(items[turn[0]])

    def run_helper() -> None:
        with suppress(Exception):  # The parent will meet the same error, and raise it.
            set_up_worker(parent)
            process_queue()
        helper_end.send(done)

    helper = context.Process(target=run_helper)
    with open(turns), parent_end:
        with helper_end:
            helper.start()
        try:
            process_queue()
            done |= parent_end.recv()
        finally:
            helper.kill()
            helper.join()
