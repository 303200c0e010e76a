"""Marking a function as a rule, and saying what it may return."""

import sys
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from numba.extending import register_jitable

from ibm_migration.machinery.inline_options import INLINED

Rule = Callable[..., Any]
AnyRule = TypeVar("AnyRule", bound=Rule)

# What a user's own rule in this one's place is held to.
Chance = Annotated[float, 0.0, 1.0]
Factor = Annotated[float, 0.0, 1e6]
Young = Annotated[float, 0.0, 1e7]
Finite = Annotated[float, -sys.float_info.max, sys.float_info.max]


class BadValue(ArithmeticError):
    """A rule gave a number that cannot be used. Compiled code can say no more than which rule."""


def rule(function: AnyRule) -> AnyRule:
    """Let both engines call a function: Python as it is, and Numba compiled.

    Args:
        function: One that keeps to numbers, NumPy arrays and `math`.

    Returns:
        The same function, so that this serves as a decorator.
    """
    register_jitable(**INLINED)(function)
    function.is_rule = True  # type: ignore[attr-defined]
    return function
