"""The notes that tell a user how their scenario was understood, and which settings do nothing."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ibm_migration.scenario.environment import Change, shapes_the_founders
from ibm_migration.scenario.keys import split_key
from ibm_migration.scenario.loader import rivers_skipped
from ibm_migration.scenario.models import idle_keys_of, plausibility_of
from ibm_migration.scenario.noise import deviation_names
from ibm_migration.scenario.schedule import (
    cells_of,
    make_schedule,
    precedes_the_start,
    stray_routes,
    target_of,
    unmodified_rates,
)
from ibm_migration.scenario.shared_settings import NoEffect, Scenario
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, paragraph, warning

# ── Settings that can have no effect, and why ─────────────────────────────────────────────────────

_OVERRIDDEN = Note("every_river_overrides")
_NOISE_ON_A_CERTAINTY = (
    "it acts on the logit of {0}, which is 1, and no deviation moves a probability of 1. Give {0} "
    "a value below 1. If a curve of length multiplies it, divide the curve's `top` by that value"
)


def no_effect_warnings(scenario: Scenario) -> list[Note]:
    """List a warning for each key that differs from its default but can have no effect."""
    given = given_keys(scenario)
    return [
        warning("key_has_no_effect", key=key, reason=reason)
        for key, reason in keys_without_effect(scenario).items()
        if key in given
        and not _is_placeholder_zero(scenario, key)
        and not (reason == _OVERRIDDEN and _equals_first_river(scenario, key))
    ]


def noise_on_certainties(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield the noise that cannot act, so that a run would understate the stock's risks."""
    for index, change in enumerate(scenario.plan.environment):
        if _is_noise_on_a_certainty(scenario, change):
            yield f"environment.{index}", _NOISE_ON_A_CERTAINTY.format(change.parameter)


def given_keys(scenario: Scenario) -> set[str]:
    """Return the keys that differ from their defaults, and the tables and lists around them."""
    table = scenario.model_dump(mode="json", exclude_defaults=True)
    return {outer for key in _all_keys(table) for outer in _with_parents(key)}


def varied_without_effect(key: str, scenarios: Iterable[Scenario]) -> Note | None:
    """Return a warning if the key has no effect in a sweep's scenarios, or in some rivers."""
    scenarios = list(scenarios)
    if reason := reason_without_effect(key, scenarios):
        return warning("varied_key_has_no_effect", key=key, reason=reason)
    skipped = (note for one in scenarios[:2] for note in rivers_skipped(one, [key]))
    return next(skipped, None)


def reason_without_effect(key: str, scenarios: Iterable[Scenario]) -> Note | None:
    """Return why the key has no effect, or None if it has one in any of these scenarios."""
    reason = None
    for scenario in scenarios:
        if (reason := _reason_for(key, keys_without_effect(scenario))) is None:
            return None
    return reason


def _with_parents(key: str) -> list[str]:
    """List each table or list that contains the key, the outermost first, and then the key."""
    parts = split_key(key)
    return [".".join(parts[:depth]) for depth in range(1, len(parts) + 1)]


def _reason_for(key: str, ineffective: dict[str, Note]) -> Note | None:
    """Return why a key, or a table that contains it, has no effect. Return None if it has one."""
    return next((ineffective[outer] for outer in _with_parents(key) if outer in ineffective), None)


def _all_keys(table: Any, prefix: str = "") -> Iterator[str]:
    """Yield the dotted key of every value, table and list inside `table`."""
    inner = enumerate(table) if isinstance(table, list) else ()
    for name, value in table.items() if isinstance(table, Mapping) else inner:
        yield f"{prefix}{name}"
        yield from _all_keys(value, f"{prefix}{name}.")


def _equals_first_river(scenario: Scenario, key: str) -> bool:
    """Return whether a rate's shared value equals that of the first river.

    This deserves no warning, because a required key must have some value.
    """
    return key in scenario.RATES and scenario.rate(key) == scenario.river_scenarios[0].rate(key)


def _is_placeholder_zero(scenario: Scenario, key: str) -> bool:
    """Return whether the key is a zero in a list of stages, which is only a placeholder."""
    name, _, last = key.rpartition(".")
    return name in scenario.RATES and last.isdecimal() and not scenario.rate(name)[int(last)]


def keys_without_effect(scenario: Scenario) -> dict[str, Note]:
    """Return all keys that can have no effect in the scenario, each with the reason."""
    scenario = scenario.without_past
    ineffective = dict(
        [*idle_keys_of(scenario).keys_without_effect(scenario), *_ineffective_straying(scenario)]
    )
    for site, river in enumerate(scenario.rivers):
        for key in river.set:
            if reason := _reason_for(key, ineffective):
                ineffective[f"rivers.{site}.set.{key}"] = reason
    return (
        dict(
            [
                *_overridden(scenario),
                *_ineffective_changes(scenario, ineffective),
                *_outside_the_run(scenario),
                *_ineffective_drivers(scenario, ineffective),
            ]
        )
        | ineffective
    )


