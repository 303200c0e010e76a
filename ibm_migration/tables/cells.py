"""A CSV or xlsx file as rows of cells that keep their positions in the file."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.tables.encodings import decode, in_a_code_page, read_bytes

Values = dict[int, dict[int, object]]  # by row and column, counted from 1
MAX_CELLS = 3_000_000
_SAMPLED_CHARACTERS = 60_000
_BYTES_PER_CELL = 60  # a generous estimate of a cell's size in the XML of a workbook


@dataclass(frozen=True)
class Cell:
    """One cell of a file, with its row and column counted from 1.

    For a date stored in a workbook, `text` and `number` give the year.
    """

    text: str
    row: int
    column: int
    number: float | None = None  # set when a spreadsheet stored a true number
    month: int | None = None  # set when it stored a date
    day: int | None = None
    stamp: str = ""  # such a date in ISO form, with its time of day if it has one

    @property
    def place(self) -> str:
        """Return the cell's position in words, for messages."""
        return f"row {self.row}, column {self.column}"


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file, or of one sheet of a workbook.

    `delimiter` is empty for a workbook. `in_a_code_page` says that the text was read as
    Windows-1252.
    """

    rows: list[list[Cell]]  # of equal length, without blank rows
    delimiter: str = ""
    in_a_code_page: bool = False


def read_sheet(path: Path, sheet_name: str | None = None) -> Sheet:
    """Read a text file or one sheet of a workbook, telling which it is from the contents."""
    raw = read_bytes(path)
    if is_a_workbook(raw, path):
        return Sheet(_cells(_workbook_rows(raw, path, sheet_name), path))
    text = decode(raw, path)
    with explaining_csv_errors(path):
        delimiter = delimiter_of(text)
        check_size(text.count("\n") + (text.count(delimiter) if delimiter != " " else 0), path)
        rows = _cells(_nonblank_values(split_rows(text, delimiter), ""), path)
    return Sheet(rows, delimiter, in_a_code_page(raw))


def is_a_workbook(raw: bytes, path: Path) -> bool:
    """Return whether the bytes are an xlsx workbook. The old .xls format is refused."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old .xls workbook. Save it as .xlsx or CSV")
    return raw.startswith(b"PK\x03\x04")


@contextmanager
def explaining_csv_errors(path: Path) -> Iterator[None]:
    """Turn a CSV parsing error inside the block into an `InputError` that names the file."""
    try:
        yield
    except csv.Error as error:
        raise InputError(f"{path}: not readable as CSV ({error})") from None


def check_size(cells: int, path: Path) -> None:
    """Refuse a file that has too many cells to be read cell by cell."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{path}: it has about {cells:,} cells, beyond the limit of {MAX_CELLS:,} for a "
            "workbook or a table of counts. Keep only the rows and columns that you need. A "
            "driver's readings may be larger, as CSV"
        )


def split_rows(text: str, delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        text = with_spaces_between_numbers(text)
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def with_spaces_between_numbers(text: str) -> str:
    """Replace tabs by spaces, and separate numbers that touch, as in 1.5-99.9.

    In columns of fixed width, a long negative number can touch the one before it.
    """
    return re.sub(r"(\.\d+)(?=-\d+\.)", r"\1 ", text.replace("\t", " "))


def delimiter_of(text: str) -> str:
    """Return the delimiter of a text table.

    It is the one declared in a first line such as "sep=;", or else the first candidate that splits
    most rows of data. The default is a comma.
    """
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    # The comma is tried late, because it also occurs inside numbers.
    for delimiter in "\t;|, ":
        rows = split_rows(text[:_SAMPLED_CHARACTERS], delimiter)
        rows = [row for row in rows if re.search(r"\d", "".join(row))]
        data = [row for row in rows if not row[0].startswith("#")] or rows
        if sum(len(row) > 1 for row in data) > len(data) / 2:
            return delimiter
    return ","


def _workbook_rows(raw: bytes, path: Path, sheet_name: str | None) -> Values:
    """Return the values of the named sheet, or else of the only sheet that contains a table."""
    import openpyxl

    with suppress(zipfile.BadZipFile):  # openpyxl reports the damage below.
        largest = max(
            (one.file_size for one in zipfile.ZipFile(io.BytesIO(raw)).infolist()), default=0
        )
        check_size(largest // _BYTES_PER_CELL, path)
    try:
        with warnings.catch_warnings():  # They concern styles and extensions, and not values.
            warnings.simplefilter("ignore")
            # Read-only mode leaves drawings alone, and makes no object for an empty cell.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            names = [sheet.title for sheet in book.worksheets]
            sheets = {name: _values_of(book[name]) for name in names if sheet_name in (None, name)}
    except Exception as error:  # openpyxl raises many kinds of error for a damaged file.
        raise InputError(f"{path}: not readable as an xlsx workbook ({error})") from None
    if sheet_name is not None:
        if sheet_name not in sheets:
            raise InputError(f"{path}: no sheet '{sheet_name}'. {suggest_valid(sheet_name, names)}")
        return sheets[sheet_name]
    tables = [name for name, rows in sheets.items() if sum(len(r) > 1 for r in rows.values()) > 1]
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold tables ({', '.join(tables)}). Name a sheet")
    return sheets[tables[0]] if tables else {}


def _values_of(sheet: Any) -> Values:
    sheet.reset_dimensions()  # The stored dimensions include empty cells that are formatted.
    return _nonblank_values(sheet.iter_rows(values_only=True), None)


def _nonblank_values(rows: Iterable[Sequence[object]], blank: object) -> Values:
    """Return the values that are not blank, by row and column number."""
    return {
        i: {j: value for j, value in enumerate(row, start=1) if value != blank}
        for i, row in enumerate(rows, start=1)
        if row.count(blank) < len(row)
    }


def _cells(values: Values, path: Path) -> list[list[Cell]]:
    """Arrange the values as rows of cells of equal length, without empty rows and columns."""
    columns = sorted({column for row in values.values() for column in row})
    check_size(len(values) * len(columns), path)
    grid = [[_cell(row.get(j), i, j) for j in columns] for i, row in values.items()]
    return [row for row in grid if any(cell.text for cell in row)]


def _cell(value: object, row: int, column: int) -> Cell:
    if isinstance(value, datetime.date):
        stamp = value.isoformat().removesuffix("T00:00:00")
        return Cell(str(value.year), row, column, float(value.year), value.month, value.day, stamp)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(str(value), row, column, float(value))
    return Cell(tidy_text("" if value is None else str(value)), row, column)


def tidy_text(text: str) -> str:
    """Remove invisible characters and extra spaces."""
    if not text.isascii():
        text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())
