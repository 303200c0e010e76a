"""Running tasks in this process or in local worker processes. Results come in any order."""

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
from ibm_migration.support.process_setup import ONE_THREAD, set_up_worker

Task = TypeVar("Task")
# Outcomes are pairs of a task and its result, or its exception.
Outcomes = Generator[tuple[Task, Any], None, None]

_log = logging.getLogger(__name__)


class _NoProcesses(Exception):
    """Raised when the operating system refuses to start another process or thread."""


@contextmanager
def _starting_processes() -> Iterator[None]:
    """Turn a failure to start a process or thread into `_NoProcesses`."""
    try:
        yield
    except BrokenExecutor:
        raise
    except (OSError, RuntimeError) as error:
        raise _NoProcesses(str(error)) from None


def job_count(jobs: int | None, tasks: float = math.inf) -> int:
    """Return the number of workers: `jobs`, by default one per core, and at most one per task."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs: must be at least 1, not {jobs}")
    if tasks == 1:
        return 1
    import loky

    return int(min(jobs or loky.cpu_count(), tasks))


def run_in_this_process(function: Callable[[Task], Any], tasks: Iterable[Task]) -> Outcomes:
    """Run the tasks one by one in this process, and yield each with its result."""
    for task in tasks:
        yield task, function(task)


def run_in_worker_processes(
    function: Callable[[Task], Any], tasks: Iterable[Task], jobs: int
) -> Outcomes:
    """Run the tasks in `jobs` worker processes, and yield each with its result.

    loky starts workers without importing the user's script, so the script needs no `__main__`
    guard. If no process can be started, the tasks run in this one.
    """
    from loky import BrokenProcessPool

    # loky replaces a worker whose memory has grown. No task is lost, so the warning is hidden.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", module="loky")
    remaining: Iterator[Task] = iter(tasks)
    while True:
        in_flight: dict[Any, Task] = {}
        try:
            yield from _in_pool(function, remaining, jobs, in_flight)
            return
        except _NoProcesses as refusal:
            _log.warning(
                f"The system refused a new process ({refusal}), so a single process does all the "
                "work."
            )
            yield from run_in_this_process(
                function, itertools.chain(list(in_flight.values()), remaining)
            )
            return
        except BrokenProcessPool:
            # A worker was killed. Retry the unfinished tasks singly, so that only its cause fails.
            for task in list(in_flight.values()):
                try:
                    yield from _in_pool(function, iter([task]), jobs, {})
                except (BrokenProcessPool, _NoProcesses):
                    yield task, RuntimeError("its process was killed, perhaps for lack of memory")


def _in_pool(
    function: Callable[[Task], Any], tasks: Iterator[Task], jobs: int, in_flight: dict[Any, Task]
) -> Outcomes:
    """Run tasks in a process pool. `in_flight` keeps the unfinished ones, in case it breaks."""
    from loky import get_reusable_executor

    with _starting_processes():
        pool = get_reusable_executor(
            jobs, timeout=30, env=ONE_THREAD, initializer=set_up_worker, initargs=(os.getpid(),)
        )
    try:
        while True:
            for task in itertools.islice(tasks, 2 * jobs - len(in_flight)):
                # Record the task first, so that it is not lost if the pool is broken.
                in_flight[None] = task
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
            # Shutting down cannot wait for a thread that never started.
            with suppress(RuntimeError):
                pool.shutdown(wait=True, kill_workers=True)
