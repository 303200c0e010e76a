"""Running tasks here, on all local cores, or on a Dask cluster. Results come in any order."""

import itertools
import logging
import math
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ibm_migration.support.errors import InputError
from ibm_migration.support.process_setup import ONE_THREAD, serve

Task = TypeVar("Task")
Outcomes = Generator[tuple[Task, Any], None, None]  # each task with its result, or its exception

_log = logging.getLogger(__name__)


class _NoProcesses(Exception):
    """The system is at its limit of processes or threads."""


@contextmanager
def _starting_processes() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise
    except (OSError, RuntimeError) as error:
        raise _NoProcesses(str(error)) from None


def job_count(jobs: int | None, tasks: float = math.inf) -> int:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: must be at least 1, not {jobs}")
    if tasks == 1:
        return 1
    import loky

    return int(min(jobs or loky.cpu_count(), tasks))


def run_here(function: Callable[[Task], Any], tasks: Iterable[Task]) -> Outcomes:
    for task in tasks:
        yield task, function(task)


def run_locally(function: Callable[[Task], Any], tasks: Iterable[Task], jobs: int) -> Outcomes:
    """loky starts fresh processes without importing the user's script, so that needs no guard."""
    from loky import BrokenProcessPool

    # A worker that has grown is replaced by a fresh one, and no task is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", module="loky")
    remaining: Iterator[Task] = iter(tasks)
    while True:
        in_flight: dict[Any, Task] = {}
        try:
            yield from _in_pool(function, remaining, jobs, in_flight)
            return
        except _NoProcesses as refusal:
            _log.warning(f"The system refused a new process ({refusal}), so one does all the work.")
            yield from run_here(function, itertools.chain(list(in_flight.values()), remaining))
            return
        except BrokenProcessPool:
            # A worker was killed. Try its pool's tasks one by one, to blame only a guilty one.
            for task in list(in_flight.values()):
                try:
                    yield from _in_pool(function, iter([task]), jobs, {})
                except (BrokenProcessPool, _NoProcesses):
                    yield task, RuntimeError("its process was killed, perhaps for lack of memory")


def _in_pool(
    function: Callable[[Task], Any], tasks: Iterator[Task], jobs: int, in_flight: dict[Any, Task]
) -> Outcomes:
    from loky import get_reusable_executor

    with _starting_processes():
        pool = get_reusable_executor(
            jobs, timeout=30, env=ONE_THREAD, initializer=serve, initargs=(os.getpid(),)
        )
    try:
        while True:
            for task in itertools.islice(tasks, 2 * jobs - len(in_flight)):
                in_flight[None] = task  # not lost if the pool turns out to be broken
                with _starting_processes():
                    in_flight[pool.submit(function, task)] = task
                del in_flight[None]
            if not in_flight:
                return
            for future in wait(in_flight, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield in_flight.pop(future), result
    finally:
        if in_flight:
            with suppress(RuntimeError):  # it cannot wait for a thread that was refused
                pool.shutdown(wait=True, kill_workers=True)
