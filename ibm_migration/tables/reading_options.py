"""The options with which a user says how to read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ibm_migration.support.errors import InputError


@dataclass(frozen=True)
class ReadingOptions:
    """The user's options for reading a table, which are needed only where the file is ambiguous.

    `where` maps headings to the values of the rows to keep, and `missing` lists further
    missing-value codes.
    """

    decimal: str | None = None
    sheet: str | None = None
    year_column: str | None = None
    river_column: str | None = None
    value_column: str | Sequence[str] | None = None
    where: Mapping[str, Any] | None = None
    missing: Sequence[float] | None = None
    keep: Sequence[float] | None = None  # values that are real, although far from the others

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', not '{self.decimal}'")
        if not isinstance(self.where, Mapping | None):
            raise InputError("where: must pair columns with values, as in {species = 'pink'}")
        for name, values in {"missing": self.missing, "keep": self.keep}.items():
            if not all(isinstance(value, int | float) for value in as_list(values)):
                raise InputError(f"{name}: must be a list of numbers, not {values!r}")


@dataclass(frozen=True)
class DateOptions:
    """The user's options for interpreting the dates in a file of readings."""

    date_column: str | None = None
    day_first: bool | None = None
    year_first: bool | None = None
    average_repeats: bool | None = None  # whether readings of one date and time are averaged

    def __post_init__(self) -> None:
        for name in ("day_first", "year_first", "average_repeats"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name}: must be true or false")


def as_list(value: Any) -> list[Any]:
    """Return the value as a list. A single value gives a list of one, and None an empty list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
