"""How a scenario's keys are declared, addressed by dotted name, and named in errors.

A key is a field of a `Settings` class. Its type gives its range, the docstring below it gives its
meaning, and marks such as `Varies` say the rest:

    survival: Annotated[Probability, Varies("probability")] = 1.0
"""

import ast
import inspect
import re
import sys
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from ibm_migration.support.errors import suggest_valid
from ibm_migration.support.notes import Note
from ibm_migration.wording import sentences

# ── The marks on a key, and the reading of its declaration ────────────────────────────────────────

RateKind = Literal["probability", "positive", "real"]  # noise acts on the logit, log or value
Mark = TypeVar("Mark")
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


@dataclass(frozen=True)
class Varies:
    """This mark says that a key is a rate, which may differ by river and by year."""

    kind: RateKind
    is_a_list_by_river: bool = False


@dataclass(frozen=True)
class BySex:
    """This mark says that a key may have a separate value for each sex."""

    of: Any  # the type of one sex's value


@dataclass(frozen=True)
class Shares:
    """This mark says that a key is a list of proportions that sum to 1.

    If one of them is changed, the rest are rescaled.
    """


@dataclass(frozen=True)
class OptionMayChange:
    """This mark says that an option can change a key, or a whole table, partway through a run.

    An option can also change any key that `Varies`. All other keys describe what the stock is, and
    an option that changes one of them starts from its own equilibrium.
    """


@dataclass(frozen=True)
class Bookkeeping:
    """This mark says that a key controls how a run is labelled, repeated or recorded.

    Such a key is no parameter of the model, and is left out of the scenario's fingerprint.
    """


@dataclass(frozen=True)
class Neutral:
    """This mark says that a key affects the simulated fish, but not an infinite population.

    A run can therefore still be checked against the deterministic projection.
    """

    why: str


@dataclass(frozen=True)
class NotProjected:
    """This mark says that the deterministic projection leaves out a key's effect on the fish.

    A run that uses the key is not checked against the projection.
    """

    why: Note


@dataclass(frozen=True)
class Key:
    """A scenario key, with access to all that its declaration says."""

    path: tuple[str, ...]  # without positions in lists
    settings: type[BaseModel]  # the table that contains the key

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def field(self) -> FieldInfo:
        return self.settings.model_fields[self.path[-1]]

    @property
    def meaning(self) -> str:
        """The key's description, from the docstring below its field."""
        return meaning_of(self.settings, self.path[-1])

    def mark(self, kind: type[Mark]) -> Mark | None:
        """Return the key's mark of this kind, such as `Varies`, or None if it has none."""
        return next((one for one in self.field.metadata if isinstance(one, kind)), None)

    @property
    def parts(self) -> list[Any]:
        """The types, constraints and marks that make up the key's annotation, at any depth."""
        by_sex = self.mark(BySex)
        return [*_parts_of(by_sex.of if by_sex else self.field.annotation), *self.field.metadata]

    @property
    def bounds(self) -> dict[str, float]:
        """The key's numeric bounds, under the names `ge`, `gt`, `le` and `lt`.

        If a bound is declared twice, the later one applies.
        """
        return {
            end: getattr(one, end) for one in self.parts for end in _BOUNDS if hasattr(one, end)
        }

    @property
    def choices(self) -> tuple[str, ...]:
        """The words that the key may be set to, if it is a choice among words."""
        literals = (one for one in self.parts if typing.get_origin(one) is Literal)
        return typing.get_args(next(literals, None))

    @property
    def allowed(self) -> str:
        """A short text that gives the key's range, and says whether it varies or differs by sex."""
        told = [f"`{choice}`" for choice in self.choices]
        bounds = {end: self.bounds[end] for end in _BOUNDS if self.bounds.get(end, 1e12) < 1e12}
        if "gt" in bounds:
            bounds.pop("ge", None)
        told += [f"{_BOUNDS[end]} {value:,.12g}" for end, value in bounds.items()]
        told += [
            words for kind, words in ((Varies, "varies"), (BySex, "by sex")) if self.mark(kind)
        ]
        return ", ".join(told)


def _parts_of(annotation: Any) -> Iterator[Any]:
    """Yield a type annotation and everything that is nested in it."""
    yield annotation
    inner = (
        annotation.metadata if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    )
    for part in inner:
        yield from _parts_of(part)


@cache
def keys_of(settings: type[BaseModel], path: tuple[str, ...] = ()) -> tuple[Key, ...]:
    """Return all keys of a settings class that take a value, including those of nested tables."""
    keys: list[Key] = []
    for name, field in settings.model_fields.items():
        inner = settings_class(field.annotation)
        keys += keys_of(inner, (*path, name)) if inner else [Key((*path, name), settings)]
    return tuple(keys)


