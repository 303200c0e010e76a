"""This module reads a driver's daily values, such as temperatures, from the user's file."""

import datetime
import hashlib
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ibm_migration.scenario.series_file import find_file
from ibm_migration.support.errors import InputError
from ibm_migration.tables.account import suggesting_inspect
from ibm_migration.tables.encodings import read_bytes
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions

LONGEST_FILLED = 7  # days
_READING = tuple(one.name for one in fields(ReadingOptions) if one.name != "year_column")
_DATES = tuple(one.name for one in fields(DateOptions))
FILE_KEYS = ("file", "fahrenheit", *_DATES, *_READING)
_CACHE_SIZE = 8
# A command loads its scenario once for each option or point. This cache lets it parse each file
# only once.
_recently_read: dict[str, dict[str, Any]] = {}


def with_file_read(table: dict[str, Any], context: dict[str, Any]) -> dict[str, Any]:
    """Return a driver's table with daily means in place of the file that it names.

    A stored scenario then does not depend on the file.
    """
    path = find_file(str(table["file"]), context.get("folder", Path()))
    options = {key: table[key] for key in ("name", *FILE_KEYS) if key in table}
    rivers = context.get("rivers") or ["river"]
    key = f"{hashlib.sha256(read_bytes(path)).hexdigest()} {options} {rivers}"
    if key not in _recently_read:
        if len(_recently_read) == _CACHE_SIZE:
            del _recently_read[next(iter(_recently_read))]
        with suggesting_inspect(path):
            _recently_read[key] = _read(path, options, rivers)
    return {name: one for name, one in table.items() if name not in FILE_KEYS} | _recently_read[key]


def _read(path: Path, options: dict[str, Any], rivers: list[str]) -> dict[str, Any]:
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
    return {"readings": readings, "how_read": " ".join(dict.fromkeys(found.notes))}


def _unbroken_stretches(
    days: np.ndarray, values: np.ndarray, notes: list[str]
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
            f"Filled {gaps[short].sum():,} missing day(s) in {len(short):,} gap(s) by straight "
            f"lines, the first from {first}."
        )
    stretches = {}
    for start, end in pairwise([0, *(np.flatnonzero(gaps > LONGEST_FILLED) + 1), len(days)]):
        filled = np.interp(np.arange(days[start], days[end - 1] + 1), days, values)
        first = datetime.date.fromordinal(days[start])
        stretches[str(first)] = [float(f"{value:.6g}") for value in filled]
    return stretches
