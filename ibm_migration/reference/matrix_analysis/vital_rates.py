"""This module lists the keys of a scenario that have an elasticity, with their values."""

import re
from collections.abc import Iterator
from typing import Any

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.dotted_keys import SEXES, split_key
from ibm_migration.scenario.ineffective_keys import given_keys

# Every rate has an elasticity unless it is named here. These describe traits, selection, paternity
# or random variation, none of which the matrix analysis follows.
_NOT_VITAL = (
    "parr.phi", "male_success", "mating.assortment", "mating.family_cv", "growth.cv", "fry.width",
    "adaptation.tau", "adaptation.process_sd",
)  # fmt: skip
_OWN_VALUE = re.compile(r"^(rivers|hatcheries)\.\d+\.set\.|^rivers\.\d+\.")
_MANAGEMENT = re.compile(
    r"harvest\.\d+\.(rate|first_rates\.\d+|escapement|rule\.\d+\.1)|"
    r"hatcheries\.\d+\.(survival|smolts|broodstock)"
)
_PLANNED_VALUE = re.compile(r"environment\.(\d+)\.value")


def vital_rates(scenario: Scenario) -> dict[str, float]:
    """Return the vital rates, harvest rates and strengths of competition, by their dotted keys.

    Values of 0 are left out, since no proportional change alters them. So are factors that the
    scenario leaves at their default of 1, such as the passage where there is no barrier.
    """
    given = given_keys(scenario)
    return {
        key: value
        for key, value in _numbers(scenario.as_table())
        if value > 0 and (value != 1 or key in given) and _has_an_elasticity(scenario, key)
    }


def is_management(key: str) -> bool:
    """Return whether a key belongs to a fishery or a hatchery, and not to the schedule of rates."""
    return key.startswith(("harvest.", "hatcheries."))


def _rate_behind(scenario: Scenario, key: str) -> str:
    """Return the name of the rate that a key sets, without any river, sex or position in a list."""
    if planned := _PLANNED_VALUE.fullmatch(key):
        key = scenario.environment[int(planned[1])].parameter.removeprefix("rivers.")
    parts = split_key(_OWN_VALUE.sub("", key))
    return ".".join(part for part in parts if not (part.isdecimal() or part in SEXES))


def _has_an_elasticity(scenario: Scenario, key: str) -> bool:
    rate = _rate_behind(scenario, key)
    if rate == "harvest.first_rates":  # These are by year, and only the last year's applies.
        return key.endswith(f".{scenario.years - 1}")
    # The proportions that mature or smolt at each age are traits, and a "real" rate has no zero
    # from which a proportional change could be measured.
    is_vital = scenario.RATES.get(rate, "real") != "real" and rate not in scenario.SHARES
    return bool(_MANAGEMENT.fullmatch(key)) or (is_vital and not rate.endswith(_NOT_VITAL))


def _numbers(table: Any, key: str = "") -> Iterator[tuple[str, float]]:
    """Yield every number in nested tables and lists, with its dotted key."""
    if isinstance(table, dict | list):
        for name, value in table.items() if isinstance(table, dict) else enumerate(table):
            yield from _numbers(value, f"{key}.{name}" if key else str(name))
    elif isinstance(table, int | float) and not isinstance(table, bool):
        yield key, table
