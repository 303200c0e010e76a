"""This module makes progress bars, which appear in terminals and notebooks but not in logs."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_PATIENCE = 2.0  # seconds that a calculation may take before it gets a bar
_shows_slow_work = ContextVar("shows_slow_work", default=False)


def _is_interactive() -> bool:
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def progress_bar(wanted: bool, total: int, unit: str, done: int = 0) -> tqdm:
    """Return a progress bar, which is hidden unless it is wanted and the output is interactive."""
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total >= 10_000,
        disable=not (wanted and _is_interactive()),
        delay=1e-3,  # The delay keeps the bar from appearing before an error about the input.
    )


@contextmanager
def showing_slow_work(wanted: bool = True) -> Iterator[None]:
    """Let `with_bar_if_slow` show its bars within this block. Worker processes never show them."""
    token = _shows_slow_work.set(wanted)
    try:
        yield
    finally:
        _shows_slow_work.reset(token)


def with_bar_if_slow(steps: range, description: str, may_end_early: bool = False) -> Iterable[int]:
    """Iterate over the steps of a calculation, with a progress bar once it has become slow."""
    if not (_shows_slow_work.get() and _is_interactive()):
        return steps
    counted = iter(steps) if may_end_early else steps  # Without a length, only a count is shown.
    return tqdm(counted, description, leave=False, delay=_PATIENCE, unit=" steps")
