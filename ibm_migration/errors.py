"""The errors that users are meant to see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause."""


class StorageError(OSError):
    """Results could not be written. What was stored before is still readable."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of the file at fault before any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid word, if one is near, and lists them all."""
    choices = list(valid)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Valid here: {', '.join(choices)}"
