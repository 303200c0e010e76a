"""Users' own rules and engines: their fingerprints, their copies and their compiling errors."""

import dis
import hashlib
import linecache
import re
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numba
import numpy as np

from ibm_migration.support.provenance import PACKAGE

# ── Fingerprints and copies of code, with the values that it reads ────────────────────────────────

_THIS_PACKAGE = __name__.partition(".")[0]
_BOOKKEEPING = {"__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__firstlineno__", "__annotations__", "__qualname__"}


@cache
def _library_folders() -> tuple[str, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return (*paths, *site.getsitepackages(), site.getusersitepackages(), "<frozen")


def _is_users(value: Any) -> bool:
    """Return whether a function, class or module is the user's, and not part of a library."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or "__main__"
    if name.partition(".")[0] == _THIS_PACKAGE:
        return False
    if isinstance(value, FunctionType):
        return hasattr(value, "is_rule") or not value.__code__.co_filename.startswith(
            _library_folders()
        )
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name not in sys.builtin_module_names and not file.startswith(_library_folders())


def _names_in(code: CodeType) -> set[str]:
    """Return the global and attribute names that code uses, including in its inner functions."""
    inner = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def _entries_named(holder: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: holder[name] for name in sorted(names) if name in holder}


def _cell_contents(cell: CellType) -> Any:
    with suppress(ValueError):  # An unassigned cell gives None.
        return cell.cell_contents


def _unwrapped(value: Any) -> Any:
    """Return the Python function inside a Numba or `functools.cache` wrapper, or else the value."""
    if isinstance(value, FunctionType | ModuleType) or not callable(value):
        return value
    return getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)


def code_digest(value: Any) -> str:
    """Return a digest that changes whenever the code, or anything that it reads, changes."""
    digest = hashlib.sha256()
    for piece in _digest_pieces(value, set(), ()):
        digest.update(piece if isinstance(piece, bytes) else piece.encode())
        digest.update(b"\0")
    return digest.hexdigest()


def _digest_pieces(value: Any, names: set[str], within: tuple[int, ...]) -> Iterator[str | bytes]:
    """Yield the strings and bytes that describe a value, recursively.

    `names` are those that the enclosing function uses. `within` has the ids of the enclosing
    values, so that circular references end.
    """
    value = _unwrapped(value)
    if id(value) in within:
        yield "itself"
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (f"{value.dtype} {value.shape}", value.tobytes())
    elif isinstance(value, int | float | complex | str | bytes | range | None) or value is ...:
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(code_digest, value))
    elif isinstance(value, FunctionType | type) and not _is_users(value):
        yield f"{value.__module__}.{value.__qualname__}"
    else:
        names = _names_in(value.__code__) if isinstance(value, FunctionType) else names
        yield type(value).__name__
        for part in _defining_parts(value, names):
            yield from _digest_pieces(part, names, (*within, id(value)))
        yield "end"


def _defining_parts(value: Any, names: set[str]) -> list[Any]:
    """Return the components that determine how a function, class, module or object behaves."""
    match value:
        case FunctionType():
            cells = list(map(_cell_contents, value.__closure__ or ()))
            around = _entries_named(value.__globals__, names)
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, around]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_argcount]
        case ModuleType():
            read = _entries_named(vars(value), names)
            if _is_users(value):
                return [read]
            return [value.__name__, {k: v for k, v in read.items() if np.isscalar(v)}]
        case type():
            return [value.__bases__, _entries_named(vars(value), set(vars(value)) - _BOOKKEEPING)]
        case Mapping():
            return list(value.items())
        case list() | tuple():
            return list(value)
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case property():
            return [value.fget, value.fset]
    try:
        made = value.__reduce_ex__(4)  # This is what pickle would rebuild it from.
    except Exception:  # Some objects, such as open files, have no value to describe.
        return []
    return (
        [made]
        if isinstance(made, str)
        else [list(p) if isinstance(p, Iterator) else p for p in made]
    )


def standalone_copy(function: Any, mark: Any = lambda copy: copy) -> FunctionType:
    """Return a copy of a function with a snapshot of the globals and helpers that it reads.

    The copy pickles by value, together with its helpers. `mark` is applied to the copy, and to the
    copy of each helper.
    """
    return _Copier(mark).copy(function, set())


class _Copier:
    """A copier of users' functions that copies each only once, so that recursion is preserved."""

    def __init__(self, mark: Any) -> None:
        self._mark = mark
        self._copies: dict[int, FunctionType] = {}

    def copy(self, value: Any, names: set[str], within: tuple[int, ...] = ()) -> Any:
        if isinstance(plain := _unwrapped(value), FunctionType) and _is_users(plain):
            return self._copies.get(id(plain)) or self._function(plain)
        if isinstance(value, ModuleType) and _is_users(value) and id(value) not in within:
            module = ModuleType(f"copy of {value.__name__}")
            for name, inner in _entries_named(vars(value), names).items():
                setattr(module, name, self.copy(inner, names, (*within, id(value))))
            return module
        if type(value) is tuple:
            return tuple(self.copy(inner, names) for inner in value)
        return value.copy() if isinstance(value, np.ndarray) else value

    def _function(self, function: FunctionType) -> FunctionType:
        code, names = function.__code__, _names_in(function.__code__)
        defaults, by_keyword = function.__defaults__ or (), function.__kwdefaults__ or {}
        keywords = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
        if keywords and set(keywords) <= set(by_keyword) and not code.co_flags & 0x04:  # no *args
            # Numba knows no keyword-only arguments, so they become ordinary ones.
            defaults, by_keyword = (*defaults, *(by_keyword[name] for name in keywords)), {}
            code = code.replace(co_argcount=code.co_argcount + len(keywords), co_kwonlyargcount=0)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        scope: dict[str, Any] = {"__name__": "__main__", "__builtins__": __builtins__}
        copy = self._copies[id(function)] = FunctionType(code, scope, closure=cells)
        copy.__defaults__, copy.__kwdefaults__ = self.copy(defaults, names), by_keyword or None
        scope |= {
            k: self.copy(v, names) for k, v in _entries_named(function.__globals__, names).items()
        }
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.copy(_cell_contents(original), names)
        return self._mark(copy)


# ── Numba's long error for a user's rule as a short message ───────────────────────────────────────

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_FILE_AND_LINE = re.compile(
    r'File "(?P<a>[^"]+)", line (?P<m>\d+)|During: [^\n]* at (?P<b>[^\n]+?) \((?P<n>\d+)\)'
)
_CAUSES = (
    r"Untyped global name '\w+'",
    r"Unknown attribute '\w+'",
    r"Use of unsupported (?:NumPy function '[\w.]+'|opcode \(\w+\))",
    r"Cannot unify [^\n]*?(?= for )",
    r"Can't unify return type",
    r"Cannot infer [^\n,]*",
    # A name that ends in a number is our copy of a rule, which only calls the line at fault.
    r"No implementation of function Function\(<[\w -]*?function (?!\w+_\d+ )\w+",
)
_OPCODE = re.compile(r"unsupported opcode \((\w+)\)")
_LIBRARIES = (PACKAGE, Path(numba.__file__).parent)


def why_it_does_not_compile(error: Exception, rules: Mapping[str, Callable[..., Any]]) -> str:
    """Return a message with the user's line at which Numba stopped, the cause, and a remedy."""
    text = _COLOUR.sub("", str(error))
    file, number = _line_at_fault(text, rules)
    source = linecache.getline(file, number).strip()
    where = f"line {number} of {Path(file).name}" + (f" (`{source:.100}`)" if source else "")
    found = re.search("|".join(_CAUSES), text)
    cause = f" Numba said: {_tidied(found[0]):.120}." if found else ""
    return (
        f"Numba cannot compile your rule at {where}.{cause} Keep to numbers, `math` and the NumPy "
        'functions that Numba supports, or use engine="agents", which runs any Python'
    )


def _line_at_fault(text: str, rules: Mapping[str, Callable[..., Any]]) -> tuple[str, int]:
    """Return the file and line number in the user's code that Numba's error text points to.

    Numba reports the innermost call first. If it names no line of the user's, return the start of
    the first rule.
    """
    # For an unsupported statement, Numba names only the function's first line, so find the opcode.
    for opcode in _OPCODE.findall(text):
        for function in rules.values():
            for step in dis.get_instructions(function):
                if step.opname == opcode and step.positions and step.positions.lineno:
                    return function.__code__.co_filename, step.positions.lineno
    for place in _FILE_AND_LINE.finditer(text):
        file = place["a"] or place["b"]
        if not any(Path(file).resolve().is_relative_to(folder) for folder in _LIBRARIES):
            return file, int(place["m"] or place["n"])
    code = next(iter(rules.values())).__code__
    return code.co_filename, code.co_firstlineno


def _tidied(cause: str) -> str:
    """Return the cause with Numba's representation of a function replaced by its name."""
    return re.sub(r"function Function\(<[\w -]*?function (\w+)", r"`\1` for these values", cause)
