"""What a rule is written with: the `@rule` decorator, and a test for a fish's optional fields."""

import sys
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from numba.extending import overload, register_jitable

from ibm_migration.machinery.numba_internals import INLINED

# ── The decorator, and the ranges of values that rules may return ─────────────────────────────────

Rule = Callable[..., Any]
AnyRule = TypeVar("AnyRule", bound=Rule)

# When a user replaces a rule, its results are checked against the range of the original's return
# type. These are a probability, a multiplier, an expected number of offspring, and any number.
Chance = Annotated[float, 0.0, 1.0]
Factor = Annotated[float, 0.0, 1e6]
OffspringNumber = Annotated[float, 0.0, 1e7]
Finite = Annotated[float, -sys.float_info.max, sys.float_info.max]


class BadValue(ArithmeticError):
    """The error raised when a rule returns a number that cannot be used.

    In compiled code, the message can name the rule but not the value.
    """


def rule(function: AnyRule) -> AnyRule:
    """Mark a function as a rule, which the agent engine calls and the array engine compiles.

    Args:
        function: A function that uses only numbers, NumPy arrays and `math`.

    Returns:
        The same function, so that this serves as a decorator.
    """
    register_jitable(**INLINED)(function)
    function.is_rule = True  # type: ignore[attr-defined]
    return function


# ── Fields that fish have in only some scenarios ──────────────────────────────────────────────────
# The other scenarios spend no time on such a field, either in running or in compiling.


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
