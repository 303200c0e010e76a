"""Notes and findings as data. `wording` turns them into sentences."""

from enum import IntEnum
from typing import Any


class Weight(IntEnum):
    """How much a note or a finding matters to the reader."""

    DETAIL = 1  # This explains the method or what was read, and only a report shows it.
    NOTE = 2  # This bears on how the answer should be read.
    WARNING = 3  # The reader may have to change the input.
    FINDING = 4  # This is a part of the answer.


class Note:
    """One thing to tell the user: its code, its values and how much it matters.

    A value is a number, a name, another note, or a list or dict of those. It is never prose.
    """

    def __init__(self, code: str, weight: Weight = Weight.NOTE, /, **values: Any) -> None:
        self.code, self.weight, self.values = code, weight, values

    def __repr__(self) -> str:
        return f"Note({self.code!r}, {self.weight.name}, {self.values})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Note) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def as_dict(self) -> dict[str, Any]:
        """Return the note as summary.json has it."""
        return {
            "code": self.code,
            "weight": self.weight.name.lower(),
            "values": _plain(self.values),
        }


def finding(code: str, /, **values: Any) -> Note:
    return Note(code, Weight.FINDING, **values)


def warning(code: str, /, **values: Any) -> Note:
    return Note(code, Weight.WARNING, **values)


def detail(code: str, /, **values: Any) -> Note:
    return Note(code, Weight.DETAIL, **values)


def paragraph(*parts: Note | None) -> Note:
    """Join the notes that are given into one, which matters as much as its weightiest part."""
    given = [part for part in parts if part is not None]
    if len(given) == 1:
        return given[0]
    return Note("paragraph", max(part.weight for part in given), parts=given)


def _plain(value: Any) -> Any:
    """Return a note's value with only the types of JSON."""
    match value:
        case Note():
            return value.as_dict()
        case dict():
            return {str(name): _plain(one) for name, one in value.items()}
        case list() | tuple() | range():
            return [_plain(one) for one in value]
    return value.tolist() if hasattr(value, "tolist") else value
