"""This module converts the factors in an option's `times` to the overrides that apply them."""

from collections.abc import Mapping
from typing import Any

from ibm_migration.scenario.dotted_keys import SEXES, expanded_keys, get_key, is_within, split_key
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.override_checks import without_sex
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.scenario.validation_errors import unknown_key


def apply_factors(
    scenario: Scenario, times: Mapping[str, float]
) -> tuple[dict[str, Any], dict[str, list[float]]]:
    """Return the keys' new values, and the new posterior draws of those that replicates draw.

    A factor applies to both sexes, and to the value of each river that has one of its own.
    """
    values, draws = {}, {}
    for given, factor in times.items():
        for key, value in _current_values(scenario, given).items():
            values[key] = _product(value, factor)
            if own := _draws_of(scenario, key):
                is_whole = isinstance(value, int)
                draws[key] = [_product(round(one) if is_whole else one, factor) for one in own]
    return values, draws


def _product(value: float, factor: float) -> float:
    """Multiply a value by a factor. An integer, such as a count of fish, is rounded to stay one."""
    return round(value * factor) if isinstance(value, int) else value * factor


def _current_values(scenario: Scenario, key: str) -> dict[str, float]:
    """Find the numbers that `key` stands for, each under the key that sets it."""
    parts = split_key(key)
    if parts[0] in ("rivers", "hatcheries") and parts[2:3] == ["set"] and len(parts) > 3:
        return _own_values(scenario, parts[0], parts[1], ".".join(parts[3:]))
    values = _numbers(scenario, key, key)
    for site, river in enumerate(scenario.rivers):
        if any(
            is_within(without_sex(key), without_sex(own)) or is_within(own, key)
            for own in river.set
        ):
            values |= _own_values(scenario, "rivers", str(site), key)
    return values


def _own_values(scenario: Scenario, table: str, position: str, key: str) -> dict[str, float]:
    """Find the numbers that apply in one river, or to one hatchery's fish."""
    prefix = f"{table}.{position}.set"
    if not (position.isdecimal() and int(position) < len(getattr(scenario, table, ()))):
        raise KeyProblem(f"times.{prefix}.{key}", f"there is no {table}.{position}")
    own = scenario.as_set_by(table, int(position))
    numbers = _numbers(own, key, f"{prefix}.{key}")
    # A rate that was typed as an integer is not a count, so it must not be rounded.
    return {f"{prefix}.{name}": float(value) for name, value in numbers.items()}


def _numbers(scenario: Scenario, key: str, as_typed: str) -> dict[str, float]:
    """Return the numbers at `key`, one for each sex or driver. Errors name the key `as_typed`."""
    table, numbers = scenario.as_table(), dict[str, Any]()
    for one in expanded_keys(table, key):
        try:
            value = get_key(table, one)
        except (KeyError, IndexError, ValueError, TypeError):
            unknown = unknown_key(type(scenario), key)
            problem = unknown[1] if unknown else "has no value to multiply. Give it one with `set`"
            raise KeyProblem(f"times.{as_typed}", problem) from None
        by_sex = isinstance(value, dict) and set(value) == set(SEXES)
        numbers |= {f"{one}.{sex}": value[sex] for sex in SEXES} if by_sex else {one: value}
    for name, value in numbers.items():
        if isinstance(value, bool) or not isinstance(value, int | float):
            advice = f". Name one entry, as in {key}.0" if isinstance(value, list) else ""
            raise KeyProblem(f"times.{as_typed}", f"is not a number, but {value!r:.60}{advice}")
        if "by_length" in name or "curve" in name:  # curves keep their numbers as they were typed
            numbers[name] = float(value)
    return numbers


def _draws_of(scenario: Scenario, key: str) -> tuple[float, ...] | None:
    """Find the posterior draws that give `key` its value, perhaps under a more general key."""
    candidates, parts = [key], split_key(key)
    if parts[0] == "rivers" and parts[2:3] == ["set"]:
        shared = ".".join(parts[3:])
        own_keys = scenario.rivers[int(parts[1])].set
        if not any(
            is_within(shared, own) or is_within(without_sex(shared), own) for own in own_keys
        ):
            candidates.append(shared)
    posterior = scenario.posterior or {}
    names = (name for one in candidates for name in (one, without_sex(one)))
    return next((posterior[name] for name in names if name in posterior), None)
