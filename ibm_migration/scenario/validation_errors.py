"""This module turns Pydantic's validation errors into the key at fault and a plain sentence."""

from collections.abc import Mapping

from pydantic import BaseModel, ValidationError

from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.key_declarations import settings_class
from ibm_migration.support.errors import suggest_valid

_PLAIN_MESSAGES = {
    "tuple_type": "should be a list, in square brackets",
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "string_type": "should be text, in quotation marks",
}


def first_problem(
    error: ValidationError | KeyProblem,
    root: type[BaseModel],
    models: Mapping[str, type[BaseModel]] | None = None,
) -> tuple[str, str]:
    """Return the dotted key at fault and a description of the problem.

    If a key that is unknown to `root` belongs to one of `models`, the description names that model.
    """
    if isinstance(error, KeyProblem):
        return error.key, str(error)
    # A misspelt key also leaves the real one missing; the spelling is the cause.
    found = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [str(part) for part in found["loc"]]
    cause = found.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return ".".join(filter(None, [*path, cause.key])), str(cause)
    if found["type"] == "extra_forbidden":
        owners = _models_with(path, models or {})
        problem = f"unknown key{owners}. {suggest_valid(path[-1], _keys_at(root, path[:-1]))}"
    elif found["type"] == "tuple_type" and (advice := _list_advice(root, path, found["input"])):
        problem = f"should be a list, in square brackets. {advice}"
    elif found["type"] == "missing":
        problem = "is required"
    else:
        message = found["msg"].removeprefix("Input ").replace("Tuple", "the list")
        problem = f"{_PLAIN_MESSAGES.get(found['type'], message)} (got {found['input']!r:.80})"
    return ".".join(path), problem


def _models_with(path: list[str], models: Mapping[str, type[BaseModel]]) -> str:
    """Return the part of a message that names the models that do have this key, if any do."""
    owners = [
        f'model = "{name}"' for name, one in models.items() if not unknown_key(one, ".".join(path))
    ]
    return f" in this model. It needs {' or '.join(owners)}" if owners else ""


def _list_advice(root: type[BaseModel], path: list[str], given: object) -> str | None:
    """Say how to write a list, for someone who gave a single table or number in its place."""
    key = ".".join(path)
    if isinstance(given, dict):
        if _keys_at(root, path) == _keys_at(root, path[:-1]):  # its entries are no tables
            return None
        name = ".".join(part for part in path if not part.isdecimal())
        return f"In a file, head each entry with double brackets: [[{name}]]"
    if isinstance(given, int | float | str):
        return f"Give [{given!r:.40}], or name one entry by its position from 0, as in {key}.0"
    return None


def _keys_at(settings: type[BaseModel], path: list[str]) -> list[str]:
    """List the keys that are accepted in the table at this path."""
    for part in path:
        if part in settings.model_fields:
            settings = settings_class(settings.model_fields[part].annotation) or settings
    return [*settings.model_fields, *getattr(settings, "READ_KEYS", ())]


def unknown_key(settings: type[BaseModel], key: str) -> tuple[str, str] | None:
    """Return a dotted key up to its first unknown part, with a message. None means it is known."""
    path = key.split(".")
    for depth, part in enumerate(path):
        if not part.isdecimal() and part not in (known := _keys_at(settings, path[:depth])):
            return ".".join(path[: depth + 1]), f"unknown key. {suggest_valid(part, known)}"
    return None
