"""This module reads one or more files of a stock's counts into numbers by river and year."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pandas as pd

from ibm_migration.scenario.rivers import MOST_RIVERS
from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.tables import column_roles, headings
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.field_forms import (
    counts_in,
    read_table,
    sum_daily_counts,
    sum_sexes_and_ages,
)
from ibm_migration.tables.headings import cell_has_word, matches_whole, option_and_flag
from ibm_migration.tables.numbers import decimal_mark, is_missing
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.table import Table

ANY_RIVER = ""  # stands for the river in a file that names none
_SHARE = r"prop|proportions?|shares?|pct|percent|percentages?|fractions?|p"
Rows = list[list[Cell]]


@dataclass(eq=False)
class Column:
    """One column of numbers from a file, by river and year."""

    heading: Cell
    values: dict[str, dict[int, float]] = field(default_factory=dict)  # by river and year
    problems: dict[str, str] = field(default_factory=dict)  # by river: a cell that is no count
    account: ReadingLog = field(default_factory=ReadingLog)  # of the file that it stands in

    def of(self, river: str) -> pd.Series:
        """Return one river's values by year.

        A bad cell raises its error only here, so that bad cells in unused columns do no harm.
        """
        key = ANY_RIVER if ANY_RIVER in self.values else river
        if key in self.problems:
            raise InputError(self.problems[key])
        return pd.Series(self.values.get(key, {}), dtype=float)

    @property
    def everywhere(self) -> pd.Series:
        """Return the values of all rivers, indexed by river and year."""
        cells = {(r, year): v for r, own in self.values.items() for year, v in own.items()}
        return pd.Series(cells, dtype=float)


@dataclass
class Record:
    """The columns of numbers from all the files, with their rivers, headings and notes."""

    columns: list[Column] = field(default_factory=list)
    year_headings: list[Cell] = field(default_factory=list)
    river_heading: Cell | None = None
    rivers: dict[str, str] = field(default_factory=dict)  # as first written, by their lower case
    headings: list[Cell] = field(default_factory=list)  # all of them
    notes: list[str] = field(default_factory=list)
    accounts: list[ReadingLog] = field(default_factory=list)  # one for each file


def read_record(
    paths: Sequence[Path], reading: ReadingOptions, is_wanted: Callable[[Cell], bool]
) -> Record:
    """Read the files, and keep the columns of numbers whose headings satisfy `is_wanted`."""
    record = Record()
    for path in paths:
        own = reading if len(paths) == 1 else _options_for_file(reading, path)
        table = read_table(path, own)
        with naming_source(path):
            _add_table(record, table, own, is_wanted, f"{path.name}, " if len(paths) > 1 else "")
    return record


def _options_for_file(reading: ReadingOptions, path: Path) -> ReadingOptions:
    """Return the reading options without those that name a column that this file lacks."""
    try:
        table = read_table(path, replace(reading, where=None))
    except InputError:
        reading = replace(reading, year_column=None)
        table = read_table(path, replace(reading, where=None))
    present = {cell.text.casefold() for cell in table.header}
    where = {key: one for key, one in (reading.where or {}).items() if key.casefold() in present}
    river = reading.river_column if str(reading.river_column).casefold() in present else None
    return replace(reading, where=where, river_column=river)


def _add_table(
    record: Record,
    table: Table,
    reading: ReadingOptions,
    is_wanted: Callable[[Cell], bool],
    file: str,
) -> None:
    """Add one file's wanted columns, rivers, headings and notes to the record."""
    sum_daily_counts(table, reading)
    sum_sexes_and_ages(table, reading, keeps_ages=True)
    table.rows = [[_without_percent(cell) for cell in row] for row in table.rows]
    age = _column_of_ages(table)
    numeric = [j for j in table.non_year_columns if j != age and not table.is_text_column(j)]
    wanted = [
        j
        for j in numeric
        if is_wanted(table.header[j])
        or (age is not None and cell_has_word(table.header[j], _SHARE))
    ]
    labels = [j for j in table.non_year_columns if j not in wanted and j != age]
    times = [(table.year_in(row), None if age is None else row[age].text) for row in table.rows]
    river = column_roles.river_column(table, reading.river_column, labels, times)
    wanted = [j for j in wanted if j != river]
    column_roles.note_unused(table, [*wanted, *(j for j in (river, age) if j is not None)])
    mark = reading.decimal or decimal_mark(
        [row[j] for row in table.rows for j in wanted], table.delimiter
    )
    reader = _Reader(table, age, mark, reading, file)
    record.columns += reader.columns(wanted, _by_river(record, table, river))
    for column, role in ((river, "site"), (age, "age")):
        if column is not None:
            table.give_role(column, role, is_key=True)
    record.accounts.append(table.account)
    record.year_headings.append(table.header[table.year_column])
    record.headings += table.header
    record.notes += [
        f"{file.removesuffix(', ')}: {note}" if file else note
        for note in dict.fromkeys(table.notes)
    ]


def _without_percent(cell: Cell) -> Cell:
    """Strip a trailing % sign. Percentages are later recognized by their sum."""
    return (
        replace(cell, text=cell.text.removesuffix("%").strip()) if cell.text[-1:] == "%" else cell
    )


