"""Refusal of overrides that would not do what their author means.

The commands make these checks, and `load` does not, so that a stored study always opens.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from ibm_migration.scenario.dotted_keys import SEXES, flatten, get_key, is_within, split_key
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.loader import Source, load, name_of, scenario_for_replicate
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.support.errors import InputError

_MOST_NAMED = 5
_SCALING = (
    "To multiply it, use `times` in an option, or an [[environment]] table of kind `step` with a "
    "`factor`"
)


def load_checked(source: Source, set: Mapping[str, Any] | None) -> Scenario:
    """Load a scenario that a user is about to run, and check their overrides."""
    scenario, typed = load(source, set), dict(flatten(set or {}))

    def without(keys: list[str]) -> Scenario:
        return load(source, {key: value for key, value in typed.items() if key not in keys})

    try:
        check_overrides(scenario, typed, without)
    except InputError as error:
        raise InputError(error.problem, name_of(source)) from None
    if skipped := list(rivers_skipped(scenario, typed)):
        return scenario.replaced(how_read=" ".join(filter(None, [scenario.how_read, *skipped])))
    return scenario


def check_overrides(
    scenario: Scenario, keys: Iterable[str], without: Callable[[list[str]], Scenario]
) -> None:
    """Refuse typed keys that are overridden in turn, or that the model cannot take at face value.

    `scenario` has the typed values, and `without` returns it as it was before some were typed.
    """
    keys = list(keys)
    try:
        for key in keys:
            _check_it_reaches_a_river(scenario, key)
            _check_no_draw_replaces(scenario, key)
        scenario.check_meaning(keys, without)
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None


def rivers_skipped(scenario: Scenario, keys: Iterable[str]) -> Iterator[str]:
    """Yield a note for each typed key in whose place some rivers keep a value of their own."""
    for key in keys:
        if names := _rivers_with_their_own(scenario, key):
            yield (
                f"Setting {key} does not change {', '.join(names[:_MOST_NAMED])}, where the "
                "river's own value applies. Set rivers.N.set too, or use `times` in an option, "
                "which reaches all rivers."
            )


def without_sex(key: str) -> str:
    return ".".join(part for part in split_key(key) if part not in SEXES)


def _value(scenario: Scenario, key: str) -> Any:
    """Return the value at a dotted key, or None if the scenario has none."""
    table = scenario.as_table()
    for name in (key, without_sex(key)):
        with suppress(KeyError, IndexError, ValueError, TypeError):
            return get_key(table, name)
    return None


def _rivers_with_their_own(scenario: Scenario, key: str) -> list[str]:
    """Name the rivers whose own `set` gives this shared key another value."""
    candidates = [
        site
        for site, river in enumerate(scenario.rivers)
        if any(is_within(one, own) for own in river.set for one in (key, without_sex(key)))
    ]
    shared = _value(scenario, key) if candidates else None
    rivers = scenario.river_scenarios
    return [scenario.sites[site] for site in candidates if _value(rivers[site], key) != shared]


def _check_it_reaches_a_river(scenario: Scenario, key: str) -> None:
    if len(_rivers_with_their_own(scenario, key)) == len(scenario.sites):
        raise KeyProblem(
            key,
            "every river has its own value, so this would change no fish. Set "
            f"rivers.0.set.{key} for the first river, and so on. {_SCALING}",
        )


def _check_no_draw_replaces(scenario: Scenario, key: str) -> None:
    """Refuse a key that a posterior draw changes again, such as one for both sexes."""
    table = split_key(key)[0]
    drawn = [one for one in scenario.posterior or () if split_key(one)[0] == table]
    # A draw that lies inside the key was typed with it, since setting the key removes any other.
    if not (drawn and scenario.draws_from_posterior) or any(is_within(one, key) for one in drawn):
        return
    if _value(scenario_for_replicate(scenario, 0), key) != _value(scenario, key):
        raise KeyProblem(
            key,
            f"each replicate's posterior draws of {', '.join(drawn[:_MOST_NAMED])} would replace "
            f"this value. Set the drawn key by that name first. {_SCALING}",
        )
