"""The reduction of field data to a table with one row per year and site.

Rows are added up only where it is known why there are several: they are the days of one season, or
the sexes or ages of one run of fish.
"""

import datetime
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.notes import Note, warning
from ibm_migration.tables import column_roles, headings
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.dates import AmbiguousOrder, Dates, find_dates, read_dates
from ibm_migration.tables.headings import cell_has_word, matches_whole, option_and_flag, split_words
from ibm_migration.tables.numbers import decimal_mark, is_missing, read_number
from ibm_migration.tables.plausible_ranges import COUNT, screen_values
from ibm_migration.tables.quantities import quantity_in
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions
from ibm_migration.tables.row_keys import (
    combine_keys,
    count_duplicates,
    distinguishing_column,
    label_codes,
)
from ibm_migration.tables.table import Table, find_table
from ibm_migration.tables.years_and_months import is_calendar_year, year_of

TOTAL_AGE = r"(total|scale)?age(class|group|years?|yrs?)?"
RIVER_AGE = r"(scale)?(smolt|river|fresh(water)?|fw)age|age(fw|fresh(water)?|river)"
SEA_AGE = r"(scale)?((sea|ocean|salt|marine|sw)(water)?age|seawinters?|age(sw|sea|ocean|salt))"
_NOT_SUMMED = (
    rf"{headings.ABOUT_A_VALUE}|{headings.YEAR}|cum\w*|running|mean|avg|average|length|weight|"
    r"pct|percent|prop\w*|share|rate|ratio|hours?|effort|depth|week|month|days?|doy|julian"
)
_KINDS_OF_FISH = rf"{headings.SEX}|species|origin|direction|dir|(life)?stage"
_SPAWNERS = r"spawners?|escapements?|esc"
_ALL_PARTS = r"totals?|all|both|combined|sum"


def read_table(path: Path, reading: ReadingOptions) -> Table:
    """Read a file's table, with the year of each row in its column of years."""
    table = find_table(path, reading)
    with naming_source(path):
        _read_whole_dates(table)
    return table


def columns_headed(table: Table, pattern: str) -> list[int]:
    """Return the columns whose whole heading matches the pattern.

    Spaces, digits and punctuation in the heading are ignored, and so is the column of years.
    """
    return [
        j
        for j in table.non_year_columns
        if matches_whole("".join(split_words(table.header[j].text)), pattern)
    ]


def _possible_dates(table: Table, columns: list[int]) -> list[tuple[tuple[int, ...], Dates]]:
    """Return the columns used and the rows' dates, once for each possible order of day and month.

    The list is empty if these columns contain no dates.
    """
    texts = [
        np.array([cell.stamp or cell.text for cell in table.cells(j)], object) for j in columns
    ]
    layout = find_dates([table.header[j].text for j in columns], [list(one[:200]) for one in texts])
    if layout is None:
        return []
    used = tuple(columns[j] for j in (*layout.columns, *layout.time_columns))

    def read(**options: bool) -> Dates:
        return read_dates(
            layout,
            texts,
            DateOptions(None, **options),
            lambda n, j: table.rows[n][columns[j]].place,
        )

    try:
        return [(used, read())]
    except AmbiguousOrder as error:
        if error.option == "year_first":  # A yearly table has no such option.
            raise InputError(f"{error.doubt}. Write the years in full") from None
    return [(used, read(day_first=first)) for first in (False, True)]


def _read_whole_dates(table: Table) -> None:
    """Parse dates such as 7/31/2020 in the column of years, and store them as a workbook would."""
    column = table.year_column
    if all(
        table.year_in(row) == year_of(row[column]) or is_calendar_year(year_of(row[column]))
        for row in table.rows
    ):
        return
    if not (readings := _possible_dates(table, [column])):
        return
    orders = [
        [datetime.date.fromordinal(max(day, 1)) for day in one.days.tolist()] for _, one in readings
    ]
    # Both orders of day and month give the same years. The order that gives more distinct months
    # is used, because it is the right one for monthly values.
    for row, day in zip(
        table.rows, max(orders, key=lambda own: len({one.month for one in own})), strict=True
    ):
        cell = row[column]
        if day.year == 1:
            raise InputError(f"{cell.place}: '{cell.text}' is not a date")
        row[column] = Cell(
            str(day.year), cell.row, cell.column, day.year, day.month, day.day, cell.text
        )


