"""Records: classes that declare fields for both the type checker and NumPy.

A rule receives a record as an object with these attributes: a Mesa agent or a plain object in
Python, and a row of an array under Numba.
"""

import typing
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np

Real = Annotated[float, "f8"]
Single = Annotated[float, "f4"]  # Assign it through `bits.single`, so both engines round alike.
Integer = Annotated[int, "i8"]
Byte = Annotated[int, "u1"]
Site = Annotated[int, "u2"]
Boolean = Annotated[bool, "?"]


@cache
def dtype_of(*records: type, **shapes: Any) -> np.dtype:
    """Return the NumPy structured dtype of a record class, or of the fields of several.

    Each field is annotated with its NumPy type code, and optionally a shape. `shapes` overrides the
    shapes of the fields that it names.
    """
    hints: dict[str, Any] = {}
    for record in records:
        hints |= typing.get_type_hints(record, include_extras=True)
    fields = [(name, *hint.__metadata__) for name, hint in hints.items()]
    return np.dtype(
        [(*field[:2], shapes[field[0]]) if field[0] in shapes else field for field in fields],
        align=True,
    )


class Tables(Protocol):
    """A named tuple of the arrays that rules see as the `world`."""

    @property
    def rivers(self) -> np.ndarray: ...
    @property
    def classes(self) -> np.ndarray: ...
    @property
    def tally(self) -> np.ndarray: ...
    @property
    def traits(self) -> np.ndarray: ...
    def __iter__(self) -> Iterator[np.ndarray]: ...


class BasicTables(NamedTuple):
    """The tables that every model has. All except `traits` are indexed by site first."""

    rivers: np.ndarray  # rates, and this year's working values
    classes: np.ndarray  # the same per morph, or per morph and stage
    tally: np.ndarray  # this year's census
    traits: np.ndarray  # how each trait is inherited
    routes: np.ndarray  # cumulative probabilities of a stray's destination


def carry_over_state(living: Tables, built_before: Tables, built_now: Tables) -> Tables:
    """Return the tables with which a run continues after its settings have changed.

    `built_before` and `built_now` are fresh tables for the old and the new settings. A field in
    which they agree keeps its values from `living`, the run's current tables, since it is either
    unchanged or part of the run's state.
    """
    for live, before, now in zip(living, built_before, built_now, strict=True):
        if live.shape != now.shape:
            continue
        is_built_alike = before.tobytes() == now.tobytes()  # This usual case is much faster.
        for name in [...] if is_built_alike else live.dtype.names or [...]:
            if is_built_alike or np.array_equal(before[name], now[name]):
                now[name] = live[name]
    return built_now
