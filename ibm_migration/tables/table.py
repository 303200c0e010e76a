"""The table in a sheet: its header, its column of years, and its rows of data."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.support.notes import Note
from ibm_migration.tables import headings
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell, read_sheet
from ibm_migration.tables.dates import is_full_date, is_serial_date
from ibm_migration.tables.encodings import CODE_PAGE_NOTE
from ibm_migration.tables.headings import cell_has_word, option_and_flag, quoted_list
from ibm_migration.tables.numbers import is_missing, looks_numeric
from ibm_migration.tables.reading_options import ReadingOptions, as_list
from ibm_migration.tables.years_and_months import (
    MONTH_NAMES,
    is_calendar_year,
    year_and_month,
    year_of,
)

_MAX_HEADER_ROW = 200  # rows
_PLACEHOLDER_YEAR = 2000  # stands for a date's year until `field_forms` has parsed the whole column


@dataclass
class Table:
    """A table with a column of years, and the record of how it was read.

    Columns are indexed from 0. If the file has its years across the header (`years_run_across`),
    the table has been reshaped, and its last two columns are the year and the value.
    """

    header: list[Cell]
    rows: list[list[Cell]]
    year_column: int
    delimiter: str
    notes: list[Note] = field(default_factory=list)  # what was left out, or assumed
    filters: list[int] = field(default_factory=list)  # the columns that chose the rows
    years_run_across: bool = False
    account: ReadingLog = field(default_factory=ReadingLog)
    # If rows were added up, these fields give the file's rows behind each new row, the columns
    # that were summed over, and the reason why each dropped column cannot be used.
    sources: dict[int, list[int]] = field(default_factory=dict)
    summed_over: list[str] = field(default_factory=list)  # headings, such as that of the sexes
    lost_columns: dict[str, str] = field(default_factory=dict)

    def file_rows(self, rows: list[list[Cell]]) -> set[int]:
        """Return the numbers of the file's rows from which these rows come."""
        numbers = (row[-1].row for row in rows)
        return {source for number in numbers for source in self.sources.get(number, [number])}

    def keep(self, rows: list[list[Cell]], reason: str) -> None:
        """Keep only these rows, and record why the others were left out."""
        self.account.leave_out(self.file_rows(self.rows) - self.file_rows(rows), reason)
        self.rows = rows

    def give_role(self, column: int, role: str | Note, is_key: bool = False) -> None:
        """Record what a column is used for, unless it was created by reshaping the table."""
        if not self.years_run_across or column < len(self.header) - 2:
            self.account.give_role(self.header[column].column, role, is_key)

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def year_in(self, row: list[Cell]) -> int | None:
        """Return a row's year, or None if it has none.

        A date that has not been parsed yet gives a placeholder year.
        """
        cell = row[self.year_column]
        is_a_date = cell_has_word(self.header[self.year_column], headings.DATE)
        if is_a_date and (date := year_and_month(cell)):
            return date[0]
        if (
            is_full_date(cell.text) or (is_a_date and is_serial_date(cell.text))
        ) and not is_calendar_year(year_of(cell)):
            return _PLACEHOLDER_YEAR
        return year_of(cell)

    @property
    def years(self) -> list[int]:
        """Return the year of each row, with 0 for a row that has none."""
        return [self.year_in(row) or 0 for row in self.rows]

    @property
    def non_year_columns(self) -> list[int]:
        """Return the indices of the columns that have a heading, except the column of years."""
        return [j for j, name in enumerate(self.header) if name.text and j != self.year_column]

    def find(self, name: object, key: str) -> int:
        """Return the index of the one column with this heading, ignoring case.

        `key` is the option that gave the heading, and is named in the error if there is not exactly
        one.
        """
        found = [j for j, cell in enumerate(self.header) if _cell_equals(cell, name)]
        if not found and (reason := self.lost_columns.get(str(name).casefold())):
            raise InputError(f"{key}: '{name}' cannot be used, because {reason}")
        if len(found) != 1:
            names = [cell.text for cell in self.header if cell.text]
            problem = "several columns are" if found else "no column is"
            raise InputError(f"{key}: {problem} headed '{name}'. {suggest_valid(str(name), names)}")
        return found[0]

    def is_text_column(self, column: int) -> bool:
        """Return whether most of a column's values are text and not numbers."""
        cells = [cell for cell in self.cells(column) if not is_missing(cell)]
        return sum(not looks_numeric(cell) for cell in cells) > len(cells) / 2


