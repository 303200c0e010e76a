"""This module holds a branch prediction hint for the compiler, which has no effect in Python."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable


def rarely(condition: bool) -> bool:
    """Return the condition unchanged, and tell the compiler that it is seldom true.

    The compiler then keeps its registers for the usual branch.
    """
    return condition


@type_callable(rarely)
def _type_rarely(context: Any) -> Callable[[Any], Any]:
    return lambda condition: types.boolean


@lower_builtin(rarely, types.boolean)
def _compile_rarely(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(cgutils.bool_t, [cgutils.bool_t] * 2)
    expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
    return builder.call(expect, [values[0], cgutils.false_bit])
