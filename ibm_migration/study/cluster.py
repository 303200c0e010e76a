"""Running tasks on a Dask cluster, whose workers must give the results that this machine would."""

import itertools
import logging
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from ibm_migration.study.workers import Outcomes, Task
from ibm_migration.support.errors import InputError
from ibm_migration.support.provenance import results_digest

_SCHEDULER_LOST = (
    "The Dask scheduler was lost. The finished runs are stored. Run the same command again to "
    "continue"
)
_log = logging.getLogger(__name__)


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
        import pickle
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
