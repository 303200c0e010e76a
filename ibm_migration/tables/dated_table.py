"""A file of dated rows, stored as columns of text to suit millions of rows."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.support.notes import Note
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell, tidy_text
from ibm_migration.tables.dates import DateLayout
from ibm_migration.tables.numbers import decimal_mark, is_missing, looks_numeric, read_number
from ibm_migration.tables.row_keys import label_codes
from ibm_migration.tables.text_columns import Texts

SAMPLED_ROWS = 200


@dataclass
class DatedTable:
    """The rows of a file of readings, stored as one array of text for each column."""

    names: list[list[str]]  # each column's headings, of which stacked tables may give several
    columns: list[Texts]
    rows: np.ndarray  # each row's number in the file
    layout: DateLayout
    delimiter: str
    account: ReadingLog
    in_a_code_page: bool = False
    notes: list[Note] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)  # from rows below the header, by column

    def heading(self, column: int) -> str:
        return self.names[column][0]

    def place(self, position: int, column: int) -> str:
        """Return a cell's row and column in the file in words, for messages."""
        return f"row {self.rows[position]}, column {column + 1}"

    def find(self, name: object, key: str) -> int:
        """Return the index of the one column with this heading, ignoring case.

        `key` is the option that gave the heading, and is named in the error if there is not exactly
        one.
        """
        wanted = tidy_text(str(name)).casefold()
        found = [j for j, own in enumerate(self.names) if wanted in map(str.casefold, own)]
        if len(found) != 1:
            known = [name for own in self.names for name in own if name]
            problem = "several columns are" if found else "no column is"
            raise InputError(f"{key}: {problem} headed '{name}'. {suggest_valid(str(name), known)}")
        return found[0]

    def keep(self, is_kept: np.ndarray, reason: str) -> None:
        """Keep the marked rows, and record why the others were left out."""
        if not is_kept.all():
            self.account.leave_out(self.rows[~is_kept], reason)
            self.rows, self.columns = self.rows[is_kept], [one[is_kept] for one in self.columns]

    def keep_rows(self, column: int, wanted: list[Any]) -> None:
        """Keep only the rows that have one of the wanted values in this column."""
        (codes, labels), name = label_codes(self.columns[column]), self.heading(column)
        chosen = []
        for value in wanted:
            found = [n for n, label in enumerate(labels) if _matches_label(label, value)]
            if not found:
                known = suggest_valid(str(value), labels[:30])
                raise InputError(f"where: no row has {name} '{value}'. {known}")
            chosen += found
        is_kept, values = np.isin(codes, chosen), " or ".join(map(str, wanted))
        self.notes.append(
            Note(
                "rows_chosen",
                kept=is_kept.sum(),
                rows=len(codes),
                heading=name,
                wanted=list(map(str, wanted)),
            )
        )
        self.keep(is_kept, f"its {name} is not {values}")
        self.account.give_role(column + 1, "chooses the rows")

    def sample(self, column: int) -> list[Cell]:
        """Return some cells of a column, spread evenly over its rows."""
        positions = range(0, len(self.rows), max(len(self.rows) // SAMPLED_ROWS, 1))
        return [self._cell(position, column) for position in positions]

    def _cell(self, position: int, column: int) -> Cell:
        return Cell(tidy_text(self.columns[column][position]), int(self.rows[position]), column + 1)

    def numbers(self, column: int, decimal: str | None) -> tuple[np.ndarray, list[str]]:
        """Return a column's values, and the words such as Ice that stood in place of some."""
        codes, distinct = pd.factorize(self.columns[column])
        texts = np.asarray(distinct, object)
        first_rows = np.full(len(texts), 0)
        first_rows[codes[::-1]] = np.arange(len(codes))[::-1]
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float, copy=True)
        values[np.isinf(values)] = np.nan
        # pandas parses numbers with a decimal point. The texts that it cannot parse, together with
        # a sample of the others, decide which decimal mark the column uses.
        unparsed = np.flatnonzero(np.isnan(values)).tolist()

        def cell_of(n: int) -> Cell:
            return Cell(tidy_text(texts[n]), int(self.rows[first_rows[n]]), column + 1)

        examined = {n: cell_of(n) for n in [*unparsed, *range(min(len(texts), 2000))]}
        numeric = list(filter(looks_numeric, examined.values()))
        mark = decimal or decimal_mark(numeric, self.delimiter or ",")
        if mark == ",":
            unparsed = list(range(len(texts)))
        flags = []
        for n in unparsed:
            cell = examined.get(n) or cell_of(n)
            values[n] = read_number(cell, mark) if looks_numeric(cell) else np.nan
            flags += [] if looks_numeric(cell) or is_missing(cell) else [cell.text]
        return values[codes], flags


def _matches_label(label: str, wanted: object) -> bool:
    """Return whether a label equals the wanted value, as a number or as text in any case."""
    if isinstance(wanted, int | float) and re.fullmatch(r"-?\d+(\.\d*)?", label):
        return float(label) == wanted
    return label.casefold() == tidy_text(str(wanted)).casefold()
