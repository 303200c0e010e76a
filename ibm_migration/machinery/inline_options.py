"""This module holds Numba's options for functions that only other compiled code calls.

Numba would optimise each one and make machine code of it, and then do both again inside every
caller. That is over a third of all compiling. Here, only the outermost caller does either.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class _ForInlining(codegen.JITCodeLibrary):
    """A library that holds a function's code for its callers to link, without machine code."""

    @property
    def codegen(self) -> Any:
        """Return a stub, since there is no machine code in which Numba could set an environment."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):
    """A compiler that puts each function into a `_ForInlining` library."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForInlining(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


INLINED: dict[str, Any] = {
    "forceinline": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}
