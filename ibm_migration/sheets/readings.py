"""A logger's or an agency's file of readings, as means by day."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ibm_migration.sheets import headings
from ibm_migration.sheets.cells import Cell, read_sheet
from ibm_migration.sheets.dates import month_of, year_of
from ibm_migration.sheets.days import day_from, is_day, read_days
from ibm_migration.sheets.headings import is_named, listed, mentions
from ibm_migration.sheets.numbers import (
    decimal_mark,
    is_missing,
    looks_numeric,
    missing_codes,
    read_number,
)
from ibm_migration.sheets.table import Reading, Table, as_list, keep_rows
from ibm_migration.support.errors import InputError, naming

# What a column may hold, by its heading. The numbers are the USGS's codes.
_QUANTITIES = {
    "temperature": r"temp|°\s*[cf]\b|deg\.? ?[cf]\b|(^|_)00010(_|$)",
    "flow": r"flow|discharge|cfs|cms|m3|m³|(^|_)00060(_|$)",
}
_FAHRENHEIT = re.compile(
    r"(°|º|\*|deg(rees)?[ ._]?|temp\w*?[ ._,(]+)\s*f\b|fahrenheit", re.IGNORECASE
)
_NO_READINGS = (
    r"#|no|record|row|year|month|day|hour|doy|.*_cd|"
    r"(site|station|gage|serial|logger)[ _]?(no|id|number)?"
)
_PARTS = (headings.YEAR, headings.MONTH, "days?|dd|dy")  # of a date in three columns
_PLACE = rf"{headings.RIVER}|gage|gauge|station"
_USGS_EXTREMES = r".*_0000[12]"  # a day's highest and lowest, beside its mean


@dataclass
class Readings:
    by_column: dict[str, dict[datetime.date, float]]  # by heading, or by river in a long table
    headings: dict[str, str]  # of the column that each came from
    notes: list[str] = field(default_factory=list)


def quantity_in(text: str) -> str | None:
    found = (name for name, words in _QUANTITIES.items() if re.search(words, text, re.IGNORECASE))
    return next(found, None)


def is_in_fahrenheit(heading: str) -> bool:
    return bool(_FAHRENHEIT.search(heading))


def read_readings(
    path: Path, reading: Reading, wanted: str, rivers: Sequence[str], day_first: bool | None = None
) -> Readings:
    """`wanted` is what the user calls them, and tells among several columns."""
    sheet = read_sheet(path, reading.sheet)
    with naming(path):
        table = _find_table(sheet.rows, sheet.delimiter)
        for name, values in (reading.where or {}).items():
            keep_rows(table, table.find(name, "where"), as_list(values))
        days = _days(table, day_first)
        places = _places(table, reading)
        columns = _columns(table, reading, wanted, rivers)
        if places and len(columns) > 1:
            raise InputError("value_column: a table with a column of rivers takes just one")
        found = Readings({}, {}, table.notes)
        for column in columns:
            heading = table.header[column].text
            names = places or [heading] * len(days)
            _add_means(found, names, days, _numbers(table, column, reading))
            found.headings |= dict.fromkeys(names, heading)
        found.notes.insert(0, f"Read {listed([table.header[j] for j in columns])} of {path.name}.")
    return found


def _find_table(rows: list[list[Cell]], delimiter: str) -> Table:
    """The rows that have a day, under the last row above them that has a heading for it."""
    rows = [row for row in rows if not re.match(r"#(.|$)", row[0].text) or _is_header(row)]
    for top, header in enumerate(rows):
        parts = [
            [j for j, cell in enumerate(header) if is_named(cell.text, word)] for word in _PARTS
        ]
        if all(parts):
            body = [row for row in rows[top + 1 :] if year_of(row[parts[0][0]])]
            return Table(header, body, parts[0][0], delimiter)
    counts = [
        sum(is_day(row[j]) for row in rows[-200:]) for j in range(len(rows[0]) if rows else 0)
    ]
    if not any(counts):
        raise InputError("found no column of dates, such as 2020-07-31")
    column = counts.index(max(counts))
    is_data = [is_day(row[column]) and any(map(looks_numeric, row)) for row in rows]
    if not any(is_data):
        raise InputError("found dates, but no readings beside them")
    first = is_data.index(True)
    above = [row for row in rows[:first] if _is_header(row) and not is_day(row[column])]
    dated = [
        row for row in above if mentions(row[column], rf"{headings.DATE}|day|datetime|timestamp")
    ]
    if not above:
        raise InputError("found no header row above the readings")
    body = [row for row in rows[first:] if is_day(row[column])]
    table = Table((dated or above)[-1], body, column, delimiter)
    if left_out := [row for row in rows[first:] if not is_day(row[column])]:
        place = left_out[0][column].place
        table.notes.append(f"Left out {len(left_out):,} row(s) without a date, from {place}.")
    return table


def _is_header(row: list[Cell]) -> bool:
    return sum(bool(cell.text) for cell in row) > 1 and not re.match(r"# ?\S", row[0].text)


def _days(table: Table, day_first: bool | None) -> list[datetime.date]:
    cells = table.cells(table.year_column)
    if all(map(is_day, cells)):
        return read_days(cells, day_first)
    month, day = (
        next(table.cells(j) for j in table.others if is_named(table.header[j].text, word))
        for word in _PARTS[1:]
    )
    return [
        day_from(
            (year_of(y) or 0, month_of(m.text) or 0, int(d.text) if d.text.isdecimal() else 0), d
        )
        for y, m, d in zip(cells, month, day, strict=True)
    ]


def _places(table: Table, reading: Reading) -> list[str] | None:
    """Each row's river, in a table that has several. Readings of two places are never averaged."""
    if reading.river_column is not None:
        return [cell.text for cell in table.cells(table.find(reading.river_column, "river_column"))]
    for column in table.others:
        names = [cell.text for cell in table.cells(column)]
        heading = table.header[column]
        is_label = table.is_worded(column) or is_named(heading.text, _NO_READINGS)
        if is_label and mentions(heading, _PLACE) and len(set(names)) > 1:
            return names
    return None


