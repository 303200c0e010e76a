"""Days as loggers and agencies write them."""

import datetime
import re

from ibm_migration.sheets.cells import Cell
from ibm_migration.sheets.dates import month_named
from ibm_migration.support.errors import InputError

_TIME = r"(?:[T ,_].*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}|(\d{{4}})(\d\d)(\d\d){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)[-/.](\d{{4}}|\d\d){_TIME}")
_NAMED = re.compile(rf"(\d\d?)[-/ ]?([A-Za-z]{{3,9}})[-/ ]?(\d{{4}}|\d\d){_TIME}")


def is_day(cell: Cell) -> bool:
    if first := _YEAR_FIRST.fullmatch(cell.text):
        return "17" < (first[1] or first[4]) < "25"  # a serial number has eight digits too
    return bool(cell.day or _YEAR_LAST.fullmatch(cell.text) or _NAMED.fullmatch(cell.text))


def read_days(cells: list[Cell], day_first: bool | None) -> list[datetime.date]:
    """Whether 3/4/2020 is in March or in April is told by the other cells, never guessed."""
    unclear = [(cell, found) for cell in cells if (found := _YEAR_LAST.fullmatch(cell.text))]
    if unclear and day_first is None:
        day_first = any(int(found[1]) > 12 or found[2] == "." for _, found in unclear)
        if not day_first and all(int(found[3]) <= 12 for _, found in unclear):
            cell = unclear[0][0]
            raise InputError(
                f"{cell.place}: '{cell.text}' may have the day or the month first. "
                "Say which, with day_first = true or false"
            )
    return [day_from(_parts(cell, bool(day_first)), cell) for cell in cells]


def _parts(cell: Cell, day_first: bool) -> tuple[int, int, int]:
    if cell.month and cell.day:
        return int(cell.text), cell.month, cell.day
    if found := _YEAR_FIRST.fullmatch(cell.text):
        year, month, day = (int(part) for part in found.groups() if part)
        return year, month, day
    if found := _YEAR_LAST.fullmatch(cell.text):
        first, second = int(found[1]), int(found[3])
        month, day = (second, first) if day_first else (first, second)
        return _whole_year(found[4]), month, day
    found = _NAMED.fullmatch(cell.text)
    assert found
    return _whole_year(found[3]), month_named(found[2]) or 0, int(found[1])


def _whole_year(text: str) -> int:
    return int(text) if len(text) == 4 else datetime.datetime.strptime(text, "%y").year


def day_from(parts: tuple[int, int, int], cell: Cell) -> datetime.date:
    try:
        return datetime.date(*parts)
    except ValueError:
        raise InputError(f"{cell.place}: '{cell.text}' is no day of the calendar") from None
