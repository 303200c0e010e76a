"""This module writes a scenario as TOML, with a comment on each key."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

import tomli_w
from pydantic import BaseModel

from ibm_migration.scenario.key_declarations import meaning_of
from ibm_migration.scenario.shared_settings import Scenario

_SHARED = list(Scenario.model_fields)
_WIDTH = 110


def to_toml(scenario: Scenario) -> str:
    """Write a scenario as TOML, with each key's meaning as a comment.

    Args:
        scenario: A scenario, as `load` returns it.

    Returns:
        Text that loads as the same scenario.
    """
    return "\n".join(_table_lines(scenario, "")) + "\n"


def _table_lines(settings: BaseModel, prefix: str) -> Iterator[str]:
    """Yield the TOML lines of one table: its own keys first, and then its nested tables."""
    sections = {}
    for key in type(settings).model_fields:
        value = getattr(settings, key)
        if isinstance(value, BaseModel):
            sections[key] = [(f"[{prefix}{key}]", value)]
        elif isinstance(value, tuple) and all(isinstance(item, BaseModel) for item in value):
            sections[key] = [(f"[[{prefix}{key}]]", item) for item in value]
        elif value is not None:
            meaning = meaning_of(type(settings), key).replace("`", "")
            line = f"{key} = {toml_value(value)}"
            yield _with_comment(line, meaning)
    # The model's own tables come first, because users edit them most.
    for key in sorted(sections, key=lambda name: name in _SHARED):
        for heading, section in sections[key]:
            lines = list(_table_lines(section, f"{prefix}{key}."))
            if lines and lines[0]:
                yield from ("", heading)
            yield from lines


def _with_comment(line: str, comment: str) -> str:
    """Put a comment at the end of a line if it fits there, and otherwise above the line."""
    if len(one_line := f"{line:<28} # {comment}") <= _WIDTH:
        return one_line
    wrapped = textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="# ")
    return "\n".join([*wrapped, line])


def toml_value(value: Any) -> str:
    """Return a value as TOML text on one line."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, str):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
    return json.dumps(value)