def sum_daily_counts(table: Table, reading: ReadingOptions) -> None:
    """Add up daily counts, as at a weir, by year.

    A table counts as daily if at least half of the steps between its dates are one day. Any other
    table is left as it is.
    """
    years = np.array(table.years)
    if table.years_run_across or not count_duplicates(years):
        return
    labels = {
        j: label_codes([cell.text for cell in table.cells(j)])[0] for j in table.non_year_columns
    }
    readings = []
    with suppress(InputError):  # A yearly table may have unreadable dates among its remarks.
        readings = _possible_dates(table, [table.year_column, *table.non_year_columns])
    for date_columns, dates in readings:
        labels = {j: codes for j, codes in labels.items() if j not in date_columns}
        if any(
            table.is_text_column(j) and not count_duplicates(combine_keys(years, codes))
            for j, codes in labels.items()
        ):
            return  # The table has one row per river and year, with the date of its survey.
        kinds = _grouping_columns(table, reading, combine_keys(dates.days, dates.times), labels)
        seasons = combine_keys(years, *(labels[j] for j in kinds))
        steps = np.concatenate(
            [np.diff(np.unique(dates.days[seasons == n])) for n in np.unique(seasons)]
        )
        if len(steps) >= seasons.max() + 1 and np.mean(steps == 1) >= 0.5 and dates.days.all():
            _check_one_row_each(table, combine_keys(seasons, dates.days, dates.times))
            _add_the_days(
                table, reading, seasons, kinds, date_columns, int((steps[steps < 30] - 1).sum())
            )
            return


def _grouping_columns(
    table: Table, reading: ReadingOptions, moments: np.ndarray, labels: dict[int, np.ndarray]
) -> list[int]:
    """Return the columns, such as river and species, whose categories are summed separately."""
    kinds = [j for j in labels if column_roles.is_river_column(table, j) or j in table.filters]
    kinds += [
        j
        for j in labels
        if cell_has_word(table.header[j], _KINDS_OF_FISH) and table.is_text_column(j)
    ]
    if reading.river_column is not None:
        kinds.append(table.find(reading.river_column, "river_column"))
    candidates = {j: codes for j, codes in labels.items() if column_roles.is_categorical(table, j)}
    while (
        column := distinguishing_column(
            combine_keys(moments, *(labels[j] for j in kinds)), candidates
        )
    ) is not None:
        kinds.append(column)
    return sorted(set(kinds))


def _check_one_row_each(table: Table, key: np.ndarray) -> None:
    """Refuse two rows with the same key, which would count one day's fish twice."""
    first_rows: dict[int, list[Cell]] = {}
    for row, code in zip(table.rows, key.tolist(), strict=True):
        if (first := first_rows.setdefault(code, row)) is not row:
            raise InputError(
                f"row {row[0].row}: this day is already counted in row {first[0].row}, and no "
                "column tells the two apart. Remove one of them, or add them up"
            )