def _cell_equals(cell: Cell, wanted: object) -> bool:
    """Return whether a cell equals the wanted value, as a number or as text in any case."""
    if isinstance(wanted, int | float) and cell.number is not None:
        return cell.number == wanted
    return cell.text.casefold() == " ".join(str(wanted).split()).casefold()


def find_table(path: Path, reading: ReadingOptions) -> Table:
    """Find the table in a file, and keep the rows of data that the `where` option selects.

    Most callers need `field_forms.read_table`, which also parses dates in the column of years.
    """
    sheet = read_sheet(path, reading.sheet)
    with naming_source(path):
        table = _find_table(sheet.rows, reading.year_column, sheet.delimiter)
        _start_account(table, sheet.rows)
        if sheet.in_a_code_page:
            table.notes.append(CODE_PAGE_NOTE)
        if reading.sheet is not None and sheet.delimiter:
            table.notes.append(Note("sheet_has_no_effect"))
        _follow_later_headers(table)
        table.keep(_data_rows(table), "a summary, a footnote or a repeated header")
        _check_headings(table)
        for column, wanted in (reading.where or {}).items():
            keep_rows(table, table.find(column, "where"), as_list(wanted))
    return table


def _start_account(table: Table, rows: list[list[Cell]]) -> None:
    """Start the record of how the file was read, with the years and the rows outside the table."""
    numbers, top = [row[0].row for row in rows], table.header[table.year_column].row
    header = (
        next(row for row in rows if row[0].row == top) if table.years_run_across else table.header
    )
    table.account = ReadingLog(np.array(numbers), {cell.column: cell.text for cell in header})
    outside = set(numbers) - table.file_rows(table.rows)
    table.account.leave_out(outside & {top}, "a header")
    table.account.leave_out(
        (n for n in outside if n < top), "a title or a comment above the header"
    )
    table.account.leave_out(outside, "it has no values")
    table.give_role(table.year_column, "year", is_key=True)
    for cell in header if table.years_run_across else ():
        if is_calendar_year(year_of(cell)):
            table.account.give_role(cell.column, "the values of one year")
            table.account.key = ["the years of the header"]


def _follow_later_headers(table: Table) -> None:
    """Put the rows under each later header into the columns that have the same headings."""
    marker, targets = table.header[table.year_column].text.casefold(), list[int]()
    for row in [] if table.years_run_across else table.rows:
        if any(cell.text.casefold() == marker for cell in row):
            targets = [_column_for(table, row, position) for position in range(len(row))]
        if targets and targets != list(range(len(targets))):
            moved = dict(zip(targets, row, strict=True))
            row[:] = [moved.get(j, Cell("", row[0].row, j + 1)) for j in range(len(table.header))]
    for row in table.rows:
        row += [Cell("", row[0].row, j + 1) for j in range(len(row), len(table.header))]


def _column_for(table: Table, header: list[Cell], position: int) -> int:
    """Find the column for one heading of a later header, and add one if there is none."""
    name = header[position].text.casefold()
    same = [j for j, cell in enumerate(table.header) if cell.text.casefold() == name]
    earlier = sum(cell.text.casefold() == name for cell in header[:position])
    if earlier < len(same):
        return same[earlier]
    number = max(table.account.headings) + 1
    table.header.append(replace(header[position], column=number))
    table.account.headings[number] = header[position].text
    return len(table.header) - 1


def _find_table(rows: list[list[Cell]], year_column: str | None, delimiter: str) -> Table:
    """Search the rows for a header with a column of years, and return the table below it.

    Unless the user named that column, a heading that mentions years is tried first, then one that
    mentions dates, and then any heading.
    """

    def is_year(cell: Cell) -> bool:
        return (
            _cell_equals(cell, year_column) if year_column else cell_has_word(cell, headings.YEAR)
        )

    tests: list[Callable[[Cell], bool]] = [is_year]
    if not year_column:
        tests += [lambda cell: cell_has_word(cell, headings.DATE), lambda cell: True]
    for test in tests:
        # The years begin right below the header or, failing that, below a row of units.
        for gap in (1, 2):
            for top in range(min(len(rows) - gap, _MAX_HEADER_ROW)):
                if table := _table_at(rows, top, gap, test, test is is_year, delimiter):
                    return table
                if not year_column and (table := _table_with_years_across(rows, top, delimiter)):
                    return table
        if (
            test is is_year
            and not year_column
            and (table := _table_without_header(rows, delimiter))
        ):
            return table
    if year_column:
        names = [cell.text for row in rows[:3] for cell in row if headings.split_words(cell.text)]
        raise InputError(
            f"year_column: no column of years is headed '{year_column}'. "
            f"{suggest_valid(year_column, names)}"
        )
    raise InputError(
        "found no header row with a column of years. Name that column with "
        f"{option_and_flag('year_column')}"
    )


