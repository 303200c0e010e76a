"""A table of years by rivers, from a wide or a long file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ibm_migration.errors import InputError, naming
from ibm_migration.sheets.cells import Cell, read_sheet
from ibm_migration.sheets.numbers import decimal_mark, is_missing, looks_numeric, read_number

_YEAR = r"(.*[ _.])?(years?|yr|année|annee|jahr|año|ano|år)([ _.].*)?"
_RIVER = r"(river|site|stream|creek|population|subpop|stock|system|name)s?([ _.]?(name|id))?"
_VALUE = r"(count|spawner|fish|escapement|abundance|recruit|return|value|number|n)s?"
_NOT_DATA = r"(grand )?(totals?|sum|mean|average|notes?|comments?|remarks?|source):?"
_CODE_PAGE = "The file was read as Windows-1252. If a name looks wrong, save it as UTF-8."


@dataclass(frozen=True)
class YearlyTable:
    years: list[int]  # ascending
    columns: dict[str, list[float]]  # by river; NaN where a value is missing
    notes: list[str]  # what was left out, or assumed


@dataclass(frozen=True)
class _Entry:
    year: int
    river: str
    cell: Cell


def read_yearly(
    path: Path, *, decimal: str | None = None, sheet: str | None = None, counts: bool = False
) -> YearlyTable:
    """Read the file. With `counts`, a negative value is an error."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal: must be '.' or ',', not '{decimal}'")
    found = read_sheet(path, sheet)
    notes = [_CODE_PAGE] if found.in_a_code_page else []
    with naming(path):
        entries = _entries(found.rows, notes)
        mark = decimal or decimal_mark([entry.cell for entry in entries], found.delimiter)
        return _assemble(entries, mark, counts, notes)


def _named(cell: Cell, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, cell.text, re.IGNORECASE))


def _year(cell: Cell) -> int | None:
    match = re.fullmatch(r"'?(\d{1,6})(?:[.,]0{1,2})?|([12])[,. '’](\d{3})", cell.text)
    return int("".join(match.groups(""))) if match else None


def _find_header(rows: list[list[Cell]]) -> tuple[list[list[Cell]], int]:
    """The rows from the header down, and the column of years."""
    # The years begin right below the header or, failing that, below a row of units.
    for top, below in [(top, top + gap) for gap in (1, 2) for top in range(len(rows) - gap)]:
        row = rows[top]
        filled = [cell for cell in row if cell.text]
        if len(filled) < 2:
            continue
        above_years = [
            j
            for j, cell in enumerate(row)
            if cell.text and not looks_numeric(cell) and _year(rows[below][j]) is not None
        ]
        named = [j for j in above_years if _named(row[j], _YEAR)]
        if len(named) > 1:
            raise InputError(f"{row[named[0]].place} and {row[named[1]].place} both name a year")
        if named:
            return rows[top:], named[0]
        if _years_run_across(filled):
            return [list(column) for column in zip(*rows[top:], strict=True)], 0
    raise InputError("found no header row with a column named 'year' above whole numbers")


def _years_run_across(filled: list[Cell]) -> bool:
    years = [_year(cell) or 0 for cell in filled[1:]]
    in_range = len(years) > 2 and all(1700 < year < 2500 for year in years)
    return in_range and years == sorted(set(years)) and not _named(filled[0], r"\d+")


def _entries(rows: list[list[Cell]], notes: list[str]) -> list[_Entry]:
    (header, *below), year_column = _find_header(rows)
    body = _data_rows(header, below, year_column, notes)
    columns = _data_columns(header, list(body.values()), year_column, notes)
    years = [year for year, _ in body]
    named = [j for j in columns if _named(header[j], _RIVER)]
    worded = [j for j in columns if _mostly_words([row[j] for row in body.values()])]
    if not named and not (worded and len(set(years)) < len(years)):
        _refuse_twins([header[j] for j in columns])
        return [
            _Entry(year, header[j].text, row[j]) for (year, _), row in body.items() for j in columns
        ]
    river = (named or worded)[0]
    value = _value_column(header, [j for j in columns if j != river and j not in worded])
    for row in body.values():
        if not row[river].text:
            raise InputError(f"{row[river].place}: the river's name is missing")
    return [_Entry(year, row[river].text, row[value]) for (year, _), row in body.items()]


def _data_rows(
    header: list[Cell], rows: list[list[Cell]], year_column: int, notes: list[str]
) -> dict[tuple[int, int], list[Cell]]:
    """Rows by (year, position). Footnotes, totals and repeated headers are left out."""
    body = {}
    for position, row in enumerate(rows):
        year = _year(row[year_column])
        filled = [cell for cell in row if cell.text]
        if year is not None:
            body[year, position] = row
        elif (
            _named(filled[0], _NOT_DATA)
            or not any(map(looks_numeric, filled))
            or row[year_column].text == header[year_column].text
        ):
            notes.append(f"Left out '{filled[0].text}' ({filled[0].place}): not a year's data.")
        else:
            raise InputError(f"{row[year_column].place}: '{row[year_column].text}' is not a year")
    return body


def _data_columns(
    header: list[Cell], body: list[list[Cell]], year_column: int, notes: list[str]
) -> list[int]:
    columns = []
    for j, name in enumerate(header):
        filled = [row[j] for row in body if row[j].text]
        if j == year_column or not (name.text or filled):
            continue
        if name.text and not _named(name, _NOT_DATA):
            columns.append(j)
        elif name.text or j < year_column:  # unnamed and before the years: row numbers
            notes.append(f"Left out '{name.text}' ({name.place}): not a river.")
        else:
            raise InputError(f"{filled[0].place}: '{filled[0].text}' is under no heading")
    if not columns:
        raise InputError("there is no column of values beside the years")
    return columns


def _mostly_words(cells: list[Cell]) -> bool:
    return sum(not is_missing(cell) and not looks_numeric(cell) for cell in cells) > len(cells) / 2


def _refuse_twins(names: list[Cell]) -> None:
    seen: dict[str, Cell] = {}
    for name in names:
        first = seen.setdefault(name.text.casefold(), name)
        if first is not name:
            raise InputError(f"{name.place}: '{name.text}' is also the heading at {first.place}")


def _value_column(header: list[Cell], numeric: list[int]) -> int:
    candidates = numeric if len(numeric) == 1 else [j for j in numeric if _named(header[j], _VALUE)]
    if len(candidates) != 1:
        found = "; ".join(f"'{header[j].text}' at {header[j].place}" for j in numeric) or "none"
        raise InputError(f"a long table needs one column of values, such as 'count'. Found {found}")
    return candidates[0]


def _assemble(entries: list[_Entry], decimal: str, counts: bool, notes: list[str]) -> YearlyTable:
    names: dict[str, str] = {}
    cells: dict[tuple[str, int], Cell] = {}
    values: dict[tuple[str, int], float] = {}
    for entry in entries:
        key = names.setdefault(entry.river.casefold(), entry.river), entry.year
        if key in cells:
            raise InputError(
                f"{entry.cell.place}: {key[0]} in {key[1]} is already given at {cells[key].place}"
            )
        cells[key], values[key] = entry.cell, read_number(entry.cell, decimal)
        if counts and values[key] < 0:
            raise InputError(
                f"{entry.cell.place}: a count cannot be {entry.cell.text}. "
                "Leave the cell empty if it is missing"
            )
    years = sorted({entry.year for entry in entries})
    columns = {name: [values.get((name, y), math.nan) for y in years] for name in names.values()}
    return YearlyTable(years, columns, notes)
