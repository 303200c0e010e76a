"""Descriptions of how the settings of a stored study differ from the requested ones."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

_ABSENT = object()


def describe_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each differing value, however deep in lists and tables it lies."""
    return list(_changes(old, new, ()))


def _changes(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[str]:
    if old == new:
        return
    is_a_list = isinstance(old, list | tuple) and isinstance(new, list | tuple)
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        if path[-1:] == ("readings",):
            old, new = _by_day(old), _by_day(new)
        for key in dict.fromkeys([*old, *new]):
            # This note on how a file was read differs only if the file's values do.
            if key != "how_read":
                yield from _changes(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
    elif is_a_list and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _changes(before, after, (*path, str(index)))
    elif is_a_list:
        yield f"{'.'.join(path)} had {len(old)} entries and now has {len(new)}"
    else:
        yield f"{'.'.join(path)} was {_shown(old)} and is now {_shown(new)}"


def _by_day(readings: Mapping[str, Mapping[str, list[float]]]) -> dict[str, float]:
    """Key a driver's readings by date. They are stored by river and by each stretch's first day."""
    return {
        f"{river} {datetime.date.fromisoformat(first) + datetime.timedelta(days)}".strip(): value
        for river, stretches in readings.items()
        for first, values in stretches.items()
        for days, value in enumerate(values)
    }


def _shown(value: Any) -> str:
    """Format a value for a message, in at most 60 characters."""
    return "not given" if value is _ABSENT or value is None else f"{value!r:.60}"
