"""A CSV or xlsx file as rows of cells that remember where they stood."""

import csv
import datetime
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ibm_migration.errors import InputError, suggest
from ibm_migration.sheets.text import decode, in_a_code_page, read_bytes


@dataclass(frozen=True)
class Cell:
    text: str
    row: int
    column: int
    number: float | None = None  # set when a spreadsheet stored a true number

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
        return Sheet(_cells(_split(text, delimiter)), delimiter, in_a_code_page(raw))
    except csv.Error as error:
        raise InputError(f"{path}: not readable as CSV ({error})") from None


def _split(text: str, delimiter: str) -> list[list[str]]:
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


def _workbook_rows(raw: bytes, path: Path, sheet_name: str | None) -> list[list[object]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"{path}: not readable as an xlsx workbook ({error})") from None
    sheets = {sheet.title: [list(row) for row in sheet.values] for sheet in book.worksheets}
    if sheet_name is not None:
        if sheet_name not in sheets:
            raise InputError(f"{path}: no sheet '{sheet_name}'. {suggest(sheet_name, sheets)}")
        return sheets[sheet_name]
    tables = [name for name, rows in sheets.items() if _holds_a_table(rows)]
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold tables ({', '.join(tables)}). Name a sheet")
    return sheets[tables[0]] if tables else []


def _holds_a_table(rows: list[list[object]]) -> bool:
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 1


def _cells(rows: Sequence[Sequence[object]]) -> list[list[Cell]]:
    width = max(map(len, rows), default=0)
    grid = [
        [_cell(row[j] if j < len(row) else None, i + 1, j + 1) for j in range(width)]
        for i, row in enumerate(rows)
    ]
    return [row for row in grid if any(cell.text for cell in row)]


def _cell(value: object, row: int, column: int) -> Cell:
    if isinstance(value, datetime.date):
        value = value.year
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(str(value), row, column, float(value))
    text = unicodedata.normalize("NFC", "" if value is None else str(value))
    return Cell(" ".join(re.sub("[\u200b\ufeff]", "", text).split()), row, column)
