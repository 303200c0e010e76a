"""Giving part of one run to a second core, in a copy of this process.

A copy starts at once, with all that is loaded. Only the command line allows it, and only on
Linux: elsewhere, or inside a user's program, copying a process is not safe.
"""

import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from ibm_migration.process import serve

T = TypeVar("T")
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


@contextmanager
def aside(task: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start the task, and give a function that waits for it. Without a copy, that does it."""
    if not can_fork():
        yield task
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(task, sender, os.getpid()))
    with receiver:
        try:
            with sender:
                child.start()
        except OSError:  # no memory or processes to spare
            yield task
            return
        try:
            yield lambda: _receive(receiver)
        finally:
            child.kill()
            child.join()


class _Failure(NamedTuple):
    error: Exception
    trace: str


def _answer(task: Callable[[], Any], sender: Any, parent: int) -> None:
    serve(parent)
    try:
        outcome = task()
    except Exception as error:
        outcome = _Failure(error, traceback.format_exc())
    sender.send(outcome)


def _receive(receiver: Any) -> Any:
    try:
        outcome = receiver.recv()
    except (EOFError, OSError):
        raise ChildProcessError("a process was killed, perhaps for lack of memory") from None
    if isinstance(outcome, _Failure):
        raise outcome.error from RuntimeError(f"in a second process:\n{outcome.trace}")
    return outcome
