"""This module tests why a projection misses an analytical value, so that notes give true causes.

A cause is reported only if changing it in the projection closes the gap. If no test does, the note
states the gap without a cause.
"""

from functools import lru_cache

import numpy as np

from ibm_migration.analysis.limit_comparison import YearlyStatistic, finite_mean
from ibm_migration.reference.epochs import final_epoch
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario

_MORE_YEARS = 2000
LAST_YEARS = slice(-_MORE_YEARS // 10, None)  # These are the last years of the longer projection.
_MOST_LEFT = 0.5  # A cause must account for at least half of the gap.


@lru_cache(maxsize=8)
def longer_projection(scenario: Scenario) -> Series | None:
    """Project the last year's conditions for many more years, if they are constant."""
    if final_epoch(scenario) is None:
        return None
    longer = scenario.replaced(years=scenario.years + _MORE_YEARS)
    epoch = final_epoch(longer)
    # A change that is planned for after the run's end would begin a new epoch.
    return reference_of(longer).project(longer) if epoch and epoch.first <= scenario.years else None


def long_run_values(scenario: Scenario, yearly: YearlyStatistic) -> tuple[float, float]:
    """Return a quantity's projected means in the last two tenths of a much longer run.

    They are NaN if the conditions keep changing, or if the longer run cannot be projected.
    """
    series = longer_projection(scenario)
    if series is None:
        return np.nan, np.nan
    earlier, later = np.array_split(yearly(series)[-_MORE_YEARS // 5 :], 2)
    return float(finite_mean(earlier)), float(finite_mean(later))


def closes_the_gap(now: float, changed: float, target: float) -> bool:
    """Return whether a `changed` projection is much nearer to the `target` than the present one."""
    return abs(changed - target) <= _MOST_LEFT * abs(now - target)


def too_few_years(
    scenario: Scenario,
    yearly: YearlyStatistic,
    now: float,
    target: float,
    later_target: float | None = None,
) -> str:
    """Return a clause that blames the length of the run, or "" if more years would not help.

    `later_target` is the analytical value at the end of the longer projection, if it has moved.
    """
    shift = 0.0 if later_target is None else later_target - target
    if not closes_the_gap(now, long_run_values(scenario, yearly)[1] - shift, target):
        return ""
    return f"a run of {scenario.years:,} years is too short to reach an equilibrium"
