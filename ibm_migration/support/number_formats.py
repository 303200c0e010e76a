"""Numbers and tables as people read them, on the terminal and in reports."""

import math
from typing import Any

EMPTY = "–"


def number(value: Any, digits: int = 4) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(number(item, digits) for item in value) + "]"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return EMPTY
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def interval(low: float, high: float, *, digits: int = 4) -> str:
    if not math.isfinite(low):
        return EMPTY
    return f"{number(low, digits)}\u00a0to\u00a0{number(high, digits)}"


def aligned(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join(lines)


def without_empty_columns(
    header: list[str], rows: list[list[str]]
) -> tuple[list[str], list[list[str]]]:
    kept = [j for j in range(len(header)) if not rows or any(row[j] != EMPTY for row in rows)]
    return [header[j] for j in kept], [[row[j] for j in kept] for row in rows]


def table_text(table: Any, digits: int = 4) -> str:
    rows = [[number(value, digits) for value in row.values()] for row in table.to_dict("records")]
    return aligned(*without_empty_columns(list(table.columns), rows))
