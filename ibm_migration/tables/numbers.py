"""Numbers written with either decimal mark, with or without thousands separators."""

import math
import re
from functools import lru_cache

from ibm_migration.support.errors import InputError
from ibm_migration.tables.cells import Cell

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "-", "–", "—", ".", "?"}
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: Cell) -> bool:
    return cell.text.casefold() in MISSING


def looks_numeric(cell: Cell) -> bool:
    return cell.number is not None or bool(_readings(cell.text))


def decimal_mark(cells: list[Cell], delimiter: str) -> str:
    """The one mark under which all cells are numbers. Never guesses what 1.234 means."""
    readings = [(cell, _readings(cell.text)) for cell in cells if cell.number is None]
    witnesses = {next(iter(found)): cell for cell, found in readings[::-1] if len(found) == 1}
    if len(witnesses) == 2:
        point, comma = witnesses["."], witnesses[","]
        raise InputError(
            f"{point.place} ('{point.text}') needs a decimal point, but "
            f"{comma.place} ('{comma.text}') needs a decimal comma"
        )
    if witnesses:
        return next(iter(witnesses))
    for cell, found in readings:
        if delimiter != "," and len(set(found.values())) > 1:
            raise InputError(
                f"{cell.place}: '{cell.text}' could be {found['.']:g} or {found[',']:g}. "
                "Say which mark is the decimal one, with decimal '.' or ','"
            )
    return "."


def read_number(cell: Cell, decimal: str) -> float:
    """The cell's value; NaN where it is missing."""
    if cell.number is not None:
        return cell.number
    if is_missing(cell):
        return math.nan
    value = _readings(cell.text).get(decimal)
    if value is None or not math.isfinite(value):
        raise InputError(f"{cell.place}: '{cell.text}' is not a number")
    return value


@lru_cache(maxsize=100_000)
def _readings(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark that makes it a number."""
    text = text.replace("\u2212", "-").removeprefix("'")
    found = {}
    for mark, other in _OTHER_MARK.items():
        separator = f"[{other} '’]"
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
        if re.fullmatch(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", text):
            found[mark] = float(re.sub(separator, "", text).replace(mark, "."))
    return found