def help_on(settings: type[BaseModel]) -> str:
    """Return the text that `help` shows for a settings class: its docstring, then its keys."""
    lines = [inspect.cleandoc(settings.__doc__), ""] if settings.__doc__ else []
    for key in keys_of(settings):
        allowed = f" ({key.allowed})" if key.allowed else ""
        lines += [f"{key.name}{allowed}", f"    {key.meaning}"]
    return "\n".join(lines).replace("`", "")


def settings_class(annotation: Any) -> type[BaseModel] | None:
    """Return the settings class inside an annotation such as `tuple[River, ...]`, or None."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(settings_class, typing.get_args(annotation))), None)


def meaning_of(settings: type, key: str) -> str:
    """Return the docstring below a key's field, from the class or the base that declares it.

    Pydantic can read these docstrings too, but would parse a module once for each of its classes.
    """
    ours = (one for one in settings.__mro__ if one.__module__.startswith("ibm_migration."))
    found = (_docstrings(one.__module__).get((one.__name__, key)) for one in ours)
    return next(filter(None, found), "")


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """Return the docstrings of all fields in a module, by class name and field name."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in pairwise(node.body if isinstance(node, ast.ClassDef) else []):
            match node, *pair:
                case ast.ClassDef(name), ast.AnnAssign(ast.Name(key)), ast.Expr(
                    ast.Constant(str(text))
                ):
                    found[name, key] = " ".join(text.split())
    return found


def as_how_read(*notes: Note) -> str:
    """Return notes on a file as the text of a `how_read` key, which stored scenarios keep."""
    return " ".join(sentences(notes))


# ── The base class of all settings, and the types of value that keys take ─────────────────────────


class Settings(BaseModel):
    """A frozen table of scenario keys. Each field declares one key."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls.__doc__ = help_on(cls)

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # so that a command waits only for the model that it uses
    )


class KeyProblem(ValueError):
    """An error in a scenario that names the key at fault, for checks that span several keys."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _int_if_whole(value: Any) -> Any:
    """Convert a float such as 3.0 to an integer, and leave any other value unchanged."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True)]
Probability = Annotated[Number, Field(ge=0, le=1)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_int_if_whole)]
PositiveCount = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_int_if_whole)]
Flag = Annotated[bool, Field(strict=True)]

MOST_EGGS = 1e7  # the highest mean fecundity, since clutches are counted in 32 bits
Fecundity = Annotated[Number, Field(ge=0, le=MOST_EGGS)]


# ── Values in nested tables by dotted key, such as `migrant.survival.0` ───────────────────────────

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


# ── Lists of proportions that sum to 1, such as the ages at maturity ──────────────────────────────
# A user who changes one proportion means exactly that value, so the others are rescaled to make
# room.

_ROUNDING = 1e-6  # a list whose sum is this close to 1 is left exactly as it is


def rescaled(shares: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """Scale the shares that are not fixed, so that each list along the last axis sums to 1.

    A list is returned unchanged if it has no fixed share, or if no scaling could complete it.
    """
    fixed = np.where(is_fixed, shares, 0).sum(axis=-1, keepdims=True)
    others = np.where(is_fixed, 0, shares).sum(axis=-1, keepdims=True)
    is_needed = is_fixed.any(axis=-1, keepdims=True) & (np.abs(fixed + others - 1) > _ROUNDING)
    is_possible = (others > 0) & (fixed <= 1 + _ROUNDING)
    factor = np.divide(
        np.maximum(1 - fixed, 0), others, out=np.ones_like(fixed), where=is_needed & is_possible
    )
    return np.where(is_fixed, shares, shares * factor)


def rescale_in_table(
    table: dict[str, Any], changed_keys: Iterable[str], share_keys: tuple[str, ...]
) -> None:
    """Complete, in place, each list of shares in which `changed_keys` have set single entries."""
    changed_positions: dict[str, list[int]] = {}
    for given in changed_keys:
        for key in expanded_keys(table, given) if any(map(given.count, share_keys)) else ():
            list_key, _, position = key.rpartition(".")
            if position.isdecimal():
                changed_positions.setdefault(list_key, []).append(int(position))
    for list_key, positions in changed_positions.items():
        # Validation names whatever is not a list of numbers here, with a better message.
        with suppress(KeyError, IndexError, TypeError, ValueError):
            shares = get_key(table, list_key)
            if all(isinstance(share, int | float) for share in shares):
                is_fixed = np.isin(range(len(shares)), positions)
                shares[:] = rescaled(np.array(shares, dtype=float), is_fixed).tolist()


# ── Pydantic's errors as the key at fault and a plain sentence ────────────────────────────────────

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
