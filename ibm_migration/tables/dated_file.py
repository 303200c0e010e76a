"""The header and the columns of dates in a file of readings."""

import re
from pathlib import Path

from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.tables import headings
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell, tidy_text
from ibm_migration.tables.dated_table import SAMPLED_ROWS, DatedTable
from ibm_migration.tables.dates import find_dates, is_full_date, is_serial_date
from ibm_migration.tables.headings import text_has_word
from ibm_migration.tables.numbers import looks_numeric
from ibm_migration.tables.stacked_tables import join_later_tables
from ibm_migration.tables.text_columns import read_text_columns
from ibm_migration.tables.years_and_months import is_calendar_year, month_named

_MAX_HEADER_ROW = 2000  # rows
_WORD_FOR_A_DATE = rf"{headings.DATE}|{headings.YEAR}|day|datetime|timestamp"


def read_dated_table(path: Path, sheet: str | None, date_column: str | None) -> DatedTable:
    """Read a file of readings as a table of text, and locate its header and its dates.

    Titles and comments above the readings are left out. Further tables in the file are joined to
    the first.
    """
    columns, rows, delimiter, is_code_page = read_text_columns(path, sheet)
    with naming_source(path):
        tops = (one[:_MAX_HEADER_ROW].tolist() for one in columns)
        head = [list(map(tidy_text, row)) for row in zip(*tops, strict=True)]
        top, first = _header_and_first_reading(head)
        header = [head[top][0].lstrip("# ") or head[top][0], *head[top][1:]]
        sample = [list(column) for column in zip(*head[first : first + SAMPLED_ROWS], strict=True)]
        if (layout := find_dates(header, sample, date_column)) is None:
            raise InputError("found no column of dates, such as 2020-07-31")
        if sum(bool(month_named(name)) for name in header) > 2 and layout.form.startswith("year"):
            raise InputError(
                "its months run across the header, with a row for each day of the month. "
                "Rearrange it to have one row for each date"
            )
        account = ReadingLog(rows, dict(enumerate(header, start=1)))
        account.leave_out(rows[[top]], "a header")
        account.leave_out(rows[:first], "a title, a comment or units above the readings")
        body = [one[first:] for one in columns]
        table = DatedTable(
            [[name] for name in header], body, rows[first:], layout, delimiter, account
        )
        table.in_a_code_page = is_code_page
        below = zip(*head[top + 1 : first], strict=True)
        table.units = {column: " ".join(texts).strip() for column, texts in enumerate(below)}
        join_later_tables(table, head[:top])
    return table


def _header_and_first_reading(rows: list[list[str]]) -> tuple[int, int]:
    """Return the index of the header row, and that of the first row of readings."""

    def date_columns_in(row: list[str]) -> set[int]:
        """Return the columns in which this row has a date, a year or a serial date."""
        numbers = [j for j, text in enumerate(row) if looks_numeric(Cell(text, 0, 0))]
        days = {j for j, text in enumerate(row) if is_full_date(text)}
        years = {j for j in numbers if row[j].isdecimal() and is_calendar_year(int(row[j]))}
        serials = {j for j in numbers if is_serial_date(row[j])}
        return set() if _is_a_comment(row) else days | years | serials

    def could_be_a_header(row: list[str]) -> bool:
        return sum(map(bool, row)) > 1 and not any(map(is_full_date, row))

    for first, row in enumerate(rows):
        # A line about the site may contain a date too, so the next rows must also have dates.
        if not (dated := date_columns_in(row)) or sum(map(bool, row)) < 2 - bool(first):
            continue
        following = [dated & date_columns_in(later) for later in rows[first + 1 : first + 4]]
        above = [n for n in range(first) if could_be_a_header(rows[n])]
        if following and sum(map(bool, following)) < min(2, len(following)):
            continue
        above = [n for n in above if not _is_a_comment(rows[n])] or above[-1:]
        named = [
            n for n in above if any(text_has_word(rows[n][j], _WORD_FOR_A_DATE) for j in dated)
        ]
        if named or (
            above
            and any(map(is_full_date, row))
            and any(looks_numeric(Cell(text, 0, 0)) for text in row)
            and all(following)
        ):
            return (named or above)[-1], first
    if any(is_full_date(text) for row in rows for text in row):
        raise InputError("found no header row with readings below it")
    raise InputError("found no column of dates, such as 2020-07-31")


def _is_a_comment(row: list[str]) -> bool:
    return bool(re.match(r"# ?\S", row[0]))
