"""Management options: the scenario of each entry in `[[options]]`, and notes on it.

An option changes a stock from a given year on, and so does a slider on the browser page. Both
become dated changes of the scenario.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.keys import (
    SEXES,
    KeyProblem,
    expanded_keys,
    flatten,
    get_key,
    is_within,
    split_key,
    unknown_key,
)
from ibm_migration.scenario.loader import (
    check_overrides,
    load,
    rivers_skipped,
    scenario_for_replicate,
    without_sex,
)
from ibm_migration.scenario.models import succession_of
from ibm_migration.scenario.schedule import target_of
from ibm_migration.scenario.shared_past import stock_differences, with_past
from ibm_migration.scenario.shared_settings import FUTURE_YEARS, Option, Scenario
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, warning

# ── A change during a run as a dated change, which can be replayed ────────────────────────────────


def can_change_live(scenario: Scenario, key: str) -> bool:
    """Return whether a key can be changed while a run is in progress."""
    parts = split_key(key)
    rate = ".".join(part for part in parts if not part.isdecimal())
    return rate == "harvest.rate" or rate in scenario.rate_kinds


def step_for(scenario: Scenario, key: str) -> dict[str, Any] | None:
    """Return a step, without date or amount, on the rates and rivers that `key` gives a value.

    Returns None if the key is not a rate.
    """
    parts, step = split_key(key), dict[str, Any](kind="step")
    if parts[0] == "rivers" and len(parts) > 2 and parts[1].isdecimal():
        step["rivers"] = [scenario.sites[int(parts[1])]]
        parts = parts[3:] if parts[2] == "set" else parts[2:]
    elif parts[0] == "drivers" and len(parts) > 2 and parts[1].isdecimal():
        parts[1] = scenario.drivers[int(parts[1])].name
    step["parameter"] = key = ".".join(parts)
    rate, picks = target_of(Change.model_construct(parameter=key))
    if rate in scenario.BY_RIVER and picks:
        step |= {"parameter": rate, "rivers": [scenario.sites[int(picks[0])]]}
    elif "rivers" not in step and _differs_by_river(scenario, rate):
        shared = [river.name for river in scenario.rivers if not {key, rate} & set(river.set)]
        step |= {"rivers": shared} if shared else {}
    return step if rate in scenario.rate_kinds else None


def _differs_by_river(scenario: Scenario, rate: str) -> bool:
    return any(own.startswith(rate) for river in scenario.rivers for own in river.set)


def live_change_overrides(
    scenario: Scenario, key: str, old: float, new: float, year: int
) -> dict[str, Any]:
    """Return the overrides that move `key` from `old` to `new` in the calendar year `year`."""
    if key.startswith("harvest."):
        return _with_new_harvest_rate(scenario, int(split_key(key)[1]), new, year)
    step = (step_for(scenario, key) or {}) | {"from_year": year}
    rate = target_of(Change.model_construct(parameter=step["parameter"]))[0]
    # Setting a value would undo the planned changes to this rate, such as a dam or a trend.
    is_planned = any(
        target_of(one)[0] == rate and not one.is_random and (one.value is None or not one.live)
        for one in scenario.environment
    )
    if not is_planned and ("rivers" in step or not _differs_by_river(scenario, rate)):
        step["value"] = new
    elif scenario.rate_kinds[rate] == "real" or old == 0:
        step["shift"] = new - old
    else:
        step["factor"] = new / old
    return with_steps(scenario, step)


def with_steps(scenario: Scenario, *steps: dict[str, Any]) -> dict[str, Any]:
    """Return the overrides that add these steps to the environment, marked as made during a run."""
    planned = scenario.as_table()["environment"]
    return {"environment": [*planned, *(step | {"live": True} for step in steps)]}


def _with_new_harvest_rate(
    scenario: Scenario, index: int, rate: float, year: int
) -> dict[str, Any]:
    """Return the overrides that give a fishery a new harvest rate from `year` on.

    The fishery is split into an earlier and a later period. They stay next to each other in the
    list, because fisheries act in the order listed.
    """
    fisheries = scenario.as_table()["harvest"]
    while index + 1 < len(fisheries) and fisheries[index + 1]["live"]:
        index += 1
    past, future = fisheries[index], fisheries[index] | {"rate": rate}
    future.pop("first_rates", None)
    if past["from_year"] >= year:
        fisheries[index] = future
    else:
        is_open = past.get("until_year", year) >= year
        future |= {"from_year": year, "live": True, "established": None}
        future |= {} if is_open else {"until_year": None}
        fisheries[index : index + 1] = [
            past | {"until_year": year - 1} if is_open else past,
            future,
        ]
    return {"harvest": fisheries, "streams": scenario.fingerprint}


# ── The factors in an option's `times`, as overrides ──────────────────────────────────────────────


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


# ── The scenario of an option ─────────────────────────────────────────────────────────────────────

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
    table = option.as_table()
    inherited = succession_of(option).taking_over(option, baseline, from_year)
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


# ── Notes on an option that may not do what its author expects ────────────────────────────────────

_DATED_LISTS = ("environment", "harvest", "hatcheries", "introductions", "disturbances")


def option_notes(
    baseline: Scenario, option: Option, scenario: Scenario, means_begin: int
) -> list[Note]:
    """List the notes on an option, whose `scenario` comes from `resolve_option`.

    `means_begin` is the first year that the means cover, counted from the start.
    """
    skipped = list(rivers_skipped(scenario, option.set))
    if scenario.past is None:
        return skipped
    begins = scenario.past.until_year + 1
    return [
        *skipped,
        *_later_replacements(baseline, option, scenario, begins),
        *_late_beginning(baseline.calendar(means_begin), begins),
        *_early_dates(baseline, option, begins),
        *_changes_on_top(baseline, option, scenario, begins),
    ]


def _later_replacements(
    baseline: Scenario, option: Option, scenario: Scenario, begins: int
) -> Iterator[Note]:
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
                yield warning("option_undone_later", year=change.from_year, index=index, key=key)


def _late_beginning(first: int, begins: int) -> Iterator[Note]:
    """Yield a note if the option begins after the first year that the means cover."""
    if begins > first:
        yield Note("option_begins_after_means", begins=begins, first=first)


def _early_dates(baseline: Scenario, option: Option, begins: int) -> Iterator[Note]:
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
            yield warning("entry_predates_option", name=name, year=min(early), begins=begins)


def _date_of(entry: dict[str, Any]) -> int:
    return entry.get("from_year", entry.get("year", 0))


def _changes_on_top(
    baseline: Scenario, option: Option, scenario: Scenario, begins: int
) -> Iterator[Note]:
    """Yield a note for each change of the baseline that still modifies a rate the option sets."""
    steps = {key: step_for(scenario, key) for key, _ in numbers_in(option.set)}
    for index, change in enumerate(scenario.environment):
        is_relative = not (change.is_random or change.replaces_the_rate)
        is_in_force = change.kind == "trend" or change.covers(begins)
        if change in baseline.environment and is_relative and is_in_force:
            keys = [key for key, step in steps.items() if step and overlaps(scenario, change, step)]
            if keys:
                yield warning("change_acts_on_top_of_option", index=index, key=keys[0])


def fixed_draws_warning(baseline: Scenario, option: Option, scenario: Scenario) -> list[Note]:
    """Warn if the option fixes a key that the baseline's replicates draw from a posterior."""
    if not baseline.draws_from_posterior or "posterior" in option.set:
        return []
    table, fixed = scenario.as_table(), []
    for key in set(baseline.posterior or ()) - set(scenario.posterior or ()):
        with suppress(KeyError, IndexError, ValueError, TypeError):  # the option removes the key
            get_key(table, key)
            fixed.append(key)
    return [warning("option_fixes_drawn_keys", keys=sorted(fixed))] if fixed else []
