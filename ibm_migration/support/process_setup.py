"""The settings of the processes that the program owns: the command line and its workers."""

import atexit
import gc
import os
import signal
import threading
import time

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def collect_garbage_rarely() -> None:
    """Make Python's garbage collector run rarely, and skip its work at exit.

    Loading the libraries creates about a million long-lived objects, and scanning them wastes time.
    """
    gc.set_threshold(700_000, 50, 100)
    atexit.register(gc.freeze)


def set_up_worker(parent: int) -> None:
    """Set up a worker process to leave Ctrl-C to its parent, and to exit if the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_rarely()
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    """Wait until the parent process has ended, and then end this one.

    The parent is watched directly, because on Windows `os.getppid` does not change when it dies.
    """
    import psutil

    try:
        watched = psutil.Process(parent)  # psutil notices if another process reuses the ID.
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    except psutil.Error:  # The system hides the parent, so it cannot be watched.
        return
    os._exit(1)
