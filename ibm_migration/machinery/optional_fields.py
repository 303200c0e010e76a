"""This module supports fields that fish have in only some scenarios.

The other scenarios spend no time on such a field, either in running or in compiling.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ibm_migration.machinery.numba_internals import INLINED


def optional_field_selector(field: str) -> Callable[[Any], Any]:
    """Return a function that returns its record if that has this field, and otherwise None.

    Pass its result to a rule that tests `is None`. Numba then drops the branch not taken.
    """

    def if_it_has(record: Any) -> Any:
        return record if hasattr(record, field) else None

    @overload(if_it_has, jit_options=INLINED, strict=False)
    def _compiled(record: Any) -> Callable[[Any], Any]:
        return (lambda record: record) if field in record.fields else (lambda record: None)

    return if_it_has
