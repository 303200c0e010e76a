"""One yearly series for each river, from a wide, long or monthly file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.notes import Note, paragraph
from ibm_migration.tables import column_roles, headings
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.field_forms import (
    read_table,
    sum_daily_counts,
    sum_sea_ages,
    sum_sexes_and_ages,
)
from ibm_migration.tables.headings import cell_has_word, matches_whole, option_and_flag
from ibm_migration.tables.numbers import decimal_mark, read_number
from ibm_migration.tables.plausible_ranges import ANY_NUMBER, COUNT, screen_values
from ibm_migration.tables.reading_options import ReadingOptions, as_list
from ibm_migration.tables.table import Table
from ibm_migration.tables.totals import find_totals
from ibm_migration.tables.years_and_months import (
    MONTH_NAMES,
    month_named,
    month_of,
    months_in_order,
    year_and_month,
)


@dataclass(frozen=True)
class YearlyTable:
    """The yearly series of each river in a file, with the record of how the file was read."""

    years: list[int]  # ascending
    columns: dict[str, list[float]]  # by river; NaN where a value is missing
    how_read: Note  # which columns gave what
    notes: list[Note]  # what was left out, or assumed
    gaps: dict[tuple[str, int], Cell]  # the cells that stood for a missing value
    account: ReadingLog


@dataclass(frozen=True)
class _Entry:
    """One cell of data, with the river, year and month to which it belongs."""

    river: str
    year: int
    month: int  # 0 in a yearly table
    cell: Cell
    row: list[Cell]


def read_yearly(
    path: Path,
    reading: ReadingOptions,
    *,
    counts: bool = False,
    months: Sequence[int | str] | None = None,
    or_all_months: bool = False,
) -> YearlyTable:
    """Read a file as one yearly series for each river, leaving out totals of other rivers.

    With `counts`, the values are numbers of fish. Days, sexes and ages are then added up, a total
    is recognised by its values as well as its name, and a negative value is an error unless it is a
    missing-value code. For a monthly file, `months` lists the months to average. It may be left out
    only with `or_all_months`.
    """
    table = read_table(path, reading)
    with naming_source(path):
        if counts:
            sum_daily_counts(table, reading)
            sum_sexes_and_ages(table, reading, keeps_ages=False)
            sum_sea_ages(table, reading)
        entries, how_read = _entries(table, reading, counts)
        mark = reading.decimal or decimal_mark([one.cell for one in entries], table.delimiter)
        values = _values(table, entries, mark, reading, counts)
        takes_all = or_all_months and months is None and any(entry.month for entry in entries)
        chosen_months = _chosen_months(entries, list(range(1, 13)) if takes_all else months, counts)
        found = _by_year(values, chosen_months, how_read, table)
    if len(as_list(reading.value_column)) < 2:
        for name, reason in find_totals(found.columns, by_numbers=counts).items():
            del found.columns[name]
            found.notes.append(Note("total_left_out", name=name, why=reason))
            for j in table.non_year_columns:
                if table.header[j].text == name:
                    table.give_role(j, Note("role_of_a_total", why=reason))
    if takes_all:
        found.notes.append(Note("months_must_be_named"))
    rivers, wanted = {name.casefold() for name in found.columns}, dict(chosen_months)
    entries = _keep_entries(
        table, entries, lambda one: one.river.casefold() in rivers, "a total of other rivers"
    )
    _keep_entries(table, entries, lambda one: one.month in wanted, "its month was not asked for")
    return found


def _keep_entries(
    table: Table, entries: list[_Entry], is_kept: Callable[[_Entry], bool], reason: str
) -> list[_Entry]:
    """Return the entries that pass the test, and drop the table's rows that have none of them."""
    kept = list(filter(is_kept, entries))
    table.keep([entry.row for entry in kept], reason)
    return kept


def _entries(table: Table, reading: ReadingOptions, counts: bool) -> tuple[list[_Entry], Note]:
    """Return an entry for each cell of data, and a note on which columns were read."""
    header, years = table.header, table.years
    across = {j: month for j in table.non_year_columns if (month := month_named(header[j].text))}
    across = across if len(across) > 2 and reading.value_column is None else {}
    month_column, months = _months_in_rows(table) if not across else (None, [0] * len(years))
    columns = [j for j in table.non_year_columns if j != month_column and j not in across]
    chosen = [table.find(name, "value_column") for name in as_list(reading.value_column)]
    times = list(zip(years, months, strict=True))
    labels = [j for j in columns if j not in chosen]
    if table.years_run_across:
        chosen, labels = chosen or [len(header) - 1], [j for j in labels if j < len(header) - 2]
    river = column_roles.river_column(table, reading.river_column, labels, times)
    if river is not None and len(chosen) > 1:
        raise InputError("value_column: a table with a column of rivers takes just one")
    if across:
        chosen = list(across)
    elif river is None and not chosen:
        chosen = column_roles.wide_table_columns(table, columns)
        if counts:
            column_roles.check_that_they_are_rivers(table, chosen)
    else:
        chosen = chosen or [
            column_roles.value_column(table, [j for j in columns if j != river], river)
        ]
    column_roles.note_unused(table, [j for j in (*chosen, river, month_column) if j is not None])
    for j in chosen:
        table.give_role(j, "values")
    for column, role in ((river, "site"), (month_column, "month")):
        if column is not None:
            table.give_role(column, role, is_key=True)
    entries = []
    for row, (year, month) in zip(table.rows, times, strict=True):
        if river is not None and not row[river].text:
            label = next((cell for cell in row if cell_has_word(cell, headings.STATISTIC)), None)
            if label is None:
                raise InputError(f"{row[river].place}: the river's name is missing")
            if (note := Note("rows_not_a_river", label=label.text)) not in table.notes:
                table.notes.append(note)
            continue
        for j in chosen:
            name = row[river].text if river is not None else "all" if across else header[j].text
            entries.append(_Entry(name, year, across.get(j, month), row[j], row))
    return entries, _describe_columns(table, river, chosen)