def _ineffective_straying(scenario: Scenario) -> NoEffect:
    """Yield the keys of straying that have no effect."""
    straying = scenario.straying
    for way in ("matrix", "distance_sensitivity"):
        if getattr(straying, way) is not None:
            yield "straying.rate", Note("straying_set_otherwise", by=way)
    varies = any(target_of(change)[0] == "straying.rate" for change in scenario.environment)
    if not (varies or stray_routes(scenario)[0].any()):
        for key in ("half_saturation", "decay_km"):
            yield f"straying.{key}", Note("no_fish_strays")
    elif len(scenario.sites) == 2:
        yield "straying.decay_km", Note("only_two_rivers")
    if straying.decay_km is None:
        for site in range(len(scenario.rivers)):
            yield f"rivers.{site}.position", Note("no_decay_with_distance")


def _overridden(scenario: Scenario) -> NoEffect:
    """Yield the shared keys for which every river sets its own value."""
    for key in dict.fromkeys(key for river in scenario.rivers for key in river.set):
        if all(river.set.keys() & _with_parents(key) for river in scenario.rivers):
            yield key, _OVERRIDDEN


def _ineffective_drivers(scenario: Scenario, ineffective: dict[str, Note]) -> NoEffect:
    """Yield the drivers and responses that have no effect."""
    for index, driver in enumerate(scenario.drivers):
        if all(response.driver != driver.name for response in scenario.responses):
            for place in (index, driver.name):
                yield f"drivers.{place}", Note("driver_unused")
        if driver.monthly:
            yield f"drivers.{index}.repeat", Note("monthly_means_repeat")
    for index, response in enumerate(scenario.responses):
        if reason := _reason_for(response.parameter, ineffective):
            yield (
                f"responses.{index}",
                Note("acts_on_idle_key", key=response.parameter, reason=reason),
            )
        elif not np.any(unmodified_rates(scenario)[target_of(response)[0]]):
            yield f"responses.{index}", Note("response_multiplies_zero", key=response.parameter)


def _outside_the_run(scenario: Scenario) -> NoEffect:
    """Yield the events and changes dated outside the run, and the traits of empty releases."""
    plan, last = scenario.plan, scenario.years
    reason = Note(
        "dated_outside_the_run",
        first=scenario.calendar(1),
        last=scenario.calendar(last),
        has_calendar=scenario.first_year is not None,
    )
    starts = {
        "introductions": [one.year for one in plan.introductions],
        "disturbances": [one.year for one in plan.disturbances],
        "harvest": [
            0 if shapes_the_founders(typed, scenario.calendar(0)) else one.from_year
            for typed, one in zip(scenario.harvest, plan.harvest, strict=True)
        ],
        "environment": [one.from_year + (one.kind == "trend") for one in plan.environment],
    }
    for name, years in starts.items():
        yield from ((f"{name}.{index}", reason) for index, year in enumerate(years) if year > last)
    for index, release in enumerate(scenario.introductions):
        if not release.count:
            yield f"introductions.{index}.trait", Note("no_fish_released")


def _ineffective_changes(scenario: Scenario, ineffective: dict[str, Note]) -> NoEffect:
    """Yield the environmental changes that have no effect, and the keys that changes replace."""
    changes = scenario.plan.environment
    if all(change.kind != "uncertainty" for change in changes) and not scenario.posterior_draws:
        yield "uncertain", Note("nothing_is_uncertain")
    if not scenario.uncertain:
        yield "posterior", Note("uncertainty_switched_off")
    for index, change in enumerate(changes):
        where, key = f"environment.{index}", target_of(change)[0]
        sites = scenario.sites_of(change)
        reason = _reason_for(change.parameter, ineffective)
        if reason and key != "straying.rate":
            yield where, Note("acts_on_idle_key", key=change.parameter, reason=reason)
        elif _is_noise_on_a_certainty(scenario, change):
            refusal = _NOISE_ON_A_CERTAINTY.format(change.parameter)
            yield where, Note("noise_on_a_certainty", refusal=refusal)
        elif _changes_nothing(scenario, index):
            yield where, Note("change_changes_nothing", key=change.parameter)
        if len(sites) == 1:
            yield f"{where}.correlation", Note("concerns_one_river")
        if change.sd == 0:
            yield f"{where}.autocorrelation", Note("key_is_zero", key="sd")
        replaces = change.replaces_the_rate and change.kind != "trend"
        replaces &= not precedes_the_start(scenario, scenario.environment[index])
        throughout = change.covers(0) and change.covers(scenario.years)
        if replaces and throughout and len(sites) == len(scenario.sites):
            yield change.parameter, Note("replaced_in_every_year", by=where)


def _planned_values(scenario: Scenario, change: Change) -> np.ndarray:
    """Return the values, before any random change, of the rates that this change concerns."""
    planned, key = make_schedule(scenario), target_of(change)[0]
    rates = planned.yearly.get(key, planned.base[key][None])
    cells = cells_of(scenario, change, rates.shape[2:])
    by_cell = rates.reshape(len(rates), len(scenario.sites), -1)
    return by_cell[:, scenario.sites_of(change)][..., cells]


