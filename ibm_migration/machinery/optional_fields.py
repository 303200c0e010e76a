"""Fields that only some scenarios' fish have. The others pay nothing, not even in compiling."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ibm_migration.machinery.inline_options import INLINED


def having(field: str) -> Callable[[Any], Any]:
    """A function that gives back a record with this field, and None for any other.

    Pass its result to a rule that tests `is None`. Numba then drops the branch not taken.
    """

    def if_it_has(record: Any) -> Any:
        return record if hasattr(record, field) else None

    @overload(if_it_has, jit_options=INLINED, strict=False)
    def _compiled(record: Any) -> Callable[[Any], Any]:
        return (lambda record: record) if field in record.fields else (lambda record: None)

    return if_it_has
