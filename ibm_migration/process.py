"""Settings for processes that are ours alone: the command line's, and its workers'."""

import atexit
import gc


def collect_garbage_rarely() -> None:
    """Loading the libraries makes millions of lasting objects, which need no sifting."""
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