def _add_the_days(
    table: Table,
    reading: ReadingOptions,
    seasons: np.ndarray,
    kinds: list[int],
    dates: tuple[int, ...],
    absent: int,
) -> None:
    """Replace the daily rows by one row of totals for each season.

    Blank cells and days without a row count as no fish. `absent` is the number of such days, which
    a note reports.
    """
    for column in dates:
        table.give_role(column, "date; the days are summed by year", is_key=True)
    summed = [
        j for j in table.non_year_columns if j not in (*kinds, *dates) and _can_be_summed(table, j)
    ]
    blanks = sum(is_missing(cell) for j in summed for cell in table.cells(j))
    year = table.header[table.year_column]
    table.notes.append(Note("daily_counts_summed", rows=len(table.rows), heading=year.text))
    if absent or blanks:
        table.notes.append(warning("days_uncounted", absent=absent, blanks=blanks))
    _merge_rows(
        table, reading, seasons, summed, kinds, np.nansum, "its daily values cannot be summed"
    )
    for row in table.rows:
        cell = row[table.year_column]
        row[table.year_column] = Cell(str(table.year_in(row)), cell.row, cell.column)


def _can_be_summed(table: Table, column: int) -> bool:
    """Return whether a column contains counts, and not text, means, shares or measurements."""
    heading = table.header[column]
    is_a_count = not (cell_has_word(heading, _NOT_SUMMED) or quantity_in(heading.text))
    is_a_count |= matches_whole(
        "".join(split_words(heading.text)), r"(daily|days?)(count|total|passage)|(no|number)of\w+"
    )
    return (
        is_a_count
        and not table.is_text_column(column)
        and not any("%" in cell.text for cell in table.cells(column))
    )


def sum_sexes_and_ages(table: Table, reading: ReadingOptions, keeps_ages: bool) -> None:
    """Add up the rows that give the sexes or the ages of one year's run.

    With `keeps_ages`, one row remains for each total age. If the file has rows of totals, they are
    used instead of the sum. A value that is repeated in all rows of a year is counted once.
    """
    if table.years_run_across or not count_duplicates(np.array(table.years)):
        return
    total_age, river_age, sea_age = (
        columns_headed(table, one) for one in (TOTAL_AGE, RIVER_AGE, SEA_AGE)
    )
    if keeps_ages and river_age and sea_age and not total_age:
        total_age = [_add_total_age(table, river_age[0], sea_age[0])]
    parts = columns_headed(table, headings.SEX) + (
        river_age + sea_age if total_age or not keeps_ages else []
    )
    parts = [
        j
        for j in parts + ([] if keeps_ages else total_age)
        if column_roles.count_labels(table, j) > 1
    ]
    if reading.river_column is not None:
        parts = [j for j in parts if j != table.find(reading.river_column, "river_column")]
    ages = total_age if keeps_ages else []
    others = [j for j in table.non_year_columns if j not in parts + ages]
    kinds = [j for j in others if table.is_text_column(j) or column_roles.is_river_column(table, j)]

    def key(*columns: int) -> np.ndarray:
        texts = ([cell.text for cell in table.cells(j)] for j in columns)
        return combine_keys(np.array(table.years), *(label_codes(one)[0] for one in texts))

    kinds = [
        j
        for j in kinds
        if not cell_has_word(table.header[j], headings.NOT_A_RIVER)
        or column_roles.is_river_column(table, j)
    ]
    if (
        not parts
        or not count_duplicates(key(*kinds, *ages))
        or count_duplicates(key(*kinds, *ages, *parts))
    ):
        return
    table.summed_over += [table.header[j].text for j in parts]
    for column in parts:
        table.give_role(column, "divides the fish; its rows are added up", is_key=True)
        if totals := [row for row in table.rows if matches_whole(row[column].text, _ALL_PARTS)]:
            table.notes.append(
                Note(
                    "rows_of_totals_used",
                    heading=table.header[column].text,
                    label=totals[0][column].text,
                )
            )
            table.keep(totals, "it is part of a total that another row gives")
    numeric = [j for j in others if j not in kinds]
    varying = [
        j for j in numeric if count_duplicates(key(*kinds, j)) < count_duplicates(key(*kinds))
    ]
    for j in varying:
        is_mostly_repeated = count_duplicates(key(*kinds, j)) >= 0.9 * count_duplicates(key(*kinds))
        if is_mostly_repeated and cell_has_word(table.header[j], _SPAWNERS):
            raise _unequal_total_error(table, j, key(*kinds))
    if not varying and count_duplicates(key(*kinds, *ages)):
        varying = _columns_after_parts(table, numeric, parts)
    summed = [j for j in varying if _can_be_summed(table, j)]
    repeated = [j for j in numeric if j not in varying]
    added, once, by = ([table.header[j].text for j in own] for own in (summed, repeated, parts))
    if summed:
        table.notes.append(Note("parts_added_up", columns=added, parts=by))
    if summed and repeated:
        table.notes.append(Note("repeated_values_counted_once", columns=once))
    if not ages:
        _mark_absent_parts(table, key(*kinds), parts, summed)
    _merge_rows(
        table,
        reading,
        key(*kinds, *ages),
        summed,
        kinds + ages + repeated,
        np.sum,
        f"its values cannot be summed over {by}",
    )


