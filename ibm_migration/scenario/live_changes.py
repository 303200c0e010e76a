"""This module records a change made during a run as a dated change, so that it can be replayed."""

from typing import Any

from ibm_migration.scenario.dotted_keys import split_key
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.schedule import target_of
from ibm_migration.scenario.shared_settings import Scenario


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
