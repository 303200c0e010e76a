"""This module tells the compiler which fields of the records are zero while a loop runs.

The compiler then drops the code for a second river, a hatchery or a gene that the scenario lacks.
Neither the rules nor the results change. Three checks ensure that the fields really are zero:

- a field of the world is inspected before every loop;
- a fish's or clutch's field qualifies only if it is an index into a table that has one row;
- a rule that would store anything but 0 in such a field raises an error.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.datamodel.models import RecordModel
from numba.extending import lower_getattr_generic, lower_setattr_generic, register_model
from numba.np.arrayobj import record_getattr, record_setattr

from ibm_migration.machinery.records import Tables


class _RecordWithZeros(types.Record):
    """Numba's type for a record in which the named fields are the constant 0."""

    def __init__(self, record: types.Record, zeros: list[str]) -> None:
        fields = [(name, field._asdict()) for name, field in record.fields.items()]
        super().__init__(fields, record.size, record.aligned)
        self.zeros = zeros
        self.name: str = f"{record.name} with no {', '.join(zeros)}"  # Numba compares by name

    def can_convert_to(self, typing: Any, other: Any) -> None:
        """Refuse every conversion, or Numba would reuse rules compiled for the ordinary record."""


register_model(_RecordWithZeros)(RecordModel)


@lower_getattr_generic(_RecordWithZeros)
def _read(context: Any, builder: Any, record: _RecordWithZeros, value: Any, name: str) -> Any:
    """Generate the code that reads a field, which for a zero field is the constant 0."""
    if name in record.zeros:
        return context.get_constant(record.typeof(name), 0)
    return record_getattr(context, builder, record, value, name)


@lower_setattr_generic(_RecordWithZeros)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    """Generate the code that writes a field, which raises if a zero field gets another value."""
    if name not in signature.args[0].zeros:
        record_setattr(context, builder, signature, values, name)
        return
    with builder.if_then(context.is_true(builder, signature.args[1], values[1]), likely=False):
        problem = f"a rule sets '{name}', so its model's layout must not offer to leave it out"
        context.call_conv.return_user_exc(builder, AssertionError, (problem,))


class ZeroFields:
    """The fields of one world and of its fish that are zero, so that its loops can omit them."""

    def __init__(self, world: Tables, optional: Iterable[str], indices: Mapping[str, str]) -> None:
        """Find the zero fields.

        `optional` names the world's fields that may be omitted. `indices` maps each field that is
        an index to the table that it points into.
        """
        self.of_fish = frozenset(
            name for name, table in indices.items() if len(getattr(world, table)) == 1
        )
        self.of_world = self.of_fish | frozenset(optional)
        self._columns = [
            (name, table[name], bytes(table[name].nbytes))
            for table in world
            for name in self.of_world
            if name in (table.dtype.names or ())
        ]
        self.have_changed()

    def have_changed(self) -> bool:
        """Inspect the fields again, and return whether any has become nonzero.

        Such a field is never treated as zero again.
        """
        in_use = {name for name, column, zeros in self._columns if column.tobytes() != zeros}
        if in_use:
            self.of_world -= in_use
            self._columns = [one for one in self._columns if one[0] not in in_use]
        return bool(in_use)


def numba_type_of(argument: Any, zeros: frozenset[str]) -> types.Type:
    """Return Numba's type for a loop's argument, with these fields of any record read as 0."""
    if isinstance(argument, tuple):
        return _tuple_type(
            type(argument), tuple(numba_type_of(member, zeros) for member in argument)
        )
    if isinstance(argument, np.ndarray) and argument.flags.c_contiguous:
        return _array_type(argument.dtype, argument.ndim, zeros)
    return _with_zero_fields(typeof(argument), zeros)


@cache  # Numba is slow to infer a type, and every run asks for the same ones.
def _tuple_type(kind: type, members: tuple[types.Type, ...]) -> types.Type:
    return types.BaseTuple.from_types(members, kind)


@cache
def _array_type(record: np.dtype, axes: int, zeros: frozenset[str]) -> types.Type:
    return _with_zero_fields(typeof(np.empty((0,) * axes, record)), zeros)


def _with_zero_fields(usual: types.Type, zeros: frozenset[str]) -> types.Type:
    """Return an array type with these fields of its records marked as zero, if it has any."""
    record = getattr(usual, "dtype", None)
    if isinstance(record, types.Record) and (own := sorted(zeros & record.fields.keys())):
        return usual.copy(dtype=_RecordWithZeros(record, own))
    return usual
