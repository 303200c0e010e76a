"""This module writes notes on which fish a dated setting affects, where users may be surprised.

`scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
"""

from collections.abc import Iterator
from typing import Any


def smolt_years(scenario: Any) -> Iterator[str]:
    """Name the smolt cohort on which each dated change of first-year marine survival acts."""
    for index, change in enumerate(scenario.environment):
        last_part = change.parameter.rpartition(".")[2]
        is_first_year = last_part == "0" or not last_part.isdecimal()
        if not (change.parameter.startswith("migrant.survival") and is_first_year):
            continue
        is_dated = change.kind == "series" or change.from_year > scenario.calendar(1)
        if change.is_random or change.live or not is_dated or scenario.first_year is None:
            continue
        year = max(change.from_year, scenario.calendar(1))
        note = (
            f"environment.{index}: survival in the first year at sea in {year} is that of the "
            f"smolts that left the river in {year - 1}."
        )
        if change.lag:
            note += f" It comes from the series' value for {year - change.lag}."
        elif change.kind == "series":
            note += " If the series goes by smolt year, give it lag = 1."
        yield note
