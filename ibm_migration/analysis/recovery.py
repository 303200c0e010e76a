"""This module measures how long a stock takes to recover from a disturbance."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.limit_comparison import LimitComparison
from ibm_migration.analysis.verdicts import TOLERANCES, Measure
from ibm_migration.scenario import Scenario

RECOVERED = 0.9
_YEARS_BEFORE = 24


def recovery_time(fish: np.ndarray, year: int) -> float:
    """Return the years from a disturbance until every river is back at 90% of its earlier size.

    That size is the mean of up to 24 years before. The result is NaN if the stock never recovers.
    Rivers are matched by rank, so it also counts if the large and the small river have swapped.
    """
    before = np.sort(fish[max(year - _YEARS_BEFORE, 0) : year], axis=1).mean(axis=0)
    back = (np.sort(fish[year:], axis=1) >= RECOVERED * before).all(axis=1)
    return float(back.argmax()) if back.any() else np.nan


def recoveries(scenario: Scenario, history: History) -> list[Measure]:
    """Return, for each disturbance, whether the stock recovered and how many years that took."""
    disturbance_years = sorted(
        {d.year for d in scenario.plan.disturbances if d.year <= history.last_year}
    )
    measures = []
    for number, year in enumerate(disturbance_years, start=1):
        suffix, after = (
            f"_{number}" if number > 1 else "",
            f"after the disturbance of year {scenario.calendar(year)}",
        )
        time, comparison_with_limit = (
            recovery_time(history.series["fish"], year),
            LimitComparison(scenario, history),
        )
        measure = Measure(f"recovery_time{suffix}", f"Years to recover {after}, where it did", time)
        if comparison_with_limit.limit:
            copies = np.moveaxis(comparison_with_limit.limit.copies["fish"], 1, 0)
            times = np.array([recovery_time(fish, year) for fish in copies])
            measure = comparison_with_limit.with_prediction(
                measure, times, lambda t: max(2, TOLERANCES["recovery"] * t)
            )
        names = f"recovered{suffix}", f"Share that recovered {after}"
        measures += [measure, Measure(*names, float(time >= 0), is_event=True)]
    return measures
