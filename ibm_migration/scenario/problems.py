"""Pydantic's findings, as one key and one plain sentence."""

from pydantic import BaseModel, ValidationError

from ibm_migration.scenario.declarations import settings_class
from ibm_migration.scenario.fields import KeyProblem
from ibm_migration.support.errors import suggest

_PLAIN = {
    "tuple_type": "should be a list, in square brackets",
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "string_type": "should be text, in quotation marks",
}


def first_problem(error: ValidationError | KeyProblem, root: type[BaseModel]) -> tuple[str, str]:
    if isinstance(error, KeyProblem):
        return error.key, str(error)
    # A misspelt key also leaves the real one missing; the spelling is the cause.
    found = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [str(part) for part in found["loc"]]
    cause = found.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return ".".join(filter(None, [*path, cause.key])), str(cause)
    if found["type"] == "extra_forbidden":
        problem = f"unknown key. {suggest(path[-1], _keys_at(root, path[:-1]))}"
    elif found["type"] == "missing":
        problem = "is required"
    else:
        message = found["msg"].removeprefix("Input ").replace("Tuple", "the list")
        problem = f"{_PLAIN.get(found['type'], message)} (got {found['input']!r:.80})"
    return ".".join(path), problem


def _keys_at(settings: type[BaseModel], path: list[str]) -> list[str]:
    for part in path:
        if part in settings.model_fields:
            settings = settings_class(settings.model_fields[part].annotation) or settings
    return [*settings.model_fields, *getattr(settings, "READ_KEYS", ())]


def unknown_key(settings: type[BaseModel], key: str) -> tuple[str, str] | None:
    """The first part of a dotted key that is no setting, and what to say of it."""
    path = key.split(".")
    for depth, part in enumerate(path):
        if not part.isdecimal() and part not in (known := _keys_at(settings, path[:depth])):
            return ".".join(path[: depth + 1]), f"unknown key. {suggest(part, known)}"
    return None
