"""Telling the compiler which fields of the records are zero throughout a run.

It then drops whatever the rules would do for a second river, a hatchery or a gene that the
scenario lacks. The rules stay as they are, and so do the fish.
"""

from typing import Any

from numba import typeof, types
from numba.core.datamodel.models import RecordModel
from numba.extending import lower_getattr_generic, lower_setattr_generic, register_model
from numba.np.arrayobj import record_getattr, record_setattr


class _RecordWithZeros(types.Record):
    def __init__(self, record: types.Record, zeros: list[str]) -> None:
        fields = [(name, field._asdict()) for name, field in record.fields.items()]
        super().__init__(fields, record.size, record.aligned)
        self.zeros = zeros
        self.name: str = f"{record.name} with no {', '.join(zeros)}"  # Numba compares by name

    def can_convert_to(self, typing: Any, other: Any) -> None:
        """Never, or Numba would reuse the rules that it compiled for the whole record."""


register_model(_RecordWithZeros)(RecordModel)


@lower_getattr_generic(_RecordWithZeros)
def _read(context: Any, builder: Any, record: _RecordWithZeros, value: Any, name: str) -> Any:
    if name in record.zeros:
        return context.get_constant(record.typeof(name), 0)
    return record_getattr(context, builder, record, value, name)


@lower_setattr_generic(_RecordWithZeros)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    if name not in signature.args[0].zeros:
        record_setattr(context, builder, signature, values, name)


def type_of(argument: Any, zeros: frozenset[str]) -> types.Type:
    """Numba's type for a loop's argument, with these fields of any record read as 0."""
    if isinstance(argument, tuple):
        members = [type_of(member, zeros) for member in argument]
        return types.BaseTuple.from_types(members, type(argument))
    usual = typeof(argument)
    record = getattr(usual, "dtype", None)
    if isinstance(record, types.Record) and (own := sorted(zeros & record.fields.keys())):
        return usual.copy(dtype=_RecordWithZeros(record, own))
    return usual