def _unequal_total_error(table: Table, column: int, groups: np.ndarray) -> InputError:
    """Return the error for a column that repeats one total in the rows of nearly every year.

    The message names the first cell that differs.
    """
    firsts: dict[int, Cell] = {}
    cells = zip(table.cells(column), groups.tolist(), strict=True)
    pairs = ((firsts.setdefault(group, cell), cell) for cell, group in cells)
    first, odd = next(pair for pair in pairs if pair[0].text != pair[1].text)
    return InputError(
        f"{odd.place}: '{odd.text}' differs from '{first.text}' at {first.place}, although the "
        f"rows of nearly every other year repeat one '{table.header[column].text}'. Make them equal"
    )


def _mark_absent_parts(
    table: Table, groups: np.ndarray, parts: list[int], summed: list[int]
) -> None:
    """Add a note for years that lack the row of a usual sex or age.

    A sex or age is usual if over 75% of the groups have it. A missing sex makes the year's total
    missing, whereas a missing age counts as no fish.
    """
    for column in parts:
        codes = label_codes([cell.text for cell in table.cells(column)])[0]
        has_part = np.zeros((groups.max() + 1, codes.max() + 1), bool)
        has_part[groups, codes] = True
        is_short = np.asarray(~has_part[:, has_part.mean(axis=0) > 0.75].all(axis=1))
        rows = [row for row, group in zip(table.rows, groups, strict=True) if is_short[group]]
        if not rows:
            continue
        is_a_gap = column in columns_headed(table, headings.SEX)
        for row, j in product(rows if is_a_gap else [], summed):
            row[j] = replace(row[j], text="", number=None)
        years = sorted({table.year_in(row) or 0 for row in rows})
        table.notes.append(
            Note(
                "usual_part_absent",
                heading=table.header[column].text,
                years=years,
                is_a_gap=is_a_gap,
            )
        )


def _columns_after_parts(table: Table, numeric: list[int], parts: list[int]) -> list[int]:
    """Return the columns to sum when the rows for the sexes or ages are equal in every column.

    Columns to the right of the sex or age are taken to be counts of each, and those to its left to
    be repeated totals. Raises an `InputError` if the layout does not settle this.
    """
    later = [j for j in numeric if j > min(parts)]
    if (
        not later
        or later == numeric
        or any(cell_has_word(table.header[j], _SPAWNERS) for j in later)
    ):
        name, first = table.header[parts[0]].text, table.rows[0][parts[0]].text
        raise InputError(
            f"the rows for each {name} have the same numbers, which may be the total repeated or "
            f"equal parts of it. If they are the total, keep one with {option_and_flag('where')}, "
            f"as in {name}={first}. If they are parts, add them up in the file"
        )
    return later


