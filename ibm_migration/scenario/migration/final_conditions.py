"""This module builds a scenario in which the conditions at the end of a run continue."""

from typing import Any, TypeVar

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.shared_settings import Scenario

AnyScenario = TypeVar("AnyScenario", bound=Scenario)
_ALWAYS = {"from_year": 0, "until_year": None}


def final_conditions(scenario: AnyScenario, years: int) -> AnyScenario | None:
    """Return a scenario of `years` years under the conditions of the run's last year.

    A series repeats the years that the run used. Return None if a trend or a repeated release is
    still under way at the end of the run.
    """
    last = scenario.years
    if any(r.every and (r.until_year or last) >= last for r in scenario.plan.introductions):
        return None
    changes = []
    for change in scenario.plan.environment:
        if change.kind == "trend" and change.from_year < last:
            if (change.until_year or 0) >= last:
                return None
            changes.append(change.model_copy(update=_ALWAYS | {"kind": "step"}))
        elif change.kind != "trend" and change.covers(last):
            changes.append(change.model_copy(update=_ALWAYS | _repeating(change, last)))
    harvest = [one.model_copy(update=_ALWAYS) for one in scenario.plan.harvest if one.covers(last)]
    update = {"environment": tuple(changes), "harvest": tuple(harvest), "years": years}
    update["drivers"] = tuple(one.model_copy(update={"repeat": True}) for one in scenario.drivers)
    undated = {"first_year": None, "today": None, "past": None}
    return scenario.replaced(**update, **undated, introductions=(), disturbances=())


def _repeating(change: Change, last: int) -> dict[str, Any]:
    """Return the fields that make a series repeat its values up to the year `last`."""
    if change.values is None or change.repeat:
        return {}
    used = last - max(change.from_year, 1) + 1
    return {
        "values": {name: series[:used] for name, series in change.values.items()},
        "repeat": True,
    }
