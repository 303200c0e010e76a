"""This module decides which years and replicates a summary covers."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.reference.epochs import Epoch, final_epoch
from ibm_migration.scenario import Scenario


def summary_years(scenario: Scenario, epoch: Epoch | None = None) -> slice:
    """Return the years after burn-in, in the whole run or in one epoch of constant conditions.

    Each epoch has a burn-in of its own, because the stock must settle after a change.
    """
    if epoch is None:
        return slice(scenario.first_summary_year, scenario.years + 1)
    begins = epoch.first
    if epoch.last >= scenario.first_future_year:
        begins = max(begins, scenario.first_future_year)
    return slice(begins + int(scenario.burn_in * (epoch.last - begins + 1)), epoch.last + 1)


def risk_periods(scenario: Scenario) -> list[range]:
    """Divide the years after today into the periods for which risks are given.

    They are a first and a second period, the remaining years, and all years after the first
    period. The first two last a generation, or a sixth of the years if that is longer.
    """
    first, end = scenario.first_future_year, scenario.years + 1
    length = max(scenario.generation, (end - first) // 6)
    if first + length >= end:
        return []
    periods = [range(first, first + length)]
    if first + 2 * length < end:
        periods += [range(first + length, first + 2 * length), range(first + 2 * length, end)]
    return [*periods, range(first + length, end)]


def ran_to_the_end(history: History) -> bool:
    """Return whether the replicate neither stopped early nor died out."""
    return history.stop_reason is None and history.extinction_year is None


def portfolio_years(scenario: Scenario) -> tuple[slice, np.ndarray | None]:
    """Return the years over which portfolio effects are measured, and the years for detrending.

    The second value is None unless the scenario has a trend and does not end in constant
    conditions.
    """
    years = summary_years(scenario, epoch := final_epoch(scenario))
    drifts = epoch is None and any(change.kind == "trend" for change in scenario.plan.environment)
    return years, np.arange(years.start, years.stop) if drifts else None
