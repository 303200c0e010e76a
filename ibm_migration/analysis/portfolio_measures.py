"""This module measures portfolio effects and early-warning indicators in a simulated stock."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.portfolio import FEWEST_YEARS, early_warnings, portfolio_effects
from ibm_migration.analysis.summary_periods import portfolio_years
from ibm_migration.analysis.verdicts import Expected, Measure
from ibm_migration.scenario import Scenario


def river_portfolio_measures(
    fish: np.ndarray, trend_years: np.ndarray | None, expected: Expected | None = None
) -> list[Measure]:
    """Return the portfolio effects, synchrony and early-warning indicators of several rivers.

    `fish` is by year and river. `expected` is a prediction of the average-CV portfolio effect.
    """
    if fish.shape[1] == 1 or len(fish) < FEWEST_YEARS:
        return []
    effects = portfolio_effects(fish, trend_years)
    named = {
        ("portfolio_effect", "Portfolio effect across rivers (average CV)"): effects.average_cv,
        ("synchrony", "Synchrony of the rivers"): effects.synchrony,
    }
    if fish.shape[1] > 2:
        named["mean_variance_effect", "Portfolio effect (mean–variance)"] = effects.mean_variance
    expectations = [expected or Expected(), Expected(), Expected()]
    measures = [
        Measure(*names, estimate.value, expectation, estimate.interval)
        for (names, estimate), expectation in zip(named.items(), expectations, strict=False)
    ]
    variance, autocorrelation = early_warnings(fish, trend_years)
    varying = variance > 0
    if varying.any():
        measures += [
            Measure("variance", "Early warning: a river's variance", float(variance.mean())),
            Measure(
                "lag1_autocorrelation",
                "Early warning: a river's lag-1 autocorrelation",
                float(autocorrelation[varying].mean()),
            ),
        ]
    return measures


def stock_portfolio_measures(
    scenario: Scenario, history: History, morphs: tuple[str, str] | None
) -> list[Measure]:
    """Return the portfolio measures across rivers, and across the two columns named in `morphs`."""
    years, trend_years = portfolio_years(scenario)
    rivers = river_portfolio_measures(history.series[scenario.COUNTED][years], trend_years)
    if morphs is None:
        return rivers
    counts = np.column_stack([history.series[name][years].sum(axis=1) for name in morphs])
    # A morph that is absent in some years is left out, as its CV says nothing about buffering.
    effect = portfolio_effects(np.where(counts.all(axis=0), counts, 0), trend_years).average_cv
    names = "portfolio_effect_morphs", "Portfolio effect across morphs"
    return [*rivers, Measure(*names, effect.value, interval=effect.interval)]
