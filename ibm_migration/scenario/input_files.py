"""The series and driver files that a scenario names, read into its table before it is validated.

A stored scenario has their values, and so does not depend on the files.
"""

import datetime
import hashlib
import math
from collections.abc import Mapping
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm_migration.scenario.drivers import LONGEST_FILLED, Driver
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.keys import KeyProblem, as_how_read
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.encodings import read_bytes
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions
from ibm_migration.tables.years_and_months import is_calendar_year

if TYPE_CHECKING:
    from ibm_migration.tables.yearly_table import YearlyTable


class FileProblem(KeyProblem):
    """A fault in a file that a scenario names, or in the keys that say how to read it."""


def find_file(name: str, folder: Path) -> Path:
    """Return the path of a file in the scenario's folder, or else in the working directory."""
    return Path(name) if Path(name).exists() and not (folder / name).exists() else folder / name


def with_files_read(scenario: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a scenario's table with values in place of each series' and each driver's `file`."""
    table = dict(scenario)
    for name, settings, read in (
        ("environment", Change, _with_series),
        ("drivers", Driver, _with_readings),
    ):
        for index, entry in _entries(scenario, name):
            if "file" in entry:
                try:
                    filled = read(entry, find_file(str(entry["file"]), folder), scenario)
                except ValueError as error:
                    raise FileProblem(f"{name}.{index}.file", str(error)) from None
                table[name] = [*table[name][:index], filled, *table[name][index + 1 :]]
            elif key := next(filter(entry.__contains__, settings.READ_KEYS), None):
                problem = "says how to read a `file`, but none is named"
                raise FileProblem(f"{name}.{index}.{key}", problem)
    return table


def _entries(scenario: Mapping[str, Any], name: str) -> list[tuple[int, dict[str, Any]]]:
    """List the tables in a list, with their positions. Validation refuses anything else later."""
    entries = scenario[name] if isinstance(scenario.get(name), list | tuple) else ()
    return [(index, one) for index, one in enumerate(entries) if isinstance(one, dict)]


# ── A yearly series ───────────────────────────────────────────────────────────────────────────────


def _with_series(table: dict[str, Any], path: Path, scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Return a change's table with the yearly values in place of the file that it names."""
    from ibm_migration.tables.yearly_table import read_yearly  # late, as it loads pandas

    options = {key: table[key] for key in Change.READ_KEYS if key in table and key != "file"}
    months = options.pop("months", None)
    reading = ReadingOptions(**options)
    with suggesting_inspect(path):
        found = read_yearly(path, reading, months=months)
    if not found.years:
        raise InputError(f"{path}: the file holds no whole year")
    first, last = _years_needed(table, scenario, found.years[0])
    years = _unbroken_years(path, found, first, last)
    start = found.years.index(years[0])
    return {key: value for key, value in table.items() if key not in Change.READ_KEYS} | {
        "values": {k: v[start : start + len(years)] for k, v in found.columns.items()},
        "starts_in": years[0] if is_calendar_year(years[0]) else None,
        "how_read": as_how_read(found.how_read, *found.notes[:10]),
    }


def _years_needed(
    table: dict[str, Any], scenario: Mapping[str, Any], first_row: int
) -> tuple[int, int]:
    """Return the first and the last year of the file that the run will use.

    Keys of the wrong type are ignored here, because validation refuses them later.
    """

    def integer_or(value: Any, default: int) -> int:
        return int(value) if isinstance(value, int | float) and math.isfinite(value) else default

    zero = integer_or(scenario.get("first_year"), 0)
    end = zero + integer_or(scenario.get("years"), 1000)
    first = max(integer_or(table.get("from_year"), 0), zero + 1)
    last = max(min(integer_or(table.get("until_year"), end), end), first)
    by_calendar = scenario.get("first_year") is not None and is_calendar_year(first_row)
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


# ── A driver's daily values ───────────────────────────────────────────────────────────────────────

_READING = tuple(one.name for one in fields(ReadingOptions))
_DATES = tuple(one.name for one in fields(DateOptions))
_CACHE_SIZE = 8
# A command loads its scenario once for each option or point. This cache lets it parse each file
# only once.
_recently_read: dict[str, dict[str, Any]] = {}


def _with_readings(
    table: dict[str, Any], path: Path, scenario: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a driver's table with daily means in place of the file that it names."""
    options = {key: table[key] for key in ("name", *Driver.READ_KEYS) if key in table}
    rivers = [str(one.get("name")) for _, one in _entries(scenario, "rivers")] or ["river"]
    key = f"{hashlib.sha256(read_bytes(path)).hexdigest()} {options} {rivers}"
    if key not in _recently_read:
        if len(_recently_read) == _CACHE_SIZE:
            del _recently_read[next(iter(_recently_read))]
        with suggesting_inspect(path):
            _recently_read[key] = _read_driver(path, options, rivers)
    return {
        name: one for name, one in table.items() if name not in Driver.READ_KEYS
    } | _recently_read[key]


def _read_driver(path: Path, options: dict[str, Any], rivers: list[str]) -> dict[str, Any]:
    """Read a driver's file, and return the values of the keys `readings` and `how_read`."""
    from ibm_migration.tables.daily_readings import ReadingsRequest, read_readings

    if not isinstance(options.get("fahrenheit"), bool | None):
        raise InputError("fahrenheit: must be true or false")
    reading = ReadingOptions(**{key: options[key] for key in _READING if key in options})
    dates = DateOptions(**{key: options[key] for key in _DATES if key in options})
    request = ReadingsRequest(str(options.get("name")), rivers, options.get("fahrenheit"))
    found = read_readings(path, reading, dates, request)
    if not found.by_site:
        raise InputError(f"{path}: it holds no readings")
    readings = {
        site: _unbroken_stretches(means.index.to_numpy(), means.to_numpy(), found.notes)
        for site, means in found.by_site.items()
    }
    return {"readings": readings, "how_read": as_how_read(*dict.fromkeys(found.notes))}


def _unbroken_stretches(
    days: np.ndarray, values: np.ndarray, notes: list[Note]
) -> dict[str, list[float]]:
    """Split daily values into unbroken stretches, each under the date of its first day.

    Gaps of up to `LONGEST_FILLED` days are interpolated linearly, and reported in `notes`. A longer
    gap ends a stretch.
    """
    gaps = np.diff(days) - 1
    short = np.flatnonzero((gaps > 0) & (gaps <= LONGEST_FILLED))
    if len(short):
        first = datetime.date.fromordinal(days[short[0]] + 1)
        notes.append(
            Note("missing_days_filled", days=gaps[short].sum(), gaps=len(short), first=str(first))
        )
    stretches = {}
    for start, end in pairwise([0, *(np.flatnonzero(gaps > LONGEST_FILLED) + 1), len(days)]):
        filled = np.interp(np.arange(days[start], days[end - 1] + 1), days, values)
        first = datetime.date.fromordinal(days[start])
        stretches[str(first)] = [float(f"{value:.6g}") for value in filled]
    return stretches