def _add_total_age(table: Table, river_age: int, sea_age: int) -> int:
    """Append a column of total age, and return its index.

    Total age is river age + sea age + 1, for the winter spent as an egg.
    """
    for row in table.rows:
        total = 1 + sum(read_number(row[j], ".") for j in (river_age, sea_age))
        row.append(replace(row[sea_age], text=f"{total:g}", number=total))
    table.header.append(replace(table.header[sea_age], text="total age"))
    table.notes.append(Note("total_age_from_river_and_sea"))
    return len(table.header) - 1


def _merge_rows(
    table: Table,
    reading: ReadingOptions,
    groups: np.ndarray,
    summed: list[int],
    kept: list[int],
    add: Callable[[np.ndarray], float],
    why_lost: str,
) -> None:
    """Replace each group of rows by one row, combining the `summed` columns with `add`.

    The `kept` columns take the value of the group's first row. Any other column loses its heading,
    so that it cannot be used, and `why_lost` is recorded as the reason.
    """
    mark = reading.decimal or decimal_mark(
        [row[j] for row in table.rows for j in summed], table.delimiter
    )
    values = {j: counts_in(table.cells(j), mark, reading, table.notes) for j in summed}
    order = np.argsort(groups, kind="stable")
    merged, sources = [], {}
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        row = list(table.rows[members[0]])
        for j, own in values.items():
            total = math.nan if np.isnan(own[members]).all() else float(add(own[members]))
            is_known = not math.isnan(total)
            row[j] = replace(
                row[j], text=f"{total:.12g}" if is_known else "", number=total if is_known else None
            )
        sources[row[-1].row] = sorted(table.file_rows([table.rows[n] for n in members]))
        merged.append(row)
    table.rows, table.sources = merged, sources
    for j in set(table.non_year_columns) - {*summed, *kept}:
        table.lost_columns[table.header[j].text.casefold()] = why_lost
        table.header[j] = replace(table.header[j], text="")


def counts_in(
    cells: list[Cell], mark: str, reading: ReadingOptions, notes: list[Note]
) -> np.ndarray:
    """Read one series of counts, with NaN for blanks and missing-value codes."""
    values = np.array([read_number(cell, mark) for cell in cells])
    return screen_values(values, COUNT, reading, lambda position: cells[position].place, notes)


def sum_sea_ages(table: Table, reading: ReadingOptions) -> None:
    """Replace columns of counts by sea age, such as 1SW and MSW, by their sum.

    If the table already has a column of totals, the columns by sea age are only dropped.
    """
    columns = [
        j
        for j in table.non_year_columns
        if headings.sea_winters_in(table.header[j].text) is not None
    ]
    has_a_total = any(
        cell_has_word(table.header[j], headings.SUMMARY) for j in table.non_year_columns
    )
    if len(columns) < 2 or reading.value_column is not None:
        return
    rest = {
        tuple(w for w in split_words(table.header[j].text) if w not in ("sw", "msw", "grilse"))
        for j in columns
    }
    if len(rest) > 1:
        return  # The headings also differ in the river, or in what was counted.
    winters = {j: headings.sea_winters_in(table.header[j].text) for j in columns}
    # MSW is the sum of 2SW, 3SW and so on, so those columns are skipped if MSW is given.
    parts = [j for j in columns if 0 not in winters.values() or winters[j] in (0, 1)]
    if not has_a_total:
        mark = reading.decimal or decimal_mark(
            [row[j] for row in table.rows for j in parts], table.delimiter
        )
        totals = np.sum(
            [counts_in(table.cells(j), mark, reading, table.notes) for j in parts], axis=0
        )
        first = parts[0]
        for row, total in zip(table.rows, totals.tolist(), strict=True):
            row[first] = replace(row[first], text=f"{total:.12g}", number=total)
        for j in parts[1:]:
            table.give_role(j, "values")
        name = " + ".join(table.header[j].text for j in parts)
        table.header[first], columns = (
            replace(table.header[first], text=name),
            [j for j in columns if j != first],
        )
    for j in columns:
        table.header[j] = replace(table.header[j], text="")
