"""Dotted keys such as `migrant.survival.0`, and setting them in nested tables."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.support.errors import suggest

SEXES = ("female", "male")
RESET = "default"  # as a value, removes the key
_WITH_SETS = ("rivers", "hatcheries")


class AbsentList(KeyProblem):
    """A position was set in a list that the table does not have."""


def split_key(key: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")


def is_within(key: str, outer: str) -> bool:
    """Whether `key` is `outer` itself, or lies inside that table or list."""
    parts = split_key(outer)
    return split_key(key)[: len(parts)] == parts


def parse_value(text: str) -> Any:
    """A TOML value. A bare word is text, since shells eat quotation marks."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # such as .5, which TOML refuses
        except ValueError:
            return text.strip()


def plain(value: Any) -> Any:
    """A deep copy in dicts, lists and Python scalars, also from NumPy's."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield ".".join(split_key(prefix + key)), value


# Overrides in a file, where TOML turns an unquoted dotted key into nested tables.
Dotted = Annotated[dict[str, Any], AfterValidator(lambda table: dict(flatten(table)))]


def get_key(table: Any, key: str) -> Any:
    for part in _parts(table, _by_position(table, key)[0]):
        if isinstance(table, dict) and part not in SEXES and set(table) == set(SEXES):
            table = table[SEXES[0]]  # a part of a value by sex
        table = table[int(part)] if isinstance(table, list | tuple) else table[part]
    return table


def with_changes(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed: dict[str, Any] = plain(table)
    for given, value in changes.items():
        for key in expanded_keys(changed, given):
            _set(changed, key, value)
    return changed


def expanded_keys(table: dict[str, Any], key: str) -> list[str]:
    """List the keys that `key` stands for in this table: one for each driver and sex concerned.

    If the key names one sex of a value that the sexes share, the table gets a copy for each sex.
    """
    return [one for placed in _by_position(table, key) for one in _for_each_sex(table, placed)]


def _by_position(table: Any, key: str) -> list[str]:
    """`drivers.temperature.shift` stands for that of each driver with this name."""
    name, *rest = split_key(key)
    if name != "drivers" or not rest or rest[0].isdecimal() or not table.get(name):
        return [key]
    names = [isinstance(one, dict) and one.get("name") for one in table[name]]
    if rest[0] not in names:
        raise KeyProblem(key, f"unknown driver. {suggest(rest[0], list(map(str, names)))}")
    return [".".join([name, str(n), *rest[1:]]) for n, one in enumerate(names) if one == rest[0]]


def _for_each_sex(table: dict[str, Any], key: str) -> list[str]:
    """A key for one sex splits a shared value; a part of a value by sex means both sexes'."""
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
    *parents, last = _parts(changed, key)
    holder: Any = changed
    for depth, (part, following) in enumerate(pairwise([*parents, last]), start=1):
        slot = _slot(holder, part, key)
        if isinstance(holder, dict) and slot not in holder:
            if following.isdigit():
                raise AbsentList(".".join(parents[:depth]), "is not a list that is given here")
            holder[slot] = {}
        holder = holder[slot]
    slot = _slot(holder, last, key)
    holder[slot] = plain(value)
    if holder[slot] in (None, RESET):
        del holder[slot]


def _parts(table: dict[str, Any], key: str) -> list[str]:
    """The `set` of a river or a hatchery holds whole dotted keys, and so does `posterior`."""
    parts = split_key(key)
    if parts[0] == "posterior" and len(parts) > 1:
        return [parts[0], ".".join(parts[1:])]
    if parts[0] in _WITH_SETS and parts[2:3] == ["set"] and len(parts) > 4:
        own = ".".join(parts[3:])
        with suppress(KeyError, IndexError, ValueError, TypeError):
            of_the_list, _, position = own.rpartition(".")
            if position.isdecimal() and of_the_list in table[parts[0]][int(parts[1])]["set"]:
                return [*parts[:3], of_the_list, position]
        return [*parts[:3], own]
    return parts


def _slot(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise KeyProblem(key, f"there is no '{part}' inside the value {holder!r}")
    if not part.isdecimal() or int(part) >= len(holder):
        problem = f"'{part}' is not a position in this list of {len(holder)}; positions start at 0"
        raise KeyProblem(key, f"{problem}. To add an entry, give the whole list")
    return int(part)
