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

_LOST = "The Dask scheduler was lost. Finished runs are stored; the same command carries on"
_log = logging.getLogger(__name__)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "scheduler: Dask is not installed. In the project's folder, run: pip install "
            "'.[cluster]'"
        ) from None
    try:
        get_address_host_port(address)  # refuses a malformed one, on which the client would hang
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        with _scheduler_needed():
            for worker, answer in client.run(_guarded(results_digest()), b"").items():
                _accept(answer, f"the worker at {worker}")
        yield client
    finally:
        with suppress(Exception):  # a lost scheduler cannot say goodbye
            client.close(timeout=5)


def _guarded(digest: str) -> Callable[[bytes], str | bytes]:
    """A function that travels by value, so that only workers need this package."""

    def call(payload: bytes) -> str | bytes:
        import pickle

        try:
            import ibm_migration
        except ImportError:
            return "does not have ibm-migration installed"
        try:
            from ibm_migration.support.provenance import results_digest as theirs
        except ImportError:
            theirs = None  # type: ignore[assignment]
        if theirs is None or theirs() != digest:
            return f"has other code than this machine (its release is {ibm_migration.__version__})"
        if not payload:
            return b""
        function, task = pickle.loads(payload)
        return pickle.dumps(function(task))

    return call


def _accept(answer: str | bytes, who: str) -> bytes:
    if isinstance(answer, str):
        raise InputError(
            f"scheduler: {who} {answer}, and is refused. Install the same release of "
            "ibm-migration and of NumPy on every worker"
        )
    return answer


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    from distributed import client

    try:
        yield
    except (OSError, CancelledError):
        raise ConnectionError(_LOST) from None
    except Exception as error:
        # Early versions of Dask lack this class, and raise a plain Exception with the same words.
        is_closed = isinstance(error, getattr(client, "ClosedClientError", ()))
        if is_closed or "Tried sending message after closing" in str(error):
            raise ConnectionError(_LOST) from None
        raise


def run_on_cluster(function: Callable[[Task], Any], tasks: Iterable[Task], client: Any) -> Outcomes:
    """Dask itself runs a task again when its worker is lost."""
    remaining, call = iter(tasks), _guarded(results_digest())
    in_flight: dict[Any, Task] = {}
    was_staffed = True
    while True:
        with _scheduler_needed():
            if client.status != "running":
                raise ConnectionError
            threads = sum(client.nthreads().values())
            for task in itertools.islice(remaining, max(4 * max(threads, 2) - len(in_flight), 0)):
                payload = cloudpickle.dumps((function, task))
                in_flight[client.submit(call, payload, pure=False)] = task
            if not in_flight:
                return
            if was_staffed and not threads:
                _log.warning(
                    "The Dask scheduler has no workers. Waiting for one; start it with: "
                    f"dask worker {client.scheduler.address} --nthreads 1"
                )
            was_staffed = threads > 0
            done = [(in_flight.pop(future), _result(future)) for future in _first_done(in_flight)]
        yield from done


def _first_done(futures: Iterable[Any]) -> list[Any]:
    """Returns within a second, so that the caller notices what becomes of the cluster."""
    for _ in range(50):
        if done := [future for future in futures if future.done()]:
            return done
        time.sleep(0.02)
    return []


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return pickle.loads(_accept(future.result(), "a worker"))
    except KilledWorker:
        return RuntimeError("it killed several workers, perhaps for lack of memory")