def _columns(table: Table, reading: Reading, wanted: str, rivers: Sequence[str]) -> list[int]:
    if reading.value_column is not None:
        return [table.find(name, "value_column") for name in as_list(reading.value_column)]
    columns = [
        j
        for j in table.others
        if not is_named(table.header[j].text, _NO_READINGS)
        and j not in table.filters
        and sum(map(looks_numeric, table.cells(j))) > len(table.rows) / 20
    ]
    names = {j: table.header[j].text for j in columns}
    of_rivers = [j for j in columns if names[j].casefold() in map(str.casefold, rivers)]
    if quantity := quantity_in(wanted):
        others = [j for j in columns if quantity_in(names[j]) not in (None, quantity)]
        if others == columns != []:
            held = listed([table.header[j] for j in columns])
            raise InputError(f"it holds {held}, but no {quantity}. To use that, set value_column")
        columns = [j for j in columns if quantity_in(names[j]) == quantity] or columns
    columns = [j for j in columns if not is_named(names[j], _USGS_EXTREMES)] or columns
    columns = [j for j in columns if mentions(table.header[j], "mean|avg|average")] or columns
    if of_rivers or len(columns) == 1:
        return of_rivers or columns
    if not columns:
        raise InputError("found no column of readings")
    held = listed([table.header[j] for j in columns])
    raise InputError(f"{held} could each be the readings. Choose with value_column")


def _numbers(table: Table, column: int, reading: Reading) -> list[float]:
    """A word in a reading's place, such as Ice or Eqp, is a gap."""
    cells = table.cells(column)
    mark = reading.decimal or decimal_mark(list(filter(looks_numeric, cells)), table.delimiter)
    values = [read_number(cell, mark) if looks_numeric(cell) else math.nan for cell in cells]
    codes = missing_codes(values) if reading.missing is None else set(as_list(reading.missing))
    flags = [cell.text for cell in cells if not (looks_numeric(cell) or is_missing(cell))]
    if words := [*dict.fromkeys(flags), *(f"{code:g}" for code in codes)]:
        table.notes.append(f"Took {', '.join(map(repr, words[:6]))} for no reading.")
    return [math.nan if value in codes else value for value in values]


def _add_means(
    found: Readings, names: list[str], days: list[datetime.date], values: list[float]
) -> None:
    taken: dict[tuple[str, datetime.date], list[float]] = {}
    for name, day, value in zip(names, days, values, strict=True):
        if not math.isnan(value):
            taken.setdefault((name, day), []).append(value)
    for (name, day), own in sorted(taken.items()):
        found.by_column.setdefault(name, {})[day] = float(np.mean(own))
