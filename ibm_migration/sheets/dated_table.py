"""A file of dated rows as columns of text. It may have millions of rows."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.sheets import headings
from ibm_migration.sheets.account import Account
from ibm_migration.sheets.cells import Cell, tidied
from ibm_migration.sheets.dates import is_calendar_year, month_named
from ibm_migration.sheets.days import DateLayout, find_dates, is_day, is_serial
from ibm_migration.sheets.headings import says
from ibm_migration.sheets.keys import codes_of
from ibm_migration.sheets.numbers import decimal_mark, is_missing, looks_numeric, read_number
from ibm_migration.sheets.stacked import join_later_tables
from ibm_migration.sheets.text_columns import Texts, read_text_columns
from ibm_migration.support.errors import InputError, naming, suggest

_HEADER_WITHIN, _SAMPLED = 2000, 200  # rows
_WORD_FOR_A_DATE = rf"{headings.DATE}|{headings.YEAR}|day|datetime|timestamp"


@dataclass
class DatedTable:
    names: list[list[str]]  # of each column: its heading under each of the file's headers
    columns: list[Texts]
    rows: np.ndarray  # each row's number in the file
    layout: DateLayout
    delimiter: str
    account: Account
    in_a_code_page: bool = False
    notes: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)  # from rows below the header, by column

    def heading(self, column: int) -> str:
        return self.names[column][0]

    def place(self, position: int, column: int) -> str:
        return f"row {self.rows[position]}, column {column + 1}"

    def find(self, name: object, key: str) -> int:
        wanted = tidied(str(name)).casefold()
        found = [j for j, own in enumerate(self.names) if wanted in map(str.casefold, own)]
        if len(found) != 1:
            known = [name for own in self.names for name in own if name]
            problem = "several columns are" if found else "no column is"
            raise InputError(f"{key}: {problem} headed '{name}'. {suggest(str(name), known)}")
        return found[0]

    def keep(self, is_kept: np.ndarray, reason: str) -> None:
        """Drop the other rows, and enter them in the account."""
        if not is_kept.all():
            self.account.leave_out(self.rows[~is_kept], reason)
            self.rows, self.columns = self.rows[is_kept], [one[is_kept] for one in self.columns]

    def keep_rows(self, column: int, wanted: list[Any]) -> None:
        (codes, labels), name = codes_of(self.columns[column]), self.heading(column)
        chosen = []
        for value in wanted:
            found = [n for n, label in enumerate(labels) if _is_label(label, value)]
            if not found:
                known = suggest(str(value), labels[:30])
                raise InputError(f"where: no row has {name} '{value}'. {known}")
            chosen += found
        is_kept, values = np.isin(codes, chosen), " or ".join(map(str, wanted))
        self.notes.append(
            f"Kept the {is_kept.sum():,} of {len(codes):,} rows whose {name} is {values}."
        )
        self.keep(is_kept, f"its {name} is not {values}")
        self.account.give_role(column + 1, "chooses the rows")

    def sample(self, column: int) -> list[Cell]:
        """Return some cells of a column, spread evenly over its rows."""
        positions = range(0, len(self.rows), max(len(self.rows) // _SAMPLED, 1))
        return [self._cell(position, column) for position in positions]

    def _cell(self, position: int, column: int) -> Cell:
        return Cell(tidied(self.columns[column][position]), int(self.rows[position]), column + 1)

    def numbers(self, column: int, decimal: str | None) -> tuple[np.ndarray, list[str]]:
        """Return a column's values, and the words such as Ice that stood in place of some."""
        codes, distinct = pd.factorize(self.columns[column])
        texts = np.asarray(distinct, object)
        first_rows = np.full(len(texts), 0)
        first_rows[codes[::-1]] = np.arange(len(codes))[::-1]
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float, copy=True)
        values[np.isinf(values)] = np.nan
        # pandas reads what has a decimal point. The rest, and a sample of that, decide the mark.
        by_hand = np.flatnonzero(np.isnan(values)).tolist()

        def cell_of(n: int) -> Cell:
            return Cell(tidied(texts[n]), int(self.rows[first_rows[n]]), column + 1)

        examined = {n: cell_of(n) for n in [*by_hand, *range(min(len(texts), 2000))]}
        numeric = list(filter(looks_numeric, examined.values()))
        mark = decimal or decimal_mark(numeric, self.delimiter or ",")
        if mark == ",":
            by_hand = list(range(len(texts)))
        flags = []
        for n in by_hand:
            cell = examined.get(n) or cell_of(n)
            values[n] = read_number(cell, mark) if looks_numeric(cell) else np.nan
            flags += [] if looks_numeric(cell) or is_missing(cell) else [cell.text]
        return values[codes], flags


def _is_label(label: str, wanted: object) -> bool:
    if isinstance(wanted, int | float) and re.fullmatch(r"-?\d+(\.\d*)?", label):
        return float(label) == wanted
    return label.casefold() == tidied(str(wanted)).casefold()


def read_dated_table(path: Path, sheet: str | None, date_column: str | None) -> DatedTable:
    columns, rows, delimiter, is_code_page = read_text_columns(path, sheet)
    with naming(path):
        tops = (one[:_HEADER_WITHIN].tolist() for one in columns)
        head = [list(map(tidied, row)) for row in zip(*tops, strict=True)]
        top, first = _header_and_first_reading(head)
        header = [head[top][0].lstrip("# ") or head[top][0], *head[top][1:]]
        sample = [list(column) for column in zip(*head[first : first + _SAMPLED], strict=True)]
        if (layout := find_dates(header, sample, date_column)) is None:
            raise InputError("found no column of dates, such as 2020-07-31")
        if sum(bool(month_named(name)) for name in header) > 2 and layout.form.startswith("year"):
            raise InputError(
                "its months run across the header, with a row for each day of the month. "
                "Rearrange it to have one row for each date"
            )
        account = Account(rows, dict(enumerate(header, start=1)))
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
    def dated_in(row: list[str]) -> set[int]:
        """The columns that could date this row of numbers."""
        numbers = [j for j, text in enumerate(row) if looks_numeric(Cell(text, 0, 0))]
        days = {j for j, text in enumerate(row) if is_day(text)}
        years = {j for j in numbers if row[j].isdecimal() and is_calendar_year(int(row[j]))}
        serials = {j for j in numbers if is_serial(row[j])}
        return set() if _is_a_comment(row) else days | years | serials

    def could_be_a_header(row: list[str]) -> bool:
        return sum(map(bool, row)) > 1 and not any(map(is_day, row))

    for first, row in enumerate(rows):
        # A line about the site may hold a date too, but no two rows like it follow.
        if not (dated := dated_in(row)) or sum(map(bool, row)) < 2 - bool(first):
            continue
        following = [dated & dated_in(later) for later in rows[first + 1 : first + 4]]
        above = [n for n in range(first) if could_be_a_header(rows[n])]
        if following and sum(map(bool, following)) < min(2, len(following)):
            continue
        above = [n for n in above if not _is_a_comment(rows[n])] or above[-1:]
        named = [n for n in above if any(says(rows[n][j], _WORD_FOR_A_DATE) for j in dated)]
        if named or (
            above
            and any(map(is_day, row))
            and any(looks_numeric(Cell(text, 0, 0)) for text in row)
            and all(following)
        ):
            return (named or above)[-1], first
    if any(is_day(text) for row in rows for text in row):
        raise InputError("found no header row with readings below it")
    raise InputError("found no column of dates, such as 2020-07-31")


def _is_a_comment(row: list[str]) -> bool:
    return bool(re.match(r"# ?\S", row[0]))
