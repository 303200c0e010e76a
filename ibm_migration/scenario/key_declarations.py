"""This module defines how a scenario key is declared, and reads those declarations.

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

    why: str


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
