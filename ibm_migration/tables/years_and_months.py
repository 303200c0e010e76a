"""Years and months as people write them."""

import re
from collections.abc import Sequence

from ibm_migration.support.errors import InputError
from ibm_migration.tables.cells import Cell

# `calendar.month_name` is not used, because it follows the machine's language.
_MONTHS = "january february march april may june july august september october november december"
MONTH_NAMES = _MONTHS.split()
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/]\d\d?(?:[T ].*)?")


def is_calendar_year(year: int | None) -> bool:
    """Return whether a number is a plausible calendar year, between 1700 and 2500."""
    return year is not None and 1700 < year < 2500


def year_of(cell: Cell) -> int | None:
    """Return the year in a cell, or None if it has none.

    The cell may also be a date that begins with its year, a year with a footnote mark, or a season
    such as 2011/12, which gives 2011.
    """
    text = cell.text
    if plain := re.fullmatch(r"'?(\d{1,6})(?:[.,]0{1,2})?|([12])[,. '’](\d{3})", text):
        return int("".join(plain.groups("")))
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0*3", text) and float(text).is_integer():
        return int(float(text))
    if marked := _DATE.fullmatch(text) or re.fullmatch(r"(\d{4}) ?(?:[*†‡a-f]|\*\*|\(.*\))", text):
        return int(marked[1])
    season = re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", text)
    if season and str(int(season[1]) + 1).endswith(season[2]):
        return int(season[1])
    return None


def year_and_month(cell: Cell) -> tuple[int, int] | None:
    """Return the year and month of a cell in a column of dates, or None if it has none.

    Here 2011-12 means December 2011, and not a season.
    """
    found = _DATE.fullmatch(cell.text) or re.fullmatch(r"(\d{4})[-/]?(\d\d)", cell.text)
    if cell.month:
        return int(cell.text), cell.month
    return (int(found[1]), int(found[2])) if found and 1 <= int(found[2]) <= 12 else None


def month_named(text: str) -> int | None:
    """Return the number of the month with this English name, or None.

    The name may be shortened to three or more letters.
    """
    word = text.casefold().rstrip(".")
    months = (n for n, name in enumerate(MONTH_NAMES, 1) if len(word) > 2 and name.startswith(word))
    return next(months, None)


def month_of(text: str) -> int | None:
    """Return the month from 1 to 12 that the text gives by number or by name, or None."""
    try:
        number = float(text)
    except ValueError:
        return month_named(text)
    return int(number) if number in range(1, 13) else None


def problem_with_months(months: Sequence[int | str]) -> str | None:
    """Return a message that says why a list of months is invalid, or None if it is valid."""
    numbers = [month_of(str(month)) or 0 for month in months]
    if not all(numbers) or len(set(numbers)) < len(numbers) or len(_new_years(numbers)) > 1:
        return f"must be months from 1 to 12, in order and each once: {list(months)!r}"
    return None


def months_in_order(months: Sequence[int | str]) -> list[tuple[int, int]]:
    """Return each month's number with the offset of its year, which is −1 or 0.

    In [12, 1, 2], December belongs to the year before.
    """
    if problem := problem_with_months(months):
        raise InputError(f"months: {problem}")
    numbers = [month_of(str(month)) or 0 for month in months]
    new_year = sum(_new_years(numbers))
    return [(month, -(index < new_year)) for index, month in enumerate(numbers)]


def _new_years(months: list[int]) -> list[int]:
    """Return the positions in a list of months at which a new calendar year begins."""
    return [i + 1 for i in range(len(months) - 1) if months[i + 1] < months[i]]
