"""The sentences of all notes and findings.

Each TOML file here has the Jinja templates of one subject, by the notes' codes. Lower layers make
only data (`support.notes`), which a command's result turns into sentences as users read them.
"""

import functools
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ibm_migration.support.display import interval, number
from ibm_migration.support.notes import Note, Weight

if TYPE_CHECKING:
    import jinja2

_MOST_PRINTED = 5


class Sentence(str):
    """The text of a note or a finding, which also has its `code`, `values` and `weight`."""

    note: Note

    @property
    def code(self) -> str:
        return self.note.code

    @property
    def values(self) -> dict[str, Any]:
        return self.note.values

    @property
    def weight(self) -> Weight:
        return self.note.weight


def say(note: Note) -> Sentence:
    """Put a note into words. Line breaks in its template count as spaces."""
    sentence = Sentence(_template(note.code).render(note.values).strip())
    sentence.note = note
    return sentence


def sentences(notes: Iterable[Note]) -> list[Sentence]:
    return [say(note) for note in notes]


def coded(**lists: Sequence[Sentence]) -> dict[str, Any]:
    """Return lists such as `findings` and `notes` for summary.json: their text, and their codes."""
    codes = {name: [one.note.as_dict() for one in own] for name, own in lists.items()}
    return {name: list(map(str, own)) for name, own in lists.items()} | {"codes": codes}


def that_matter(notes: Sequence[Sentence]) -> list[Sentence]:
    """Return what a terminal shows: every warning, and then other notes up to a handful in all."""
    warnings = [one for one in notes if one.weight >= Weight.WARNING]
    others = [one for one in notes if one.weight == Weight.NOTE]
    return warnings + others[: max(_MOST_PRINTED - len(warnings), 0)]


@functools.cache
def templates() -> dict[str, str]:
    """Return the template of every code, each on one line."""
    return {
        code: " ".join(line.strip() for line in text.strip().splitlines())
        for path in sorted(Path(__file__).parent.glob("*.toml"))
        for code, text in tomllib.loads(path.read_text("utf-8")).items()
    }


@functools.cache
def _template(code: str) -> "jinja2.Template":
    return environment().from_string(templates()[code])


@functools.cache
def environment() -> "jinja2.Environment":
    """Return the Jinja environment, with the filters that templates may use."""
    import jinja2

    found = jinja2.Environment(undefined=jinja2.StrictUndefined, finalize=_in_words)
    found.filters |= {
        "f": format,  # {{ share | f(".0%") }}
        "number": number,  # {{ mean | number(3) }}
        "interval": interval,  # {{ low | interval(high, digits=3) }}
        "listed": _listed,  # {{ names | listed }} gives "a, b and c"
        "abridged": _abridged,  # {{ years | abridged(2) }} gives "2001, 2002, …"
        "quoted_list": lambda names: _abridged([f"'{name}'" for name in names]),
        "joined": lambda items, between=" ": between.join(_each_in_words(items)),
    }
    return found


def _in_words(value: Any) -> Any:
    """Let a template show a note that is one of its values, and nothing for None."""
    return say(value) if isinstance(value, Note) else "" if value is None else value


def _each_in_words(items: Iterable[Any]) -> Iterator[str]:
    return (str(_in_words(one)) for one in items if one is not None)


def _listed(items: Iterable[Any], last: str = "and") -> str:
    *earlier, final = _each_in_words(items)
    return f"{', '.join(earlier)} {last} {final}" if earlier else final


def _abridged(items: Sequence[Any], most: int = 12) -> str:
    return ", ".join(_each_in_words(items[:most])) + (", …" if len(items) > most else "")
