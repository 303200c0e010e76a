"""The errors that are shown to users, and helpers for their messages."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

UNNAMED_SCENARIO = "scenario"


class InputError(ValueError):
    """The error raised when a scenario, file or argument cannot be used.

    `problem` states the cause, and `source` is the file or preset at fault, if that is known.
    `key` is the scenario's key at fault, for callers that must tell errors apart.
    """

    def __init__(self, problem: str, source: object = None, key: str = "") -> None:
        super().__init__(problem if source is None else f"{source}: {problem}")
        self.problem, self.source, self.key = problem, source, key


class StorageError(OSError):
    """The error raised when results cannot be written. Earlier results are still readable."""


@contextmanager
def naming_source(source: object) -> Iterator[None]:
    """Prefix the name of the file or preset to any `InputError` raised inside the block."""
    try:
        yield
    except InputError as error:
        # A scenario that was built in memory has only a placeholder name, which is dropped.
        is_unnamed = error.source in (None, UNNAMED_SCENARIO, source)
        raise InputError(error.problem if is_unnamed else str(error), source, error.key) from None


def suggest_valid(word: str, valid: Iterable[str]) -> str:
    """Return text that lists the valid words, and suggests the closest one if it is similar."""
    choices = list(valid)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{guess}Valid here: {', '.join(choices)}"


def describe_error(error: BaseException) -> str:
    """Return an error's message, preceded by its type unless it is an error meant for users."""
    is_ours = isinstance(error, InputError | StorageError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"