def _table_at(
    rows: list[list[Cell]],
    top: int,
    gap: int,
    test: Callable[[Cell], bool],
    is_named: bool,
    delimiter: str,
) -> Table | None:
    """Return the table whose header is row `top`, or None if that row heads no column of years.

    The years must begin `gap` rows below it, under a heading that passes `test`. Unless `is_named`
    says that the heading identifies years, the values must look like calendar years.
    """
    header = rows[top]
    if header[0].text in ("#", "%") and delimiter == " ":  # A comment mark was read as a cell.
        header = [*header[1:], replace(header[0], text="")]
    header = [replace(header[0], text=header[0].text.removeprefix("#").strip()), *header[1:]]
    if sum(bool(cell.text) for cell in header) < 2:
        return None
    tables = [
        Table(header, rows[top + 1 :], j, delimiter)
        for j, cell in enumerate(header)
        if not looks_numeric(cell) and year_of(cell) is None and test(cell)
        if cell.text or (j == 0 and not is_named)  # R and pandas write no heading over an index
    ]
    tables = [table for table in tables if table.year_in(rows[top + gap]) is not None]
    if len(tables) > 1 or not is_named:
        calendars = list(filter(_has_calendar_years, tables))
        tables = calendars if calendars or not is_named else tables
    plainest = [one for one in tables if header[one.year_column].text.casefold() == "year"]
    if plainest and any(cell_has_word(cell, headings.SEX) for cell in header):
        tables = plainest  # In a table of individual fish, other years are brood years and so on.
    if len(tables) == 1 and not header[tables[0].year_column].text:
        header[0] = replace(header[0], text="year")
    if len(tables) > 1:
        names = quoted_list([header[table.year_column] for table in tables])
        raise InputError(
            f"{names} could each give the years. Choose with {option_and_flag('year_column')}"
        )
    return tables[0] if tables else None


def _has_calendar_years(table: Table) -> bool:
    """Return whether over 80% of the supposed years are calendar years.

    Unless the column is headed as dates, it must also have at least three distinct years that lie
    close together.
    """
    years = [year for year in table.years if year]
    if cell_has_word(table.header[table.year_column], headings.DATE) and years:
        return sum(map(is_calendar_year, years)) > 0.8 * len(years)
    distinct = sorted(set(years))
    close = len(distinct) > 2 and distinct[-1] - distinct[0] < 3 * len(distinct)
    return close and sum(map(is_calendar_year, years)) > 0.8 * len(years)


def _table_with_years_across(rows: list[list[Cell]], top: int, delimiter: str) -> Table | None:
    """Reshape a table whose years run across row `top` into one with a column of years.

    Returns None if that row is not a header of years.
    """
    header, years = rows[top], [year_of(cell) for cell in rows[top]]
    dated = [j for j, year in enumerate(years) if is_calendar_year(year)]
    found = [years[j] or 0 for j in dated]
    is_data = top > 0 and all(
        rows[top - 1][j].text and not looks_numeric(rows[top - 1][j]) for j in dated
    )
    if is_data and dated[:1] == [0]:
        return None
    if len(set(found)) < max(len(found), 3) or max(found) - min(found) > 5 * len(found):
        return None
    below, notes = [], []
    for row in rows[top + 1 :]:
        if any(looks_numeric(row[j]) for j in dated):
            below.append(row)
        else:
            first = next(cell for cell in row if cell.text)
            notes.append(Note("row_without_values", text=first.text[:40], place=first.place))
    labels = [
        j
        for j in range(len(header))
        if j not in dated
        and any(row[j].text and (j < dated[0] or not looks_numeric(row[j])) for row in below)
    ]
    if not labels or any(looks_numeric(header[j]) for j in range(len(header)) if j not in dated):
        return None
    body = [[*(row[i] for i in labels), header[j], row[j]] for row in below for j in dated]
    notes += [
        Note("heading_not_a_year", heading=cell.text, place=cell.place)
        for j, cell in enumerate(header)
        if j not in (*dated, *labels) and cell.text
    ]
    names = [
        replace(header[j], text=header[j].text or f"column {header[j].column}") for j in labels
    ]
    names += [replace(header[dated[0]], text=name) for name in ("year", "value")]
    return Table(names, body, len(labels), delimiter, notes, years_run_across=True)


