"""This module lets compiled rules pass the world's tables to each other as a single pointer.

Numba would otherwise pass every array's address, shape and strides at each call. That makes over a
hundred arguments, which take longer to compile than most rules do.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """Numba's type for a pointer to a named tuple of arrays."""

    def __init__(self, tables: types.NamedTuple) -> None:
        self.tables = tables
        super().__init__(f"reference to {tables.name}")

    @property
    def mangling_args(self) -> tuple[str, list[types.Type]]:
        return "Reference", [self.tables]


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    """The machine representation of a `_Reference`."""

    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.tables).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _TableTypes(AttributeTemplate):
    """The template that tells Numba the type of each attribute of a `_Reference`."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> types.Type | None:
        return dict(zip(reference.tables.fields, reference.tables, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_table(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    """Generate the code that loads one array through the pointer."""
    index = reference.tables.fields.index(name)
    table = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return impl_ret_borrowed(context, builder, reference.tables[index], table)


@intrinsic
def by_reference(typing: Any, tables: Any) -> Any:
    """Return a pointer that has the same attributes as the named tuple `tables`.

    It points into the stack, so it is valid only until the calling function returns.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(tables)(tables), build
