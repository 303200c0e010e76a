"""Migration of a stored scenario to the present format, by adding keys that keep its meaning.

The tables here have not been validated yet. Whatever is malformed is left for validation to name.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.keys import to_builtin_types
from ibm_migration.scenario.schedule import target_of
from ibm_migration.scenario.shared_settings import FORMAT, Scenario

Table = dict[str, Any]


def migrated(stored: Mapping[str, Any], settings: type[Scenario]) -> Mapping[str, Any]:
    """Return a scenario's table in the present format. One with no `format` is in it already."""
    if stored.get("format") != 1 or stored["format"] is True:
        return stored
    table = migrated_overrides(stored, stored, settings) | {"format": FORMAT}
    if "balanced" in settings.model_fields["start"].annotation.model_fields:  # type: ignore[union-attr]
        start = table.setdefault("start", {})
        if isinstance(start, dict):
            start.setdefault("balanced", False)
    return table


def migrated_overrides(
    overrides: Mapping[str, Any], stored: Mapping[str, Any], settings: type[Scenario]
) -> Table:
    """Return overrides of the scenario `stored`, with the meaning that they have in its format."""
    table: Table = to_builtin_types(overrides)
    if stored.get("format") != 1:
        return table
    first_year = stored["first_year"] if isinstance(stored.get("first_year"), int) else 0
    for fishery in _entries(table, "harvest"):
        fishery.setdefault("established", False)
        if fishery.get("outcome_sd"):
            fishery.setdefault("outcome_centre", "median")
    for hatchery in _entries(table, "hatcheries"):
        # Such a hatchery had fish of every age at sea, but none of them had spawned yet.
        if hatchery.setdefault("established", False) is True and first_year:
            with suppress(AttributeError, KeyError, TypeError):
                hatchery["from_year"] = max(first_year - _oldest_age(stored), 0)
        if hatchery.get("weir") and "until_year" in hatchery:
            hatchery.setdefault("weir_until_year", hatchery["until_year"])
    for change in _entries(table, "environment"):
        if change.get("kind") == "step" and not change.get("from_year"):
            change["from_year"] = first_year or 1
        rate = target_of(Change.model_construct(parameter=str(change.get("parameter"))))[0]
        if change.get("kind") == "noise" and settings.RATES.get(rate) == "probability":
            change.setdefault("centre", "median")
    for holder in [*_entries(table, "options"), table.get("past")]:
        if isinstance(holder, dict) and isinstance(holder.get("set"), dict):
            holder["set"] = migrated_overrides(holder["set"], stored, settings)
    return table


def _oldest_age(stored: Mapping[str, Any]) -> int:
    """Return the highest age at which a hatchery's fish first return."""
    survival = stored["migrant"]["survival"]
    years_at_sea = len(survival["female"] if isinstance(survival, dict) else survival)
    return int(stored["parr"].get("age", 1) + years_at_sea)


def _entries(table: Table, name: str) -> list[Table]:
    """List the tables in a list such as `[[harvest]]`."""
    entries = table.get(name)
    return [one for one in entries if isinstance(one, dict)] if isinstance(entries, list) else []
