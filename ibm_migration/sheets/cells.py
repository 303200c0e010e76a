"""A CSV or xlsx file as rows of cells that remember where they stood."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ibm_migration.sheets.text import decode, in_a_code_page, read_bytes
from ibm_migration.support.errors import InputError, suggest

Values = dict[int, dict[int, object]]  # by row and column, counted from 1


@dataclass(frozen=True)
class Cell:
    text: str
    row: int
    column: int
    number: float | None = None  # set when a spreadsheet stored a true number
    month: int | None = None  # set when it stored a date
    day: int | None = None

    @property
    def place(self) -> str:
        return f"row {self.row}, column {self.column}"


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Cell]]  # of equal length, without blank rows
    delimiter: str = ""
    in_a_code_page: bool = False


def read_sheet(path: Path, sheet_name: str | None = None) -> Sheet:
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return Sheet(_cells(_workbook_rows(raw, path, sheet_name)))
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old .xls workbook. Save it as .xlsx or CSV")
    text = decode(raw, path)
    try:
        delimiter = _delimiter(text)
        return Sheet(_cells(_filled(_split(text, delimiter), "")), delimiter, in_a_code_page(raw))
    except csv.Error as error:
        raise InputError(f"{path}: not readable as CSV ({error})") from None


def _split(text: str, delimiter: str) -> list[list[str]]:
    if delimiter == " ":  # in fixed widths, a long negative number touches the one before it
        text = re.sub(r"(\.\d+)(?=-\d+\.)", r"\1 ", text.replace("\t", " "))
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    # The comma comes late because it also turns up inside numbers.
    for delimiter in "\t;|, ":
        rows = [row for row in _split(text, delimiter) if re.search(r"\d", "".join(row))]
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            return delimiter
    return ","


def _workbook_rows(raw: bytes, path: Path, sheet_name: str | None) -> Values:
    import openpyxl

    try:
        with warnings.catch_warnings():  # of styles and extensions, which hold no values
            warnings.simplefilter("ignore")
            # Read-only mode leaves drawings alone, and makes no object for an empty cell.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            names = [sheet.title for sheet in book.worksheets]
            sheets = {name: _values_of(book[name]) for name in names if sheet_name in (None, name)}
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"{path}: not readable as an xlsx workbook ({error})") from None
    if sheet_name is not None:
        if sheet_name not in sheets:
            raise InputError(f"{path}: no sheet '{sheet_name}'. {suggest(sheet_name, names)}")
        return sheets[sheet_name]
    tables = [name for name, rows in sheets.items() if sum(len(r) > 1 for r in rows.values()) > 1]
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold tables ({', '.join(tables)}). Name a sheet")
    return sheets[tables[0]] if tables else {}


def _values_of(sheet: Any) -> Values:
    sheet.reset_dimensions()  # they reach to the last formatted cell
    return _filled(sheet.iter_rows(values_only=True), None)


def _filled(rows: Iterable[Sequence[object]], blank: object) -> Values:
    return {
        i: {j: value for j, value in enumerate(row, start=1) if value != blank}
        for i, row in enumerate(rows, start=1)
        if row.count(blank) < len(row)
    }


def _cells(values: Values) -> list[list[Cell]]:
    columns = sorted({column for row in values.values() for column in row})
    grid = [[_cell(row.get(j), i, j) for j in columns] for i, row in values.items()]
    return [row for row in grid if any(cell.text for cell in row)]


def _cell(value: object, row: int, column: int) -> Cell:
    if isinstance(value, datetime.date):
        return Cell(str(value.year), row, column, float(value.year), value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(str(value), row, column, float(value))
    text = unicodedata.normalize("NFC", "" if value is None else str(value))
    return Cell(" ".join(re.sub("[\u200b\ufeff]", "", text).split()), row, column)
