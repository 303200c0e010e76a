"""This module writes notes on an option that may not do what its author expects."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ibm_migration.scenario.dotted_keys import get_key, is_within, split_key
from ibm_migration.scenario.live_changes import step_for
from ibm_migration.scenario.options import numbers_in, overlaps
from ibm_migration.scenario.override_checks import rivers_skipped
from ibm_migration.scenario.shared_settings import Option, Scenario

_DATED_LISTS = ("environment", "harvest", "hatcheries", "introductions", "disturbances")


def option_notes(baseline: Scenario, option: Option, scenario: Scenario) -> list[str]:
    """List the notes on an option, whose `scenario` comes from `options.resolve`."""
    skipped = list(rivers_skipped(scenario, option.set))
    if scenario.past is None:
        return skipped
    begins = scenario.past.until_year + 1
    return [
        *skipped,
        *_later_replacements(baseline, option, scenario, begins),
        *_late_beginning(baseline, begins),
        *_early_dates(baseline, option, begins),
        *_changes_on_top(baseline, option, scenario, begins),
    ]


def _later_replacements(
    baseline: Scenario, option: Option, scenario: Scenario, begins: int
) -> Iterator[str]:
    """Yield a note for each later change of the baseline that overwrites a rate of the option."""
    keys = [*(key for key, _ in numbers_in(option.set)), *option.times]
    steps = {key: step for key in keys if (step := step_for(scenario, key))}
    for index, change in enumerate(scenario.environment):
        if (
            change in baseline.environment
            and change.replaces_the_rate
            and change.from_year >= begins
        ):
            for key in [key for key, step in steps.items() if overlaps(scenario, change, step)][:1]:
                yield (
                    f"From {change.from_year}, environment.{index} replaces {key}, and so undoes "
                    "the option's change to it. Let the option change that entry too."
                )


def _late_beginning(baseline: Scenario, begins: int) -> Iterator[str]:
    """Yield a note if the option begins after the first year that the means cover."""
    if begins > (first := baseline.calendar(baseline.first_summary_year)):
        yield (
            f"It begins in {begins}, but the means begin in {first}. They include years in which "
            "it does nothing, and so understate its later effect."
        )


def _early_dates(baseline: Scenario, option: Option, begins: int) -> Iterator[str]:
    """Yield notes on entries that are dated before the option begins."""
    for name in _DATED_LISTS:
        given = option.set.get(name)
        entries = given if isinstance(given, list) else []
        dates = {_date_of(entry) for entry in entries}
        dates |= {
            year
            for key, year in option.set.items()
            if is_within(key, name) and split_key(key)[-1] in ("from_year", "year")
        }
        known = {_date_of(vars(entry)) for entry in getattr(baseline, name, ())}
        if early := [year for year in dates - known if isinstance(year, int) and 0 < year < begins]:
            yield (
                f"An entry of `{name}` is dated {min(early)}, but the option begins in {begins}. "
                "It takes effect only from that year."
            )


def _date_of(entry: dict[str, Any]) -> int:
    return entry.get("from_year", entry.get("year", 0))


def _changes_on_top(
    baseline: Scenario, option: Option, scenario: Scenario, begins: int
) -> Iterator[str]:
    """Yield a note for each change of the baseline that still modifies a rate the option sets."""
    steps = {key: step_for(scenario, key) for key, _ in numbers_in(option.set)}
    for index, change in enumerate(scenario.environment):
        is_relative = not (change.is_random or change.replaces_the_rate)
        is_in_force = change.kind == "trend" or change.covers(begins)
        if change in baseline.environment and is_relative and is_in_force:
            keys = [key for key, step in steps.items() if step and overlaps(scenario, change, step)]
            if keys:
                yield (
                    f"environment.{index} still acts on {keys[0]}, on top of the value that the "
                    "option sets. To undo that change, let the option set its keys too."
                )


def fixed_draws_warning(baseline: Scenario, option: Option, scenario: Scenario) -> list[str]:
    """Warn if the option fixes a key that the baseline's replicates draw from a posterior."""
    if not baseline.draws_from_posterior or "posterior" in option.set:
        return []
    table, fixed = scenario.as_table(), []
    for key in set(baseline.posterior or ()) - set(scenario.posterior or ()):
        with suppress(KeyError, IndexError, ValueError, TypeError):  # the option removes the key
            get_key(table, key)
            fixed.append(key)
    if not fixed:
        return []
    return [
        f"Warning: this option fixes {', '.join(sorted(fixed))} at one value, while each replicate "
        "of the baseline draws its own from the posterior, jointly with the other calibrated keys. "
        "The differences therefore mix the option's effect with the uncertainty of the estimate. "
        f'To scale each replicate\'s own value, write times = {{ "{min(fixed)}" = FACTOR }} in '
        "place of set."
    ]
