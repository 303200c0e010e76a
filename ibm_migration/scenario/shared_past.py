"""Scenarios that take over a baseline's stock partway through a run.

Such a scenario has a `[past]` table, which gives the baseline's keys where they differ from its
own. The run follows the baseline up to `past.until_year`, so both have the same fish until then.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pydantic import BaseModel

from ibm_migration.scenario.keys import (
    RESET,
    Bookkeeping,
    KeyProblem,
    OptionMayChange,
    Varies,
    settings_class,
    split_key,
)
from ibm_migration.scenario.models import succession_of
from ibm_migration.scenario.schedule import check_environment, unmodified_rates
from ibm_migration.scenario.shared_settings import Past, Scenario

_MAY_CHANGE = (Varies, OptionMayChange, Bookkeeping)


def differing_tables(start: Scenario, goal: Scenario) -> dict[str, Any]:
    """Return the top-level keys and whole tables that turn `start` into `goal`."""
    before, after = start.as_table(), goal.as_table()
    return {
        key: after.get(key, RESET) for key in before | after if before.get(key) != after.get(key)
    }


def with_past(option: Scenario, baseline: Scenario, until_year: int) -> Scenario:
    """Return the option as a scenario that follows the baseline up to the calendar `until_year`."""
    past = Past(until_year=until_year, set=differing_tables(option, baseline))
    joined = option.replaced(past=past)
    vars(joined).update(at_start=baseline, without_past=option)  # both are validated already
    return joined


def check_past(scenario: Scenario) -> None:
    """Refuse a `[past]` table whose stock the scenario cannot take over."""
    if scenario.past is None:
        return
    check_environment(scenario.at_start)
    if differences := stock_differences(scenario.at_start, scenario):
        raise KeyProblem("past", f"describes a different stock: {differences[0]} differs")
    if not succession_of(scenario).can_follow(scenario, scenario.at_start):
        raise KeyProblem("past", "has hatcheries that the scenario itself lacks")


def stock_differences(baseline: Scenario, option: Scenario) -> list[str]:
    """Name what makes the option a different stock, which cannot take over the baseline's fish."""
    before, after = _stock_settings(baseline), _stock_settings(option)
    differences = [name for name in before | after if before.get(name) != after.get(name)]
    if differences:  # a model's life cycles can be compared only if their lists are alike
        return differences
    before, after = baseline.life_cycle(), option.life_cycle()
    return [name for name in before if before[name] != after[name]]


@lru_cache(maxsize=8)
def _stock_settings(scenario: Scenario) -> dict[str, Any]:
    """Collect, by name, all settings that cannot change during a run."""
    stock = dict(_fixed_keys(scenario))
    stock["the list of rivers"] = scenario.sites if len(scenario.sites) > 1 else None
    for name, values in unmodified_rates(scenario).items():
        stock[f"the length of {name}"] = values.shape[1:]
    for site, river in enumerate(scenario.river_scenarios):
        for key, value in _fixed_keys(river):
            if key != "scale" and value != stock.get(key):
                stock[f"{key} in river {site + 1}"] = value
    for key, draws in (scenario.posterior or {}).items():
        if not _may_change(type(scenario), key):
            stock[f"the draws of {key}"] = draws
    return stock


def _fixed_keys(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the value of each setting that cannot change during a run."""
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if value is None or any(isinstance(mark, _MAY_CHANGE) for mark in field.metadata):
            continue
        if isinstance(value, BaseModel):
            yield from _fixed_keys(value, f"{prefix}{name}.")
        elif isinstance(value, tuple) and settings_class(field.annotation):
            for index, item in enumerate(value):
                yield from _fixed_keys(item, f"{prefix}{name}.{index}.")
        else:
            yield f"{prefix}{name}", value


def _may_change(settings: type[BaseModel], key: str) -> bool:
    """Return whether an option can change this dotted key partway through a run."""
    for part in split_key(key):
        if field := settings.model_fields.get(part):
            if any(isinstance(mark, _MAY_CHANGE) for mark in field.metadata):
                return True
            settings = settings_class(field.annotation) or settings
    return False
