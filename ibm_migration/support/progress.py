"""Progress bars, for people and not for logs."""

import sys

from tqdm import tqdm


def progress_bar(wanted: bool, total: int, unit: str, done: int = 0) -> tqdm:
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total >= 10_000,
        disable=not (wanted and is_watched),
        delay=1e-3,  # keeps the bar away from an error about the input
    )
