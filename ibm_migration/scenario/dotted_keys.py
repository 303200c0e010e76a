"""This module gets and sets values in nested tables by dotted key, such as `migrant.survival.0`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.support.errors import suggest_valid

SEXES = ("female", "male")
RESET = "default"  # setting a key to this value removes the key
_LISTS_WITH_OVERRIDES = ("rivers", "hatcheries")


class AbsentList(KeyProblem):
    """The error raised when a key sets a position in a list that the table does not have."""


def split_key(key: str) -> list[str]:
    """Split a dotted key into its parts. `survival[0]` is read as `survival.0`."""
    return re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")


def is_within(key: str, outer: str) -> bool:
    """Return whether `key` is `outer` itself, or lies inside that table or list."""
    parts = split_key(outer)
    return split_key(key)[: len(parts)] == parts


def parse_value(text: str) -> Any:
    """Parse text as a TOML value. A bare word is a string, since shells remove quotation marks."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # such as .5, which TOML refuses
        except ValueError:
            return text.strip()


def to_builtin_types(value: Any) -> Any:
    """Return a deep copy made of dicts, lists and Python scalars. NumPy values are converted."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: to_builtin_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_builtin_types(item) for item in value]
    return value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested table with its dotted key. Lists are kept whole."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield ".".join(split_key(prefix + key)), value


# This is the type of overrides in a file. TOML turns an unquoted dotted key into nested tables,
# so they are flattened again.
DottedOverrides = Annotated[dict[str, Any], AfterValidator(lambda table: dict(flatten(table)))]


def get_key(table: Any, key: str) -> Any:
    """Return the value at a dotted key. If the key omits a sex that it needs, take the female."""
    for part in _path_in_table(table, _with_driver_positions(table, key)[0]):
        if isinstance(table, dict) and part not in SEXES and set(table) == set(SEXES):
            table = table[SEXES[0]]  # the key names no sex, so the female's value is used
        table = table[int(part)] if isinstance(table, list | tuple) else table[part]
    return table


def with_changes(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the table in which each dotted key of `changes` has its new value."""
    changed: dict[str, Any] = to_builtin_types(table)
    for given, value in changes.items():
        for key in expanded_keys(changed, given):
            _set(changed, key, value)
    return changed


def changes_between(table: Any, goal: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the narrowest overrides that turn a nested table into `goal`."""
    if isinstance(table, list) and isinstance(goal, list) and len(table) == len(goal):
        table, goal = dict(enumerate(table)), dict(enumerate(goal))
    if isinstance(table, dict) and isinstance(goal, dict) and (table.keys() & goal.keys()):
        for part in table | goal:
            inner = f"{key}.{part}".removeprefix(".")
            yield from changes_between(table.get(part), goal.get(part, RESET), inner)
    elif table != goal:
        yield key, goal


def expanded_keys(table: dict[str, Any], key: str) -> list[str]:
    """List the keys that `key` stands for in this table: one for each driver and sex concerned.

    If the key names one sex of a value that the sexes share, the table gets a copy for each sex.
    """
    return [
        one
        for placed in _with_driver_positions(table, key)
        for one in _keys_for_each_sex(table, placed)
    ]


def _with_driver_positions(table: Any, key: str) -> list[str]:
    """Return the keys that result from replacing a driver's name with its position in the list.

    `drivers.temperature.shift` stands for the shift of every driver with that name. Any other key
    is returned alone.
    """
    name, *rest = split_key(key)
    if name != "drivers" or not rest or rest[0].isdecimal() or not table.get(name):
        return [key]
    names = [isinstance(one, dict) and one.get("name") for one in table[name]]
    if rest[0] not in names:
        raise KeyProblem(key, f"unknown driver. {suggest_valid(rest[0], list(map(str, names)))}")
    return [".".join([name, str(n), *rest[1:]]) for n, one in enumerate(names) if one == rest[0]]


def _keys_for_each_sex(table: dict[str, Any], key: str) -> list[str]:
    """Return a key for each sex, if `key` points inside a sex-specific value but names no sex.

    If the key names one sex of a value that the sexes share, the table gets a copy for each sex.
    """
    parts = split_key(key)
    for depth in range(1, len(parts)):
        stem = ".".join(parts[:depth])
        with suppress(KeyError, IndexError, ValueError, TypeError):
            held = get_key(table, stem)
            is_shared = not isinstance(held, dict) or "shape" in held  # a value, or a curve
            if parts[depth] in SEXES and is_shared and parts[2:3] != ["set"]:
                _set(table, stem, dict.fromkeys(SEXES, held))
            elif parts[depth] not in SEXES and not is_shared and set(held) == set(SEXES):
                return [".".join([stem, sex, *parts[depth:]]) for sex in SEXES]
    return [key]


def _set(changed: dict[str, Any], key: str, value: Any) -> None:
    """Set one dotted key in place, creating tables as needed. None or "default" removes the key."""
    *parents, last = _path_in_table(changed, key)
    holder: Any = changed
    for depth, (part, following) in enumerate(pairwise([*parents, last]), start=1):
        slot = _slot(holder, part, key)
        if isinstance(holder, dict) and slot not in holder:
            if following.isdigit():
                raise AbsentList(
                    ".".join(parents[:depth]),
                    "is not given as a list in this scenario, so a position in it cannot be set",
                )
            holder[slot] = {}
        holder = holder[slot]
    slot = _slot(holder, last, key)
    holder[slot] = to_builtin_types(value)
    if holder[slot] in (None, RESET):
        del holder[slot]


def _path_in_table(table: dict[str, Any], key: str) -> list[str]:
    """Split a dotted key into the steps that lead to its value in the table.

    The `set` of a river or a hatchery, and `posterior`, are indexed by whole dotted keys, which are
    therefore not split.
    """
    parts = split_key(key)
    if parts[0] == "posterior" and len(parts) > 1:
        return [parts[0], ".".join(parts[1:])]
    if parts[0] in _LISTS_WITH_OVERRIDES and parts[2:3] == ["set"] and len(parts) > 4:
        own = ".".join(parts[3:])
        with suppress(KeyError, IndexError, ValueError, TypeError):
            of_the_list, _, position = own.rpartition(".")
            if position.isdecimal() and of_the_list in table[parts[0]][int(parts[1])]["set"]:
                return [*parts[:3], of_the_list, position]
        return [*parts[:3], own]
    return parts


def _slot(holder: Any, part: str, key: str) -> Any:
    """Return the dict key or the list index that one part of a dotted key stands for."""
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise KeyProblem(key, f"there is no '{part}' inside the value {holder!r}")
    if holder and not part.isdecimal():
        raise KeyProblem(
            key, f"a position in a list is needed here. {_with_position(holder, part, key)}"
        )
    if not part.isdecimal() or int(part) >= len(holder):
        problem = f"'{part}' is not a position in this list of {len(holder)}; positions start at 0"
        raise KeyProblem(key, f"{problem}. To add an entry, give the whole list")
    return int(part)


def _with_position(entries: list[Any], part: str, key: str) -> str:
    """Suggest the key that was meant, if `part` is an entry's name or a position was left out."""
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if part in names:
        meant = key.replace(f".{part}", f".{names.index(part)}", 1)
    elif isinstance(entries[0], dict):
        meant = key.replace(f".{part}", f".0.{part}", 1)
    else:
        meant = key.replace(f".{part}", ".0", 1)
    return f"Positions start at 0, as in {meant}"
