"""This module checks that a scenario's changes and responses can be applied to its rates."""

import numpy as np

from ibm_migration.scenario.drivers import Response
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.field_types import KeyProblem
from ibm_migration.scenario.noise import check_by_river
from ibm_migration.scenario.schedule import (
    BOUNDS,
    Rates,
    base_shifts,
    cells_of,
    make_schedule,
    target_of,
    unmodified_rates,
)
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.support.errors import suggest_valid

_MOST_VALUES = 200_000_000


def check_environment(scenario: Scenario) -> None:
    """Refuse a change or a response that is malformed, or that takes a rate out of its range."""
    scenario = scenario.without_past
    if not (scenario.plan.environment or scenario.responses):
        return
    base = unmodified_rates(scenario)
    for index, response in enumerate(scenario.responses):
        _check_target(scenario, response, base, f"responses.{index}")
    for index, change in enumerate(scenario.plan.environment):
        where = f"environment.{index}"
        key = _check_target(scenario, change, base | base_shifts(scenario), where)
        check_by_river(scenario.environment, index, len(scenario.sites_of(change)))
        low, high = BOUNDS[scenario.rate_kinds[key]]
        if change.value is not None and not low <= change.value <= high:
            raise KeyProblem(f"{where}.value", f"{key} must lie between {low:g} and {high:g}")
        if change.values is not None:
            _check_start(scenario, scenario.environment[index], where)
            _check_series(scenario, change, f"{where}.values")
    schedule = make_schedule(scenario)
    for key, table in schedule.yearly.items():
        low, high = BOUNDS[scenario.RATES[key]]
        table[0] = schedule.base[key]
        if len(outside := np.argwhere((table < low - 1e-12) | (table > high + 1e-12))):
            year, site = outside[0][:2]
            responding = [n for n, one in enumerate(scenario.responses) if target_of(one)[0] == key]
            raise KeyProblem(
                f"responses.{responding[0]}" if responding else "environment",
                f"takes {key} to {table[tuple(outside[0])]:g} in year {scenario.calendar(year)} "
                f"(river '{scenario.sites[site]}'), outside {low:g} to {high:g}",
            )


def _check_target(scenario: Scenario, change: Change | Response, base: Rates, where: str) -> str:
    """Check that a change or a response names a rate that can vary, and return that rate's key."""
    (key, picks), known = target_of(change), [name for name in base if name != "scale"]
    if key not in known:
        problem = f"'{key}' is not the key of a rate that can vary. {suggest_valid(key, known)}"
        raise KeyProblem(f"{where}.parameter", problem)
    try:
        cells_of(scenario, change, base[key].shape[1:])
    except IndexError:
        problem = f"{key} has no stage at position {'.'.join(picks)}. Choose rivers with `rivers`"
        raise KeyProblem(f"{where}.parameter", problem) from None
    if base[key].size * scenario.years > _MOST_VALUES:
        raise KeyProblem(where, "there are too many years and rivers to store its yearly values")
    return key


def _check_series(scenario: Scenario, change: Change, where: str) -> None:
    """Check that a series covers all the rivers and years that it applies to."""
    values = change.values or {}
    wanted = [scenario.sites[site] for site in scenario.sites_of(change)]
    if len(values) != 1:
        for name in values:
            if name.casefold() not in map(str.casefold, scenario.sites):
                raise KeyProblem(
                    where,
                    f"unknown river '{name}'. To use just one of {', '.join(values)}, name it with "
                    f"value_column. {suggest_valid(name, scenario.sites)}",
                )
    if len(values) != 1 or next(iter(values)).casefold() in map(str.casefold, scenario.sites):
        for name in wanted:
            if name.casefold() not in map(str.casefold, values):
                raise KeyProblem(where, f"no series for river '{name}'. Add one, or set `rivers`")
    last = min(change.until_year or scenario.years, scenario.years)
    needed = last - max(change.from_year, 1) + 1
    needed = 0 if change.from_year > scenario.years else 1 if change.repeat else max(needed, 1)
    for name, series in values.items():
        if len(series) < needed:
            span = f", {scenario.calendar(last - needed + 1)} to {scenario.calendar(last)}"
            raise KeyProblem(
                where,
                f"the series '{name}' has {len(series)} years, but the run needs {needed}"
                f"{'' if scenario.first_year is None else span}",
            )


def _check_start(scenario: Scenario, change: Change, where: str) -> None:
    """Check that a series begins early enough, and that it has calendar years if it has a lag."""
    if change.lag and (scenario.first_year is None or change.starts_in is None):
        problem = "needs calendar years: `first_year`, and a `file` with years or `starts_in`"
        raise KeyProblem(f"{where}.lag", problem)
    first = max(change.from_year, scenario.calendar(1))
    is_late = (change.series_begins or 0) > first and not change.repeat
    if scenario.first_year is not None and is_late:
        raise KeyProblem(
            f"{where}.from_year",
            f"the series begins in {change.starts_in}, but is needed from "
            f"{first - (change.lag or 0)}",
        )