def _table_without_header(rows: list[list[Cell]], delimiter: str) -> Table | None:
    """Return the table of a file without a header whose rows are a year and twelve monthly values.

    Many climate indices are published in this form. Any other file gives None.
    """
    full = [
        row
        for row in rows
        if is_calendar_year(year_of(row[0]))
        and [looks_numeric(cell) for cell in row if cell.text] == [True] * 13
    ]
    if len(full) < max(3, len(rows) / 2):
        return None
    above = rows[: rows.index(full[0])]
    if above and sum(bool(cell.text) for cell in above[-1]) in (12, 13):
        return None
    names = ["year", *MONTH_NAMES, *[""] * len(full[0])]
    header = [
        replace(cell, text=name, number=None) for cell, name in zip(full[0], names, strict=False)
    ]
    return Table(header, rows[len(above) :], 0, delimiter, [Note("columns_taken_for_months")])


def _data_rows(table: Table) -> list[list[Cell]]:
    """Return the rows of data, without footnotes, summary rows and repeated headers.

    Any other row that has no valid year raises an `InputError`.
    """
    years = [table.year_in(row) for row in table.rows]
    if sum(map(is_calendar_year, years)) > len(years) / 2:  # "1, preliminary" is a footnote
        years = [
            year if is_calendar_year(year) or sum(map(looks_numeric, row)) > 1 else None
            for year, row in zip(years, table.rows, strict=True)
        ]
    last = max((index for index, year in enumerate(years) if year is not None), default=0)
    body = []
    for index, (row, year) in enumerate(zip(table.rows, years, strict=True)):
        cell, filled = row[table.year_column], [cell for cell in row if cell.text]
        if year is not None:
            body.append(row)
        elif (
            any(cell_has_word(one, headings.STATISTIC) for one in filled)
            or sum(map(looks_numeric, filled)) < 1 + (len(filled) == 1 or looks_numeric(cell))
            or cell.text.casefold() == table.header[table.year_column].text.casefold()
            or re.search(r"\d{4} ?(-|–|to) ?\d\d", cell.text)
            or filled[0].text.startswith("#")
            or (index > last and len(re.findall(r"\d", cell.text)) != 3 and bool(cell.text))
        ):
            table.notes.append(
                Note("row_not_a_year", text=filled[0].text[:40], place=filled[0].place)
            )
        else:
            raise InputError(f"{cell.place}: '{cell.text}' is not a year")
    return body


def _check_headings(table: Table) -> None:
    """Refuse numbers without a heading to the right of the years.

    Other columns without a heading are left out, with a note.
    """
    for j, name in enumerate(table.header):
        filled = [] if name.text else [cell for cell in table.cells(j) if cell.text]
        if filled and (j < table.year_column or not any(map(looks_numeric, filled))):
            table.notes.append(Note("column_without_heading", column=name.column))
        elif filled:
            raise InputError(f"{filled[0].place}: '{filled[0].text}' is under no heading")


def keep_rows(table: Table, column: int, wanted: list[Any]) -> None:
    """Keep only the rows that have one of the wanted values in this column."""
    name, present = table.header[column].text, table.cells(column)
    for value in wanted:
        if not any(_cell_equals(cell, value) for cell in present):
            values = list(dict.fromkeys(cell.text for cell in present))[:30]
            raise InputError(
                f"where: no row has {name} '{value}'. {suggest_valid(str(value), values)}"
            )
    kept = [row for row in table.rows if any(_cell_equals(row[column], value) for value in wanted)]
    labels = list(map(str, wanted))
    table.notes.append(
        Note("rows_chosen", kept=len(kept), rows=len(table.rows), heading=name, wanted=labels)
    )
    table.keep(kept, f"its {name} is not {' or '.join(labels)}")
    table.filters.append(column)
    table.give_role(column, "chooses the rows")
