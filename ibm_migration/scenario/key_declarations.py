"""What a key's one declaration says, for all who need to know of it.

A key is a field of a `Settings` class. Its type gives its range, the docstring below it gives its
meaning, and the marks of this module say the rest:

    survival: Annotated[Probability, Varies("probability")] = 1.0
"""

import ast
import inspect
import sys
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, Literal, TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo

RateKind = Literal["probability", "positive", "real"]  # noise acts on its logit, log or itself
Mark = TypeVar("Mark")
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


@dataclass(frozen=True)
class Varies:
    """A rate: it may differ by river and by year."""

    kind: RateKind
    is_a_list_by_river: bool = False


@dataclass(frozen=True)
class BySex:
    """It may be given for each sex."""

    of: Any  # the type of one sex's value


@dataclass(frozen=True)
class Shares:
    """The key is a list of proportions that sum to 1. If one is changed, the rest are rescaled."""


@dataclass(frozen=True)
class Managed:
    """An option can change this key, or all keys of this table, partway through a run.

    So can it change any key that `Varies`. All other keys describe what the stock is, and an option
    that changes one of them starts from its own equilibrium.
    """


@dataclass(frozen=True)
class Bookkeeping:
    """It says what to record of a history, and not what happens in it."""


@dataclass(frozen=True)
class Neutral:
    """It changes the fish, but would not change an infinite stock. Verdicts hold."""

    why: str


@dataclass(frozen=True)
class Uncovered:
    """It changes the fish in a way that the projection leaves out, so a run gets no verdict."""

    why: str


@dataclass(frozen=True)
class Key:
    path: tuple[str, ...]  # without positions in lists
    settings: type[BaseModel]  # the table that holds it

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def field(self) -> FieldInfo:
        return self.settings.model_fields[self.path[-1]]

    @property
    def meaning(self) -> str:
        return meaning_of(self.settings, self.path[-1])

    def mark(self, kind: type[Mark]) -> Mark | None:
        return next((one for one in self.field.metadata if isinstance(one, kind)), None)

    @property
    def parts(self) -> list[Any]:
        """Of its type, at any depth: the kinds of value, and what bounds them."""
        by_sex = self.mark(BySex)
        return [*_parts_of(by_sex.of if by_sex else self.field.annotation), *self.field.metadata]

    @property
    def bounds(self) -> dict[str, float]:
        """By `ge`, `gt`, `le` and `lt`. A later bound narrows an earlier one."""
        return {
            end: getattr(one, end) for one in self.parts for end in _BOUNDS if hasattr(one, end)
        }

    @property
    def choices(self) -> tuple[str, ...]:
        literals = (one for one in self.parts if typing.get_origin(one) is Literal)
        return typing.get_args(next(literals, None))

    @property
    def allowed(self) -> str:
        """Its range in words, and how it may differ."""
        told = [f"`{choice}`" for choice in self.choices]
        told += [
            f"{_BOUNDS[end]} {value:,.12g}" for end, value in self.bounds.items() if value < 1e12
        ]
        told += [
            words for kind, words in ((Varies, "varies"), (BySex, "by sex")) if self.mark(kind)
        ]
        return ", ".join(told)


def _parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    inner = (
        annotation.metadata if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    )
    for part in inner:
        yield from _parts_of(part)


@cache
def keys_of(settings: type[BaseModel], path: tuple[str, ...] = ()) -> tuple[Key, ...]:
    """Those that hold a value, in the tables inside too."""
    keys: list[Key] = []
    for name, field in settings.model_fields.items():
        inner = settings_class(field.annotation)
        keys += keys_of(inner, (*path, name)) if inner else [Key((*path, name), settings)]
    return tuple(keys)


def help_on(settings: type[BaseModel]) -> str:
    """Its docstring, followed by its keys."""
    lines = [inspect.cleandoc(settings.__doc__), ""] if settings.__doc__ else []
    for key in keys_of(settings):
        allowed = f" ({key.allowed})" if key.allowed else ""
        lines += [f"{key.name}{allowed}", f"    {key.meaning}"]
    return "\n".join(lines).replace("`", "")


def settings_class(annotation: Any) -> type[BaseModel] | None:
    """The settings class inside an annotation such as `tuple[River, ...]`, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(settings_class, typing.get_args(annotation))), None)


def meaning_of(settings: type, key: str) -> str:
    """Pydantic can read docstrings too, but would parse a module once for each of its classes."""
    ours = (one for one in settings.__mro__ if one.__module__.startswith("ibm_migration."))
    found = (_docstrings(one.__module__).get((one.__name__, key)) for one in ours)
    return next(filter(None, found), "")


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in pairwise(node.body if isinstance(node, ast.ClassDef) else []):
            match node, *pair:
                case ast.ClassDef(name), ast.AnnAssign(ast.Name(key)), ast.Expr(
                    ast.Constant(str(text))
                ):
                    found[name, key] = inspect.cleandoc(text)
    return found
