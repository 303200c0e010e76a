"""The substitution of a user's own functions for some of a model's rules."""

import inspect
import typing
from collections.abc import Callable, Mapping
from itertools import count
from types import FunctionType
from typing import Any

from ibm_migration.machinery.rules import BadValue, Chance, Finite, Rule, rule
from ibm_migration.machinery.user_code import code_digest, standalone_copy
from ibm_migration.support.errors import InputError, suggest_valid

Replacements = Mapping[str, Callable[..., Any]]
_copy_numbers = count(1)
_compiled: dict[tuple[Rule, str], "Rulebook"] = {}
_MOST_CACHED = 16


def functions_called_by(function: Callable[..., Any]) -> dict[str, Any]:
    """Return, by name, the functions in `biology` that this function's code refers to."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: value
        for name, value in named.items()
        if isinstance(value, FunctionType) and value.__module__.startswith("ibm_migration.biology")
    }


def replaceable_rules(year: Rule) -> dict[str, Rule]:
    """Return, by name, every rule that the model's yearly function calls, directly or not."""
    seen: dict[str, Any] = {}
    waiting = [year]
    while waiting:
        for name, function in functions_called_by(waiting.pop()).items():
            if name not in seen:
                seen[name] = function
                waiting.append(function)
    return {name: seen[name] for name in sorted(seen) if hasattr(seen[name], "is_rule")}


def checked_rule_copies(year: Rule, replacements: Replacements | None) -> dict[str, Rule]:
    """Check the names and signatures of a user's rules, and return self-contained copies.

    A copy keeps the present values of all that it reads, so later changes do not affect the run.
    """
    known = replaceable_rules(year) if replacements else {}
    copies: dict[str, Rule] = {}
    for name, function in (replacements or {}).items():
        if name not in known:
            raise InputError(f"rules: no rule '{name}' in this model. {suggest_valid(name, known)}")
        wanted, copies[name] = (
            list(inspect.signature(known[name]).parameters),
            standalone_copy(function),
        )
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
    """A lookup from each built-in rule to the version of it that a run uses.

    That is the user's replacement if there is one. A rule that calls a replaced rule, directly or
    not, is copied so that it calls the replacement. Any other rule is returned unchanged.
    """

    def __init__(self, year: Rule, replacements: Replacements) -> None:
        known = replaceable_rules(year) if replacements else {}
        self._resolved: dict[Rule, Rule] = {
            known[name]: _with_range_check(
                known[name], standalone_copy(function, _as_replaced_rule)
            )
            for name, function in replacements.items()
        }

    def __getitem__(self, original: Rule) -> Rule:
        if original not in self._resolved:
            # Storing this first prevents endless recursion when a field is named like a rule.
            self._resolved[original] = original
            callees = functions_called_by(original)
            changed = {name: self[old] for name, old in callees.items() if self[old] is not old}
            if changed:
                copy = FunctionType(original.__code__, original.__globals__ | changed)
                self._resolved[original] = _as_replaced_rule(copy)
        return self._resolved[original]


def _as_replaced_rule(copy: Any) -> Rule:
    """Make a copied function a rule, with a unique name and a flag that it is not built in."""
    copy.__qualname__ = f"{copy.__name__.strip('<>')}_{next(_copy_numbers)}"
    copy.is_replaced = True
    return rule(copy)


def _with_range_check(original: Rule, function: Rule) -> Rule:
    """Wrap a user's rule so that it raises `BadValue` for a result outside the allowed range.

    The range comes from the original rule's return type, such as 0 to 1 for a probability.
    """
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

    return _as_replaced_rule(checked)


def compiled_rulebook(year: Rule, replacements: Replacements) -> Rulebook:
    """Return a cached rulebook, so that a worker compiles the same replacements only once."""
    key = year, code_digest(sorted(replacements.items()))
    if key not in _compiled:
        if len(_compiled) == _MOST_CACHED:
            del _compiled[next(iter(_compiled))]
        _compiled[key] = Rulebook(year, replacements)
    return _compiled[key]