def _is_noise_on_a_certainty(scenario: Scenario, change: Change) -> bool:
    """Return whether a change adds noise to a probability of 1, which no logit deviation moves."""
    if not change.acts_like_noise or scenario.RATES.get(target_of(change)[0]) != "probability":
        return False
    values = _planned_values(scenario, change)
    return bool(change.sd != 0 and values.any() and np.isin(values, (0, 1)).all())


def _changes_nothing(scenario: Scenario, index: int) -> bool:
    """Return whether a change is hidden by a later one, or scales a rate that is 0."""
    change = scenario.plan.environment[index]
    key = target_of(change)[0]
    if change.factor == 1 or change.shift == 0 or change.sd == 0:
        return False  # switched off on purpose, as at one end of a sweep
    if key not in scenario.RATES:  # a driver's shift
        return False
    if change.is_random:
        scales = change.kind != "catastrophe" or change.factor is not None
        is_zero = not _planned_values(scenario, change).any()
        return scales and scenario.RATES[key] != "real" and is_zero
    planned = make_schedule(scenario)
    rates = planned.yearly.get(key, planned.base[key][None])
    others = [one for position, one in enumerate(scenario.environment) if position != index]
    without = make_schedule(scenario.replaced(environment=tuple(others)))
    same = bool(np.all(rates == without.yearly.get(key, without.base[key][None])))
    return same and (change.value is None or key in without.yearly)


# ── All notes on a scenario ───────────────────────────────────────────────────────────────────────


def refuse_misleading(scenario: Scenario) -> None:
    """Raise an `InputError` if a valid scenario is bound to give a wrong answer.

    Loading does not check this, so that a stored scenario can always be opened and mended.
    """
    scenario = scenario.without_past
    for key, cause in (
        *plausibility_of(scenario).refusals(scenario),
        *noise_on_certainties(scenario),
    ):
        raise InputError(f"{key}: {cause}")


def input_notes(scenario: Scenario) -> list[Note]:
    """List all that a user should know of how the scenario was understood."""
    scenario = scenario.without_past
    read = [  # These are warnings so that a terminal never leaves them out.
        warning("entry_file_read", key=f"{name}.{index}", how_read=change.how_read)
        for name in ("environment", "drivers")
        for index, change in enumerate(getattr(scenario, name))
        if change.how_read
    ]
    if scenario.how_read:
        read.append(warning("scenario_files_read", how_read=scenario.how_read))
    return [
        *plausibility_of(scenario).warnings(scenario),
        *no_effect_warnings(scenario),
        *_incomplete_shares(scenario),
        *plausibility_of(scenario).date_notes(scenario),
        *_hindcast_notes(scenario),
        *read,
        *fraction_note(scenario),
    ]


def _incomplete_shares(scenario: Scenario) -> Iterator[Note]:
    """Warn where planned changes leave a list of shares that no rescaling makes sum to 1."""
    planned = (one for one in scenario.environment if not (one.is_random or one.acts_like_noise))
    keys = {target_of(one)[0] for one in planned} & set(scenario.SHARES)
    keys -= {target_of(one)[0] for one in scenario.responses}
    without_noise = tuple(one for one in scenario.environment if not one.acts_like_noise)
    yearly = make_schedule(scenario.replaced(environment=without_noise)).yearly if keys else {}
    for key in sorted(keys & set(yearly)):
        sums = yearly[key].sum(axis=-1)
        if len(wrong := np.argwhere(np.abs(sums[1:] - 1) > 1e-5)):
            year, total = wrong[0][0] + 1, sums[1:][tuple(wrong[0])]
            yield warning(
                "shares_used_as_weights", key=key, total=total, year=scenario.calendar(year)
            )


def fraction_note(scenario: Scenario) -> list[Note]:
    """Return a note if the simulated stock stands for a real stock of another size."""
    if scenario.fraction != 1:
        times, counts = 1 / scenario.fraction, Note("counts_in_real_fish")
    else:
        times = (scenario.whole_scale or scenario.scale) / scenario.scale
        can_convert = "real_fish" in type(scenario).model_fields
        counts = warning("counts_in_simulated_fish", times=times, can_convert=can_convert)
    if times == 1:
        return []
    share = Note("part_of_stock_simulated", share=1 / times, uneven=np.ptp(scenario.fractions) > 0)
    return [paragraph(share, counts)]


def _hindcast_notes(scenario: Scenario) -> Iterator[Note]:
    """Warn where a calibrated scenario's replicates do not replay its estimated past."""
    if scenario.hindcast is None:
        return
    start = scenario.at_start
    random = [index for index, change in enumerate(start.environment) if change.is_random]
    known = {name for index in random for name in deviation_names(start, index)}
    if missing := [name for name in scenario.hindcast.deviations if name not in known]:
        yield warning("hindcast_not_replayed", deviation=missing[0])
