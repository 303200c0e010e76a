"""Numbers with either decimal mark, with or without thousands separators."""

import math
import re
from functools import lru_cache

from ibm_migration.support.errors import InputError
from ibm_migration.tables.cells import Cell

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "-", "–", "—", ".", "?"}
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is blank, or has a text such as NA that stands for no value."""
    return cell.text.casefold() in MISSING


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    return cell.number is not None or bool(_values_by_mark(cell.text))


def decimal_mark(cells: list[Cell], delimiter: str) -> str:
    """Return the decimal mark, "." or ",", that the cells use.

    Raises an `InputError` if some cells need a point and others a comma. If no cell settles the
    mark, a value such as 1.234 is refused as ambiguous, except in a comma-separated file, where the
    mark is a point.
    """
    readings = [(cell, _values_by_mark(cell.text)) for cell in cells if cell.number is None]
    deciding_cells = {next(iter(found)): cell for cell, found in readings[::-1] if len(found) == 1}
    if len(deciding_cells) == 2:
        point, comma = deciding_cells["."], deciding_cells[","]
        raise InputError(
            f"{point.place} ('{point.text}') needs a decimal point, but "
            f"{comma.place} ('{comma.text}') needs a decimal comma"
        )
    if deciding_cells:
        return next(iter(deciding_cells))
    for cell, found in readings:
        if delimiter != "," and len(set(found.values())) > 1:
            raise InputError(
                f"{cell.place}: '{cell.text}' could be {found['.']:g} or {found[',']:g}. "
                "Say which mark is the decimal one, with decimal '.' or ','"
            )
    return "."


def read_number(cell: Cell, decimal: str) -> float:
    """Return a cell's value, or NaN if it is missing. Any other text raises an `InputError`."""
    if cell.number is not None:
        return cell.number
    if is_missing(cell):
        return math.nan
    value = _values_by_mark(cell.text).get(decimal)
    if value is None or not math.isfinite(value):
        raise InputError(f"{cell.place}: '{cell.text}' is not a number")
    return value


@lru_cache(maxsize=100_000)
def _values_by_mark(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark that makes it a number."""
    text = text.replace("\u2212", "-").removeprefix("'")
    found = {}
    for mark, other in _OTHER_MARK.items():
        separator = f"[{other} '’]"
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
        if re.fullmatch(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", text):
            found[mark] = float(re.sub(separator, "", text).replace(mark, "."))
    return found
