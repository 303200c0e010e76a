"""This module builds the scenario of each management option in `[[options]]`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.scenario.dotted_keys import flatten, get_key, is_within, split_key
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.live_changes import step_for
from ibm_migration.scenario.loader import load, scenario_for_replicate
from ibm_migration.scenario.option_factors import apply_factors
from ibm_migration.scenario.override_checks import check_overrides
from ibm_migration.scenario.schedule import target_of
from ibm_migration.scenario.shared_past import stock_differences, with_past
from ibm_migration.scenario.shared_settings import FUTURE_YEARS, Option, Scenario
from ibm_migration.support.errors import InputError

Changed = Callable[[dict[str, Any]], Scenario]  # loads the baseline's source with these overrides


@dataclass(frozen=True)
class ResolvedOption:
    """A management option that has been checked and turned into a scenario."""

    scenario: Scenario
    """The option's scenario. It has a `past`, unless it starts from its own equilibrium."""
    overrides: dict[str, Any]
    """The new values that result from the option's `set` and `times`, by dotted key."""
    stock_difference: str | None = None
    """The setting that makes it a different stock, if that is why it has no past."""


def resolve_option(baseline: Scenario, option: Option, changed: Changed) -> ResolvedOption:
    """Check an option and make its scenario, which uses the baseline's random streams."""
    shared = {"model", "streams", "real_fish", "past", *baseline.BOOKKEEPING} - {"max_fish"}
    for key in (*option.set, *option.times):
        if split_key(key)[0] in shared:
            raise InputError(f"{key}: must be the same under all options")
    from_year = first_year_of(baseline, option)
    overrides = _overrides(baseline, option, changed) | {"streams": baseline.fingerprint}
    typed = changed(overrides)
    check_overrides(typed, option.set, lambda keys: _without(keys, overrides, changed))
    _check_extreme_draws(typed, baseline)
    if option.own_start:
        return ResolvedOption(typed, overrides)
    baseline = baseline.replaced(streams=baseline.fingerprint)
    later = _with_draws_kept(_taking_over(typed, baseline, from_year), baseline, option)
    if differences := stock_differences(baseline, later):
        return ResolvedOption(typed, overrides, differences[0])
    if steps := list(_steps_for_replaced_rates(baseline, later, option, from_year)):
        environment = later.as_table()["environment"] + steps
        later = load(later, {"environment": environment, "posterior": later.posterior})
    return ResolvedOption(with_past(later, baseline, from_year - 1), overrides)


def _without(keys: list[str], overrides: dict[str, Any], changed: Changed) -> Scenario:
    return changed({key: value for key, value in overrides.items() if key not in keys})


def check_future(scenario: Scenario) -> None:
    """Refuse a scenario that has no year in which an option could act."""
    if scenario.elapsed_years >= scenario.years:
        raise InputError(
            f"today: the run ends in {scenario.today}, which is today, so it has no future to "
            f"judge. For {FUTURE_YEARS} more years, set years = {scenario.years + FUTURE_YEARS}"
        )


def first_year_of(baseline: Scenario, option: Option) -> int:
    """Return the calendar year in which the option begins."""
    today, last = baseline.calendar(baseline.elapsed_years), baseline.calendar(baseline.years)
    if option.from_year is None:
        return today + 1
    if option.from_year <= today:
        past = "the start of the run" if baseline.today is None else "today"
        raise InputError(
            f"from_year: {option.from_year} is not after {past} ({today}), and an option cannot "
            f"change the past. Begin it in {today + 1} or later, or set own_start = true for a "
            "stock that has always lived under it"
        )
    if option.from_year > last:
        advice = "Raise `years`" if baseline.first_year else "For calendar years, set first_year"
        raise InputError(
            f"from_year: {option.from_year} is after the run's last year, {last}. {advice}"
        )
    return option.from_year


