"""A file's cells as columns of text, read fast enough for millions of rows."""

import io
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ibm_migration.tables import cells
from ibm_migration.tables.encodings import decode, in_a_code_page, read_bytes

Texts = Any  # a pandas array of Arrow strings, which needs no Python object for each cell
_HEAD_CHARACTERS = 60_000  # Any titles and comments are assumed to end within this many characters.


def as_texts(values: Any) -> Texts:
    return pd.array(values, dtype="string[pyarrow]")


def read_text_columns(path: Path, sheet: str | None) -> tuple[list[Texts], np.ndarray, str, bool]:
    """Return the columns, the numbers of the rows that are not blank, and the file's format.

    The format is two values: the delimiter, and whether the file was read as Windows-1252.
    """
    raw = read_bytes(path)
    if cells.is_a_workbook(raw, path):
        rows = cells.read_sheet(path, sheet).rows
        texts = [[cell.stamp or cell.text for cell in row] for row in rows]
        numbers = np.array([row[0].row for row in rows], int)
        return [as_texts(one) for one in zip(*texts, strict=True)], numbers, "", False
    text = decode(raw, path)
    with cells.explaining_csv_errors(path):
        delimiter = cells.delimiter_of(text)
        if delimiter == " ":
            text = cells.with_spaces_between_numbers(text)
        columns = _parse_columns(text, delimiter)
    is_filled = np.logical_or.reduce(
        [np.asarray(one != "", bool) for one in columns], initial=False
    )
    if columns and not is_filled.all():
        columns = [one[is_filled] for one in columns]
    return columns, np.flatnonzero(is_filled) + 1, delimiter, in_a_code_page(raw)


def _parse_columns(text: str, delimiter: str) -> list[Texts]:
    """Parse the text with the fastest parser that can take it."""
    width = max(map(len, cells.split_rows(text[:_HEAD_CHARACTERS], delimiter)), default=0) or 1
    try:
        with suppress(pa.ArrowInvalid):
            if columns := _parse_with_arrow(text, delimiter, width):
                return columns
        frame = _parse_with_pandas(text, delimiter, width)
    except pd.errors.ParserError:  # A later row is wider, or a quotation mark is left open.
        frame = pd.DataFrame(cells.split_rows(text, delimiter), dtype=object).fillna("")
    return [as_texts(frame[name]) for name in frame]


def _parse_with_pandas(text: str, delimiter: str, width: int) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(text.encode()), sep=delimiter, names=range(width), header=None, dtype=object,
        na_filter=False, skipinitialspace=True, skip_blank_lines=False,
    )  # fmt: skip


def _parse_with_arrow(text: str, delimiter: str, width: int) -> list[Texts] | None:
    """Parse a long file's body with Arrow, which is fast but needs rows of one width.

    Returns None if the file is short, or if Arrow would read its spaces or quotes differently.
    """
    cut = text.find("\n", _HEAD_CHARACTERS) + 1
    head, body = text[:cut], text[cut:].rstrip("\n")
    if not (head and body) or delimiter == " " or f"{delimiter} " in body:
        return None
    if head.count('"') % 2 or body.count('"') % 2:
        return None
    names = [str(number) for number in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body.encode()),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    top = _parse_with_pandas(head, delimiter, width)
    return [
        as_texts(pa.chunked_array([pa.array(top[n], pa.large_string()), *table[n].chunks]))
        for n in range(width)
    ]
