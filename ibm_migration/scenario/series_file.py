"""This module reads the yearly series of an environmental change from the user's file."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.support.errors import InputError
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.years_and_months import is_calendar_year

if TYPE_CHECKING:
    from ibm_migration.tables.yearly_table import YearlyTable

FILE_KEYS = ("file", "months", *(field.name for field in fields(ReadingOptions)))
_Reader = Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]]


def find_file(name: str, folder: Path) -> Path:
    """Return the path of a file in the scenario's folder, or else in the working directory."""
    return Path(name) if Path(name).exists() and not (folder / name).exists() else folder / name


def read_file_if_named(
    table: Any, file_keys: Iterable[str], read: _Reader, context: dict[str, Any]
) -> Any:
    """Return the table after `read` has loaded its `file`, or unchanged if it names none.

    `file_keys` are the keys that say how to read the file. They are refused if there is no file.
    """
    if not isinstance(table, dict):
        return table
    if "file" not in table:
        for key in filter(table.__contains__, file_keys):
            raise KeyProblem(key, "says how to read a `file`, but none is named")
        return table
    try:
        return read(table, context)
    except InputError as error:
        raise KeyProblem("file", str(error)) from None


def with_file_read(table: dict[str, Any], context: dict[str, Any]) -> dict[str, Any]:
    """Return a change's table with the yearly values in place of the file that it names.

    A stored scenario then does not depend on the file.
    """
    from ibm_migration.tables.yearly_table import read_yearly  # late, as it loads pandas

    options = {key: table[key] for key in FILE_KEYS if key in table}
    name, months = str(options.pop("file")), options.pop("months", None)
    path = find_file(name, context.get("folder", Path()))
    reading = ReadingOptions(**options)
    with suggesting_inspect(path):
        found = read_yearly(path, reading, months=months)
    if not found.years:
        raise InputError(f"{path}: the file holds no whole year")
    first, last = _years_needed(table, context, found.years[0])
    years = _unbroken_years(path, found, first, last)
    start = found.years.index(years[0])
    return {key: value for key, value in table.items() if key not in FILE_KEYS} | {
        "values": {k: v[start : start + len(years)] for k, v in found.columns.items()},
        "starts_in": years[0] if is_calendar_year(years[0]) else None,
        "how_read": " ".join([found.how_read, *found.notes[:10]]),
    }


def _years_needed(
    table: dict[str, Any], context: dict[str, Any], first_row: int
) -> tuple[int, int]:
    """Return the first and the last year of the file that the run will use.

    Keys of the wrong type are ignored here, because validation refuses them later.
    """

    def integer_or(value: Any, default: int) -> int:
        return int(value) if isinstance(value, int | float) and math.isfinite(value) else default

    zero = integer_or(context.get("first_year"), 0)
    end = zero + integer_or(context.get("years"), 1000)
    first = max(integer_or(table.get("from_year"), 0), zero + 1)
    last = max(min(integer_or(table.get("until_year"), end), end), first)
    by_calendar = context.get("first_year") is not None and is_calendar_year(first_row)
    lag = integer_or(table.get("lag"), 0)
    return (first - lag, last - lag) if by_calendar else (first_row, first_row + last - first)


def _unbroken_years(path: Path, found: "YearlyTable", first: int, last: int) -> range:
    """Return the file's unbroken range of years around `first` to `last`.

    A gap within those years is refused, but gaps outside them do no harm.
    """
    problems, rows = {}, {year: index for index, year in enumerate(found.years)}
    for year in range(found.years[0], found.years[-1] + 1):
        if year not in rows:
            problems[year] = f"year {year} is missing"
            continue
        for name, values in found.columns.items():
            if math.isnan(values[rows[year]]):
                cell = found.gaps.get((name, year))
                where = f"{cell.place}: " if cell else ""
                code = f" ('{cell.text}' stands for a missing one)" if cell and cell.text else ""
                problems[year] = f"{where}'{name}' has no value for year {year}{code}"
    for year, problem in problems.items():
        if first <= year <= last:
            raise InputError(f"{path}: {problem}")
    start = max((year + 1 for year in problems if year < first), default=found.years[0])
    years = range(
        start, min((year for year in problems if year > last), default=found.years[-1] + 1)
    )
    if not years:
        raise InputError(f"{path}: it has no values for the years {first} to {last}")
    return years
