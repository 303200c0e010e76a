"""The rules of a run, with a user's own in place of some."""

import inspect
import typing
from collections.abc import Callable, Mapping
from itertools import count
from types import FunctionType
from typing import Any

from ibm_migration.machinery.rule_decorator import BadValue, Chance, Finite, Rule, rule
from ibm_migration.machinery.user_code import identify, standalone
from ibm_migration.support.errors import InputError, suggest

Replacements = Mapping[str, Callable[..., Any]]
_edition = count(1)
_compiled: dict[tuple[Rule, str], "Rulebook"] = {}
_MOST_KEPT = 16


def called_by(function: Callable[..., Any]) -> dict[str, Any]:
    """The functions of the biology that this function names."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: value
        for name, value in named.items()
        if isinstance(value, FunctionType) and value.__module__.startswith("ibm_migration.biology")
    }


def replaceable(year: Rule) -> dict[str, Rule]:
    """The rules that a model's year can reach."""
    seen: dict[str, Any] = {}
    waiting = [year]
    while waiting:
        for name, function in called_by(waiting.pop()).items():
            if name not in seen:
                seen[name] = function
                waiting.append(function)
    return {name: seen[name] for name in sorted(seen) if hasattr(seen[name], "is_rule")}


def frozen(year: Rule, replacements: Replacements | None) -> dict[str, Rule]:
    """The replacements, checked, as they are at this moment."""
    known = replaceable(year) if replacements else {}
    copies: dict[str, Rule] = {}
    for name, function in (replacements or {}).items():
        if name not in known:
            raise InputError(f"rules: no rule '{name}' in this model. {suggest(name, known)}")
        wanted, copies[name] = list(inspect.signature(known[name]).parameters), standalone(function)
        try:
            if not isinstance(copies[name], FunctionType):
                raise TypeError
            inspect.signature(copies[name]).bind(*wanted)
        except TypeError:
            raise InputError(
                f"rules: '{name}' must be a function of ({', '.join(wanted)})"
            ) from None
    return copies


class Rulebook:
    """Hands out each rule, rebuilt around the replacements if it reaches any."""

    def __init__(self, year: Rule, replacements: Replacements) -> None:
        known = replaceable(year) if replacements else {}
        self._resolved: dict[Rule, Rule] = {
            known[name]: _held_to(known[name], standalone(function, _mark))
            for name, function in replacements.items()
        }

    def __getitem__(self, original: Rule) -> Rule:
        if original not in self._resolved:
            self._resolved[original] = original  # first, since a field may bear a rule's name
            callees = called_by(original)
            changed = {name: self[old] for name, old in callees.items() if self[old] is not old}
            if changed:
                copy = FunctionType(original.__code__, original.__globals__ | changed)
                self._resolved[original] = _mark(copy)
        return self._resolved[original]


def _mark(copy: Any) -> Rule:
    copy.__qualname__ = f"{copy.__name__.strip('<>')}_{next(_edition)}"
    copy.is_replaced = True
    return rule(copy)


def _held_to(original: Rule, function: Rule) -> Rule:
    """The function, refusing what the original could not have returned."""
    returns = typing.get_type_hints(original, include_extras=True)["return"]
    ranges: dict[Any, Any] = {bool: Chance, float: Finite, int: Finite}
    limits = getattr(ranges.get(returns, returns), "__metadata__", None)
    if limits is None:
        return function
    low, high = limits
    allowed = "a finite number" if high > 1e300 else f"a number from {low:g} to {high:,.0f}"
    problem = f"'{original.__name__}' must return {'true or false' if returns is bool else allowed}"

    def checked(*arguments: Any) -> Any:
        value = function(*arguments)
        if value is None or not low <= value <= high:
            raise BadValue(problem)
        return value

    return _mark(checked)


def compiled_rulebook(year: Rule, replacements: Replacements) -> Rulebook:
    """Equal replacements share a rulebook, so that a worker compiles them only once."""
    key = year, identify(sorted(replacements.items()))
    if key not in _compiled:
        if len(_compiled) == _MOST_KEPT:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = Rulebook(year, replacements)
    return _compiled[key]
