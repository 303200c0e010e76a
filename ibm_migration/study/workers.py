"""Running tasks in this process, in local workers or on a Dask cluster.

Results come in any order.
"""

import itertools
import logging
import math
import os
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ibm_migration.support.errors import InputError
from ibm_migration.support.process_setup import ONE_THREAD, set_up_worker
from ibm_migration.support.provenance import results_digest

# ── Local processes ───────────────────────────────────────────────────────────────────────────────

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


# ── A Dask cluster, whose workers must give the results that this machine would ───────────────────

_SCHEDULER_LOST = (
    "The Dask scheduler was lost. The finished runs are stored. Run the same command again to "
    "continue"
)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a client of the Dask scheduler, after checking that its workers have the same code."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed. In the project's folder, run: pip install "
            "'.[cluster]'"
        ) from None
    try:
        # This refuses a malformed address, on which the client would hang.
        get_address_host_port(address)
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        with _reporting_lost_scheduler():
            for worker, answer in client.run(_code_checked_runner(results_digest()), b"").items():
                _unless_refused(answer, f"the worker at {worker}")
        yield client
    finally:
        with suppress(Exception):  # Closing fails if the scheduler has been lost.
            client.close(timeout=5)


def _code_checked_runner(digest: str) -> Callable[[bytes], str | bytes]:
    """Return a function that runs a pickled task on a worker whose code has this digest.

    On any other worker it returns the reason for refusing, as a string. The function is pickled by
    value, so the scheduler does not need this package.
    """

    def call(payload: bytes) -> str | bytes:
        import sys

        try:
            from ibm_migration.support.provenance import results_digest as theirs
        except ImportError:
            theirs = None  # type: ignore[assignment]
        # Every release states its version in the package itself, which that import has loaded.
        if (package := sys.modules.get("ibm_migration")) is None:
            return "does not have ibm-migration installed"
        if theirs is None or theirs() != digest:
            return f"has other code than this machine (its release is {package.__version__})"
        if not payload:
            return b""
        function, task = pickle.loads(payload)
        return pickle.dumps(function(task))

    return call


def _unless_refused(answer: str | bytes, who: str) -> bytes:
    """Return a worker's pickled result, or raise `InputError` if the worker refused the task."""
    if isinstance(answer, str):
        raise InputError(
            f"scheduler: {who} {answer}, and is refused. Install the same release of "
            "ibm-migration and of NumPy on every worker"
        )
    return answer


@contextmanager
def _reporting_lost_scheduler() -> Iterator[None]:
    """Turn Dask's various errors for a lost scheduler into one `ConnectionError`."""
    from distributed import client

    try:
        yield
    except (OSError, CancelledError):
        raise ConnectionError(_SCHEDULER_LOST) from None
    except Exception as error:
        # Early versions of Dask lack this class, and raise a plain Exception with the same words.
        is_closed = isinstance(error, getattr(client, "ClosedClientError", ()))
        if is_closed or "Tried sending message after closing" in str(error):
            raise ConnectionError(_SCHEDULER_LOST) from None
        raise


def run_on_cluster(function: Callable[[Task], Any], tasks: Iterable[Task], client: Any) -> Outcomes:
    """Run the tasks on a Dask cluster, and yield each with its result.

    Dask itself repeats a task whose worker is lost.
    """
    import cloudpickle

    remaining, call = iter(tasks), _code_checked_runner(results_digest())
    in_flight: dict[Any, Task] = {}
    had_workers = True
    while True:
        with _reporting_lost_scheduler():
            if client.status != "running":
                raise ConnectionError
            threads = sum(client.nthreads().values())
            for task in itertools.islice(remaining, max(4 * max(threads, 2) - len(in_flight), 0)):
                payload = cloudpickle.dumps((function, task))
                in_flight[client.submit(call, payload, pure=False)] = task
            if not in_flight:
                return
            if had_workers and not threads:
                _log.warning(
                    "The Dask scheduler has no workers. Waiting for one; start it with: "
                    f"dask worker {client.scheduler.address} --nthreads 1"
                )
            had_workers = threads > 0
            done = [(in_flight.pop(future), _result(future)) for future in _first_done(in_flight)]
        yield from done


def _first_done(futures: Iterable[Any]) -> list[Any]:
    """Wait for some futures to finish, and return them.

    The wait lasts about a second at most, so that the caller notices changes to the cluster.
    """
    for _ in range(50):
        if done := [future for future in futures if future.done()]:
            return done
        time.sleep(0.02)
    return []


def _result(future: Any) -> Any:
    """Return a task's result, or an error if the task kept killing its workers."""
    from distributed import KilledWorker

    try:
        return pickle.loads(_unless_refused(future.result(), "a worker"))
    except KilledWorker:
        return RuntimeError("it killed several workers, perhaps for lack of memory")
