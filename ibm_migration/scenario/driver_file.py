"""A driver's readings, from the user's file into the scenario."""

import datetime
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ibm_migration.scenario.series_file import find_file
from ibm_migration.sheets.readings import is_in_fahrenheit, quantity_in, read_readings
from ibm_migration.sheets.table import Reading
from ibm_migration.support.errors import InputError

LONGEST_FILLED = 7  # days
_READING = tuple(one.name for one in fields(Reading) if one.name != "year_column")
FILE_KEYS = ("file", "fahrenheit", "day_first", *_READING)
_CELSIUS = (-50, 45)  # air too


def with_file_read(table: dict[str, Any], context: dict[str, Any]) -> dict[str, Any]:
    """The daily means take the file's place, so that a stored scenario stands alone."""
    for key in ("fahrenheit", "day_first"):
        if not isinstance(table.get(key), bool | None):
            raise InputError(f"{key}: must be true or false")
    path, name = (
        find_file(str(table["file"]), context.get("folder", Path())),
        str(table.get("name")),
    )
    reading = Reading(**{key: table[key] for key in _READING if key in table})
    found = read_readings(path, reading, name, context.get("rivers", []), table.get("day_first"))
    if not found.by_column:
        raise InputError(f"{path}: it holds no readings")
    notes, readings = found.notes, {}
    for column, by_day in found.by_column.items():
        heading = found.headings[column]
        if table.get("fahrenheit", is_in_fahrenheit(heading)):
            by_day = {day: (value - 32) / 1.8 for day, value in by_day.items()}
            notes.append("Turned °F into °C.")
        if "temperature" in (quantity_in(name), quantity_in(heading)):
            _check_celsius(by_day, path)
        readings[column] = _stretches(by_day, notes)
    kept = {key: value for key, value in table.items() if key not in FILE_KEYS}
    return kept | {"readings": readings, "how_read": " ".join(dict.fromkeys(notes))}


def can_be_celsius(value: float) -> bool:
    return _CELSIUS[0] <= value <= _CELSIUS[1]


def _check_celsius(by_day: dict[datetime.date, float], path: Path) -> None:
    for day, value in by_day.items():
        if not can_be_celsius(value):
            raise InputError(
                f"{path}: the mean of {day} is {value:.4g}, which cannot be °C. For a file in °F, "
                "set fahrenheit = true; for a code that stands for no reading, set missing"
            )


def _stretches(by_day: dict[datetime.date, float], notes: list[str]) -> dict[str, list[float]]:
    """By their first day. A straight line fills a short gap, and a long one ends a stretch."""
    days, values = np.array([day.toordinal() for day in by_day]), list(by_day.values())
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
