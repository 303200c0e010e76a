"""Which years and replicates a summary covers."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.reference.epochs import Epoch, final_epoch
from ibm_migration.scenario import Scenario


def summary_years(scenario: Scenario, epoch: Epoch | None = None) -> slice:
    """The years after burn-in, which starts anew when conditions change."""
    if epoch is None:
        return slice(scenario.first_summary_year, scenario.years + 1)
    first = epoch.first + int(scenario.burn_in * (epoch.last - epoch.first + 1))
    return slice(first, epoch.last + 1)


def ran_to_the_end(history: History) -> bool:
    return history.stop_reason is None and history.extinction_year is None


def portfolio_years(scenario: Scenario) -> tuple[slice, np.ndarray | None]:
    """The years for portfolio figures, and the same as numbers if a trend is to be removed."""
    years = summary_years(scenario, epoch := final_epoch(scenario))
    drifts = epoch is None and any(change.kind == "trend" for change in scenario.plan.environment)
    return years, np.arange(years.start, years.stop) if drifts else None
