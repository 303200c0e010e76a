"""The rules of a run, with a user's own in place of some."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import count
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ibm_migration.biology.world import Rule, rule
from ibm_migration.errors import InputError, suggest

Replacements = Mapping[str, Callable[..., Any]]
_edition = count(1)


def called_by(function: Callable[..., Any]) -> dict[str, Any]:
    """The functions of the biology that this function names."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: value
        for name, value in named.items()
        if isinstance(value, FunctionType) and value.__module__.startswith("ibm_migration.biology")
    }


def replaceable(module: ModuleType) -> dict[str, Rule]:
    """The rules that a model's year can reach, but for the samplers."""
    seen: dict[str, Any] = {}
    waiting = [module.live_a_year]
    while waiting:
        for name, function in called_by(waiting.pop()).items():
            if name not in seen and not function.__module__.endswith("sampling"):
                seen[name] = function
                waiting.append(function)
    return {name: seen[name] for name in sorted(seen) if hasattr(seen[name], "is_rule")}


class Rulebook:
    """Hands out each rule, rebuilt around the replacements if it reaches any."""

    def __init__(self, module: ModuleType, replacements: Replacements) -> None:
        known = replaceable(module) if replacements else {}
        self._resolved: dict[Rule, Rule] = {}
        for name, function in replacements.items():
            if name not in known:
                raise InputError(f"rules: no rule '{name}' in this model. {suggest(name, known)}")
            wanted = list(inspect.signature(known[name]).parameters)
            if not isinstance(function, FunctionType) or function.__code__.co_argcount != len(
                wanted
            ):
                raise InputError(f"rules: '{name}' must be a function of ({', '.join(wanted)})")
            self._resolved[known[name]] = _copy(function, function.__globals__)

    def __getitem__(self, original: Rule) -> Rule:
        if original not in self._resolved:
            callees = called_by(original)
            changed = {name: self[old] for name, old in callees.items() if self[old] is not old}
            self._resolved[original] = (
                _copy(original, original.__globals__ | changed) if changed else original
            )
        return self._resolved[original]


def _copy(function: Any, names: dict[str, Any]) -> Rule:
    copy = FunctionType(function.__code__, names, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{next(_edition)}"
    copy.is_replaced = True  # type: ignore[attr-defined]
    return rule(copy)


def rulebook_for(module: ModuleType, replacements: Replacements | None) -> Rulebook:
    """Equal replacements share a rulebook, so that a worker compiles them only once."""
    return _rulebook(module.__name__, cloudpickle.dumps(dict(replacements or {})))


@lru_cache(maxsize=16)
def _rulebook(module: str, pickled: bytes) -> Rulebook:
    return Rulebook(sys.modules[module], cloudpickle.loads(pickled))


def describe(function: Any) -> str:
    """A function's source, and the numbers and helper rules that it takes from around it."""
    try:
        source = inspect.getsource(function)
    except OSError:  # typed at a prompt
        source = repr((function.__code__.co_code, function.__code__.co_consts))
    around = inspect.getclosurevars(function)
    for name, value in sorted({**around.globals, **around.nonlocals}.items()):
        if isinstance(value, int | float | str | tuple):
            source += f"\n{name} = {value!r}"
        elif isinstance(value, FunctionType) and not value.__module__.startswith("ibm_migration"):
            source += "" if value is function else describe(value)
    return source
