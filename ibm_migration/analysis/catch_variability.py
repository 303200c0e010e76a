"""This module measures how much the catch varies from year to year."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import Measure
from ibm_migration.scenario import Scenario

CATCH_VARIABILITY = {
    "catch_cv": "CV of the yearly catch",
    "years_closed": "Share of years without catch",
}


def catch_variability_measures(scenario: Scenario, history: History) -> list[Measure]:
    """Return the CV of the yearly catch, and the share of years without any catch.

    Both cover the years after burn-in, except those of a year class that is empty from the start.
    """
    years = summary_years(scenario)
    catch = history.series["catch"].sum(axis=1)[years]
    catch = catch[scenario.years_at_risk()[years][: len(catch)]]
    if not len(catch):
        return []
    variation = catch.std() / catch.mean() if catch.any() else np.nan
    values = {"catch_cv": variation, "years_closed": np.mean(catch == 0)}
    return [Measure(name, CATCH_VARIABILITY[name], float(value)) for name, value in values.items()]
