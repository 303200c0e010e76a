"""This module makes progress bars, which appear in terminals and notebooks but not in logs."""

import sys

from tqdm import tqdm


def progress_bar(wanted: bool, total: int, unit: str, done: int = 0) -> tqdm:
    """Return a progress bar, which is hidden unless it is wanted and the output is interactive."""
    is_interactive = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total >= 10_000,
        disable=not (wanted and is_interactive),
        delay=1e-3,  # The delay keeps the bar from appearing before an error about the input.
    )
