"""This module formats numbers and tables for the terminal and for reports."""

import math
from typing import Any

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