def _describe_columns(table: Table, river: int | None, values: list[int]) -> Note:
    """Return a note on which columns gave the years, the rivers and the values."""
    names = [cell.text for cell in table.header]
    rivers = None if river is None else names[river]
    if table.years_run_across:
        return Note("read_years_across", rivers=rivers)
    columns = [names[j] for j in values]
    return Note("read_years_down", years=names[table.year_column], rivers=rivers, columns=columns)


def _months_in_rows(table: Table) -> tuple[int | None, list[int]]:
    """Return the column of months, or None, and each row's month, which is 0 in a yearly table.

    Without such a column, the months may come from dates in the column of years.
    """
    for j in table.non_year_columns:
        if matches_whole(table.header[j].text, headings.MONTH) and j not in table.filters:
            for cell in table.cells(j):
                if month_of(cell.text) is None:
                    raise InputError(f"{cell.place}: '{cell.text}' is not a month")
            return j, [month_of(cell.text) or 0 for cell in table.cells(j)]
    dates = [date for cell in table.cells(table.year_column) if (date := year_and_month(cell))]
    if len(dates) == len(table.rows) and len(set(dates)) > 2 * len(set(table.years)):
        return None, [month for _, month in dates]
    return None, [0] * len(table.rows)


def _values(
    table: Table, entries: list[_Entry], decimal: str, reading: ReadingOptions, counts: bool
) -> dict[tuple[str, int, int], tuple[float, Cell]]:
    """Return each value and its cell by river, year and month, with NaN for missing values.

    Raises an `InputError` if one river, year and month is given twice.
    """
    numbers = np.array([read_number(entry.cell, decimal) for entry in entries])
    by_river: dict[str, list[int]] = {}
    for position, entry in enumerate(entries):
        by_river.setdefault(entry.river.casefold(), []).append(position)
    for own in by_river.values():
        places = [entries[position].cell.place for position in own]
        quantity = COUNT if counts else ANY_NUMBER
        numbers[own] = screen_values(
            numbers[own], quantity, reading, places.__getitem__, table.notes
        )
    names: dict[str, str] = {}
    seen: dict[tuple[str, int, int], _Entry] = {}
    values = {}
    for entry, number in zip(entries, numbers.tolist(), strict=True):
        key = names.setdefault(entry.river.casefold(), entry.river), entry.year, entry.month
        if (first := seen.setdefault(key, entry)) is not entry:
            raise InputError(
                f"{entry.cell.place}: {key[0]} in {key[1]} is already given at "
                f"{first.cell.place}"
                f"{column_roles.duplicate_row_advice(table, first.row, entry.row)}"
            )
        values[key] = number, entry.cell
    return values


def _chosen_months(
    entries: list[_Entry], months: Sequence[int | str] | None, counts: bool
) -> list[tuple[int, int]]:
    """Return the months to average, each with its year's offset, or [(0, 0)] for a yearly file."""
    if not any(entry.month for entry in entries):
        if months is not None:
            raise InputError("months: the file holds no months")
        return [(0, 0)]
    if counts:
        raise InputError(
            f"the file holds months. Sum them by year, or keep one with {option_and_flag('where')}"
        )
    if not as_list(months):
        raise InputError(
            "the file holds a value for each month. Name those to average, as in "
            "months = [5, 6, 7], or months = [11, 12, 1, 2, 3] for the winter before"
        )
    return months_in_order(as_list(months))


def _by_year(
    values: dict[tuple[str, int, int], tuple[float, Cell]],
    months: list[tuple[int, int]],
    how_read: Note,
    table: Table,
) -> YearlyTable:
    """Return each river's yearly mean of the chosen months, or NaN if any of them is missing."""
    years = sorted({year for _, year, _ in values})
    if months[0][1]:
        years = years[1:]  # The first year lacks the months of the year before.
    columns: dict[str, list[float]] = {name: [] for name, _, _ in values}
    gaps: dict[tuple[str, int], Cell] = {}
    for name, series in columns.items():
        for year in years:
            found = [values.get((name, year + back, month)) for month, back in months]
            series.append(sum(one[0] if one else math.nan for one in found) / len(months))
            gaps.update(((name, year), one[1]) for one in found if one and math.isnan(one[0]))
    if months[0][0]:
        named = [(MONTH_NAMES[month - 1], back < 0) for month, back in months]
        how_read = paragraph(how_read, Note("months_averaged", months=named))
    return YearlyTable(years, columns, how_read, table.notes, gaps, table.account)