def _overrides(baseline: Scenario, option: Option, changed: Changed) -> dict[str, Any]:
    """Return the overrides that apply the option's `set` and `times`, posterior draws included."""
    try:
        values, draws = apply_factors(baseline, option.times)
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None
    if not values:
        return dict(option.set)
    still_drawn = changed(option.set).posterior or {}
    overrides = option.set | values | ({"posterior": still_drawn | draws} if draws else {})
    try:
        changed(overrides)
    except InputError as error:
        factors = ", ".join(f"{key} by {factor:g}" for key, factor in option.times.items())
        raise InputError(f"times: after multiplying {factors}, {error.problem}") from None
    return overrides


def _check_extreme_draws(option: Scenario, baseline: Scenario) -> None:
    """Refuse a factor that suits a key's estimate, but takes one of its draws out of range."""
    for key, draws in (option.posterior or {}).items() if option.draws_from_posterior else ():
        if draws != (baseline.posterior or {}).get(key):
            for row in {int(np.argmin(draws)), int(np.argmax(draws))}:
                try:
                    scenario_for_replicate(option, row)
                except InputError as error:
                    problem = f"in posterior draw {row} of {key}, {error.problem}"
                    raise InputError(f"times: {problem}") from None


def _taking_over(option: Scenario, baseline: Scenario, from_year: int) -> Scenario:
    """Return the option's scenario, adjusted to take over the baseline's living fish."""
    if len(option.sites) != len(baseline.sites):  # it is a different stock in any case
        return option
    table, inherited = option.as_table(), option.inherited_from(baseline, from_year)
    inherited = {key: value for key, value in inherited.items() if value != table[key]}
    return load(option, inherited | {"posterior": option.posterior}) if inherited else option


def _with_draws_kept(later: Scenario, baseline: Scenario, option: Option) -> Scenario:
    """Return the option's scenario with the baseline's posterior for the keys that it only repeats.

    An option that gives a whole list would otherwise fix every uncertain value inside that list.
    """
    before, after, kept = baseline.as_table(), later.as_table(), {}
    for key, draws in (baseline.posterior or {}).items():
        is_named = any(is_within(given, key) for given in option.set)
        with suppress(KeyError, IndexError, ValueError, TypeError):
            if not is_named and get_key(before, key) == get_key(after, key):
                kept[key] = draws
    posterior = kept | (later.posterior or {})
    return (
        later.replaced(posterior=posterior)
        if posterior and "posterior" not in option.set
        else later
    )


def _steps_for_replaced_rates(
    baseline: Scenario, later: Scenario, option: Option, from_year: int
) -> Iterator[dict[str, Any]]:
    """Yield dated steps for the option's rates that an earlier step or series has replaced.

    The typed value of such a rate is no longer used, so changing it alone would do nothing.
    """
    replacing = [
        change
        for change in later.environment
        if change in baseline.environment
        and change.replaces_the_rate
        and change.from_year < from_year
        and (change.kind == "trend" or change.covers(from_year))
    ]
    amounts = [("value", *pair) for pair in numbers_in(option.set)]
    for amount, key, number in amounts + [("factor", *pair) for pair in option.times.items()]:
        step = step_for(later, key)
        if step and any(overlaps(later, change, step) for change in replacing):
            yield step | {amount: number, "from_year": from_year}


def numbers_in(overrides: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield each number in the overrides with its own dotted key, those inside lists too."""
    for key, value in flatten(overrides):
        if isinstance(value, list):
            yield from numbers_in({f"{key}.{index}": one for index, one in enumerate(value)})
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield key, value


def overlaps(scenario: Scenario, change: Change, step: dict[str, Any]) -> bool:
    """Return whether a change and a step act on the same value of a rate in at least one river."""
    other = change.model_copy(update={"rivers": None} | step)
    (rate, picks), (other_rate, other_picks) = target_of(change), target_of(other)
    is_same_entry = not (picks and other_picks) or picks[-1] == other_picks[-1]
    rivers = set(scenario.sites_of(change)) & set(scenario.sites_of(other))
    return rate == other_rate and is_same_entry and bool(rivers)
