"""The display of numbers, tables, progress and reports in a terminal or a notebook."""

import math
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm


# ── Numbers and tables ────────────────────────────────────────────────────────────────────────────

EMPTY = "–"  # shown in place of a missing value


def number(value: Any, digits: int = 4) -> str:
    """Format a value to `digits` significant digits, or as a dash if it is missing.

    Large numbers below 1e12 are written in full, with thousands separators.
    """
    if isinstance(value, list):
        return "[" + ", ".join(number(item, digits) for item in value) + "]"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return EMPTY
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def interval(low: float, high: float, *, digits: int = 4) -> str:
    """Format an interval as "low to high", or as a dash if its lower bound is not finite."""
    if not math.isfinite(low):
        return EMPTY
    return f"{number(low, digits)}\u00a0to\u00a0{number(high, digits)}"


def aligned_table(header: list[str], rows: list[list[str]]) -> str:
    """Return the header and rows as plain text in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join(lines)


def without_empty_columns(
    header: list[str], rows: list[list[str]]
) -> tuple[list[str], list[list[str]]]:
    """Return the header and rows without the columns in which every value is missing."""
    kept = [j for j in range(len(header)) if not rows or any(row[j] != EMPTY for row in rows)]
    return [header[j] for j in kept], [[row[j] for j in kept] for row in rows]


def table_text(table: Any, digits: int = 4) -> str:
    """Return a pandas table as aligned plain text, without its empty columns."""
    rows = [[number(value, digits) for value in row.values()] for row in table.to_dict("records")]
    return aligned_table(*without_empty_columns(list(table.columns), rows))


# ── Progress bars, which appear in terminals and notebooks but not in logs ────────────────────────

_PATIENCE = 2.0  # seconds that a calculation may take before it gets a bar
_shows_slow_work = ContextVar("shows_slow_work", default=False)


def _is_interactive() -> bool:
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def progress_bar(wanted: bool, total: int, unit: str, done: int = 0) -> "tqdm":
    """Return a progress bar, which is hidden unless it is wanted and the output is interactive."""
    from tqdm import tqdm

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
    from tqdm import tqdm

    if not (_shows_slow_work.get() and _is_interactive()):
        return steps
    counted = iter(steps) if may_end_early else steps  # Without a length, only a count is shown.
    return tqdm(counted, description, leave=False, delay=_PATIENCE, unit=" steps")


# ── A result as its HTML report in a notebook ─────────────────────────────────────────────────────

ReportWriter = Callable[[Any, Path], None]


class DisplaysAsReport:
    """A base class for results that Jupyter displays as their HTML report."""

    # The command that makes a result sets this, since this layer may not import `report`.
    report_writer: ReportWriter | None = None

    def _repr_html_(self) -> str | None:
        if self.report_writer is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            self.report_writer(self, Path(folder))
            page = Path(folder, "report.html").read_text("utf-8")
        # Only the body is kept, because the page's style sheet would change the whole notebook.
        # The headings are made two levels smaller.
        body = page.partition("<body>")[2].rpartition("</body>")[0]
        return re.sub(r"<(/?)h([12])>", lambda tag: f"<{tag[1]}h{int(tag[2]) + 2}>", body)
