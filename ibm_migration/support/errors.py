"""The errors that users are meant to see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

UNNAMED = "scenario"


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause."""

    def __init__(self, problem: str, source: object = None) -> None:
        super().__init__(problem if source is None else f"{source}: {problem}")
        self.problem, self.source = problem, source  # the file or preset at fault, if one is known


class StorageError(OSError):
    """Results could not be written. What was stored before is still readable."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of the file at fault before any input error."""
    try:
        yield
    except InputError as error:
        # A scenario that came from memory has no name of its own to keep.
        is_unnamed = error.source in (None, UNNAMED, source)
        raise InputError(error.problem if is_unnamed else str(error), source) from None


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid word, if one is near, and lists them all."""
    choices = list(valid)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Valid here: {', '.join(choices)}"


def describe(error: BaseException) -> str:
    """Our own errors speak for themselves; any other needs its kind."""
    is_ours = isinstance(error, InputError | StorageError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"
