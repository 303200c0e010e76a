"""This module turns Numba's long error for a user's rule into a short message."""

import dis
import linecache
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba

from ibm_migration.support.provenance import PACKAGE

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
