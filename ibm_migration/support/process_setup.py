"""Settings for processes that are ours alone: the command line's, and its workers'."""

import atexit
import gc
import os
import signal
import threading
import time

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def collect_garbage_rarely() -> None:
    """Loading the libraries makes a million lasting objects, which need no sifting."""
    gc.set_threshold(700_000, 50, 100)
    atexit.register(gc.freeze)


def serve(parent: int) -> None:
    """Prepare a worker: it leaves Ctrl-C to its parent, and exits if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_rarely()
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Watch the parent itself, since `os.getppid` does not change on Windows when it dies."""
    import psutil

    try:
        watched = psutil.Process(parent)  # which notices if another process reuses the number
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    except psutil.Error:  # the system hides the parent, so nothing can be told of it
        return
    os._exit(1)