def _column_of_ages(table: Table) -> int | None:
    """Return the index of the age column if the table has a row per year and age, or else None."""
    if len(set(table.years)) == len(table.years):
        return None
    pattern = r"(total[ _.]?)?age([ _.]?(class|group))?"
    return next(
        (j for j in table.non_year_columns if matches_whole(table.header[j].text, pattern)), None
    )


def _by_river(record: Record, table: Table, column: int | None) -> dict[str, Rows]:
    """Group the rows by river, ignoring case, and add the rivers' names to the record."""
    if column is None:
        return {ANY_RIVER: table.rows}
    record.river_heading = table.header[column]
    rivers: dict[str, Rows] = {}
    for row in table.rows:
        if not (cell := row[column]).text:
            raise InputError(f"{cell.place}: the river's name is missing")
        rivers.setdefault(record.rivers.setdefault(cell.text.casefold(), cell.text), []).append(row)
    return rivers


@dataclass(frozen=True)
class _Reader:
    """A reader that converts one table's cells into columns of numbers."""

    table: Table
    age: int | None  # the column, in a table with a row for each age
    mark: str
    reading: ReadingOptions
    file: str  # put before a cell's place

    def columns(self, wanted: list[int], rivers: dict[str, Rows]) -> list[Column]:
        """Return the wanted columns. A table with a row per age also gives a column per age."""
        years = {name: self._by_year(rows) for name, rows in rivers.items()}
        varying = [j for j in wanted if self.age is not None and _differs_by_age(j, years)]
        columns = [
            self._column(j, years, is_summed=j in varying)
            for j in wanted
            if not (j in varying and cell_has_word(self.table.header[j], _SHARE))
        ]
        if varying and self.age is not None:
            shares = [
                j
                for j in varying
                if cell_has_word(self.table.header[j], f"{_SHARE}|rec\\w*|returns?|runs?")
            ]
            columns += self._by_age((shares or varying)[0], self.age, rivers)
        for name, own in years.items():
            if twice := self._given_twice(name or "river", own):
                for column in columns:
                    column.problems[name] = twice
        return columns

    def _by_year(self, rows: Rows) -> dict[int, Rows]:
        years: dict[int, Rows] = {}
        for row in rows:
            years.setdefault(self.table.year_in(row) or 0, []).append(row)
        return years

    def _given_twice(self, river: str, years: dict[int, Rows]) -> str | None:
        """Return an error message if a year, or an age within a year, has two rows."""
        for year, rows in years.items():
            seen: dict[str, list[Cell]] = {}
            for row in rows:
                first = seen.setdefault("" if self.age is None else row[self.age].text, row)
                if first is not row:
                    later, earlier = (one[self.table.year_column].place for one in (row, first))
                    advice = column_roles.duplicate_row_advice(self.table, first, row)
                    twice = f"{river} in {year} is already given at {earlier}"
                    return f"{self.file}{later}: {twice}{advice}"
        return None

    def _column(self, j: int, years: dict[str, dict[int, Rows]], is_summed: bool = False) -> Column:
        """Read column `j`. A year with several rows gets their sum, or else their first value."""
        column = Column(self.table.header[j], account=self.table.account)
        for river, own in years.items():
            column.values[river] = {}
            cells = [row[j] for rows in own.values() for row in rows]
            try:
                counts = iter(counts_in(cells, self.mark, self.reading, self.table.notes).tolist())
            except InputError as error:
                column.problems.setdefault(river, f"{self.file}{error}")
                continue
            for year, rows in own.items():
                given = [one for one in islice(counts, len(rows)) if not math.isnan(one)] or [
                    math.nan
                ]
                column.values[river][year] = sum(given) if is_summed else given[0]
        return column

    def _by_age(self, j: int, age: int, rivers: dict[str, Rows]) -> list[Column]:
        """Split column `j` into a column for each age, as a wide table would have them."""
        columns = []
        for name in dict.fromkeys(cell.text for cell in self.table.cells(age)):
            years = {
                river: self._by_year([row for row in rows if row[age].text == name])
                for river, rows in rivers.items()
            }
            columns.append(self._column(j, years))
            columns[-1].heading = replace(self.table.header[j], text=f"age {name}")
        return columns


def _differs_by_age(j: int, years: dict[str, dict[int, Rows]]) -> bool:
    """Return whether column `j` varies within a year, rather than repeating one value per year."""
    groups = (rows for own in years.values() for rows in own.values())
    return any(len({row[j].text for row in rows if not is_missing(row[j])}) > 1 for rows in groups)


def rivers_to_fit(record: Record, wanted: str | None) -> list[str]:
    """Return the `wanted` river, or else all rivers except those named as totals."""
    names = list(record.rivers.values())
    if not names:
        return [wanted or "river"]
    if wanted is not None:
        if (name := record.rivers.get(str(wanted).casefold())) is None:
            raise InputError(f"river: no river '{wanted}'. {suggest_valid(str(wanted), names)}")
        return [name]
    if len(names) > MOST_RIVERS:
        raise InputError(
            f"has {len(names):,} rivers, beyond a scenario's limit of {MOST_RIVERS:,}. "
            f"Keep some with {option_and_flag('where')}, or one with {option_and_flag('river')}"
        )
    totals = [
        n for n in names if any(matches_whole(w, headings.SUMMARY) for w in headings.split_words(n))
    ]
    if len(totals) == len(names):
        return names
    record.notes += [f"Left out '{name}': its name says that it sums up others." for name in totals]
    return [name for name in names if name not in totals]
