"""The account of how each row and column of a file was used, or why it was left out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note

USED, NOT_NEEDED = "used", "left out: not needed for this use"


@dataclass
class ReadingLog:
    """A record of what became of each row and column of a file, which `inspect` shows."""

    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The numbers, in ascending order, of the file's rows that are not blank."""
    headings: dict[int, str] = field(default_factory=dict)
    """The heading of each of the file's columns, by its number."""
    key: list[str] = field(default_factory=list)
    """The headings of the columns that together identify a value."""
    _roles: dict[int, str | Note] = field(default_factory=dict)
    _left_out: list[tuple[str, np.ndarray]] = field(default_factory=list)

    def leave_out(self, rows: Iterable[int] | np.ndarray, reason: str) -> None:
        """Record why these rows are not used. A row keeps the first reason that it is given."""
        numbers = rows if isinstance(rows, np.ndarray) else np.array(list(rows), int)
        if len(numbers):
            self._left_out.append((reason, numbers))

    def give_role(self, column: int, role: str | Note, is_key: bool = False) -> None:
        """Record what a column is used for, and whether it helps to identify a row."""
        self._roles[column] = role
        if is_key and (heading := self.headings.get(column)) and heading not in self.key:
            self.key.append(heading)

    def row_counts(self) -> dict[str, int]:
        """Count the rows that are used, and those left out for each reason."""
        is_used, counts = np.ones(len(self.rows), bool), {USED: 0}
        for reason, numbers in self._left_out:
            is_new = is_used & np.isin(self.rows, numbers)
            if is_new.any():
                name = f"left out: {reason}"
                counts[name] = counts.get(name, 0) + int(is_new.sum())
            is_used &= ~is_new
        return counts | {USED: int(is_used.sum())}

    def column_roles(self) -> list[tuple[int, str, str | Note]]:
        """List each column's number, heading and role."""
        return [(n, text, self._roles.get(n, NOT_NEEDED)) for n, text in self.headings.items()]


@contextmanager
def suggesting_inspect(path: Path) -> Iterator[None]:
    """Add advice to run `ibm-migration inspect` to any `InputError` raised inside the block.

    Nothing is added if the file does not exist.
    """
    try:
        yield
    except InputError as error:
        if not path.is_file():
            raise
        advice = f'To see how the file is read, run: ibm-migration inspect "{path}"'
        raise InputError(f"{error.problem.rstrip('. ')}.\n{advice}", error.source) from None
