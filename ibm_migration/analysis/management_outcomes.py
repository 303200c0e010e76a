"""The outcomes on which management options are compared.

They include abundance, catch and risk. Every replicate is measured over the same years, even if its
stock dies out.
"""

import numpy as np

from ibm_migration.analysis.extinction_risk import (
    occurred,
    risk_measures,
    river_years_below_threshold,
    years_below_threshold,
)
from ibm_migration.analysis.history import Findings, History, risk_periods, summary_years
from ibm_migration.analysis.limit_comparison import (
    CATCH_VARIABILITY,
    LimitComparison,
    YearlyStatistic,
    absolute_tolerance,
    catch_variability_measures,
    finite_mean,
    relative_tolerance,
    total_over_rivers,
    withhold_uncovered_verdicts,
)
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.analysis.verdicts import Measure, mean_of
from ibm_migration.scenario import Scenario

RISKS = {
    "quasi_extinction_risk": "Risk of falling below the threshold",
    "running_mean_risk": "Risk that the mean over a generation falls below the threshold",
    "wild_risk": "Risk that wild-born spawners fall below the threshold",
    "wild_running_mean_risk": (
        "Risk that the mean of wild-born spawners over a generation falls below the threshold"
    ),
    "final_risk": "Risk of ending below the threshold",
    "extinction_risk": "Risk of dying out",
}
MEANINGS = {
    "spawners": "Spawners per year",
    "wild_spawners": "Wild-born spawners per year",
    "migrant_spawners": "Migrant spawners per year",
    "mean_fish": "Fish of all ages",
    "catch": "Catch per year",
    **CATCH_VARIABILITY,
    **RISKS,
    "portfolio_effect": "Portfolio effect",
    "phi": "φ (share that migrates)",
    "age_female": "Mean age of spawning females",
    "age_migrant_female": "Mean age of spawning migrant females",
    "age_resident_female": "Mean age of spawning resident females",
    "length_female": "Mean length of spawning females (mm)",
    "length_migrant_female": "Mean length of spawning migrant females (mm)",
    "length_resident_female": "Mean length of spawning resident females (mm)",
    "phos": "pHOS",
    "pni": "PNI",
    "fitness": "Wild eggs' mean fitness",
    "load_survival": "Egg survival relative to an outbred stock's",
    "heterozygosity": "Heterozygosity at the end",
    "inbreeding": "Mean inbreeding (F) of the rivers at the end",
}
FEMALE_AGES = ("age_female", "age_migrant_female", "age_resident_female")
FEMALE_LENGTHS = ("length_female", "length_migrant_female", "length_resident_female")
_COUNTS = {  # Each of these quantities is the total of an output column.
    "spawners": "spawners",
    "wild_spawners": "wild_spawners",
    "mean_fish": "fish",
    "catch": "catch",
}
_TOLERANCES = {
    "migrant_spawners": relative_tolerance("abundance"),
    **dict.fromkeys(FEMALE_AGES, absolute_tolerance("age")),
    **dict.fromkeys(FEMALE_LENGTHS, relative_tolerance("length")),
}
# A comparison of options stores these quantities year by year, by position. New ones go last.
TRAJECTORY_QUANTITIES = (
    "spawners",
    "wild_spawners",
    "mean_fish",
    "catch",
    "phi",
    "age_female",
    *FEMALE_LENGTHS,
    *FEMALE_AGES[1:],
)
_MOST_FOLLOWED_YEARS = 100
_MOST_BY_RIVER = 200
_RISK_IN = "risk_in_"


def is_a_risk(quantity: str) -> bool:
    return quantity in RISKS or quantity.startswith(_RISK_IN)


def lower_is_better(quantity: str) -> bool:
    return is_a_risk(quantity) or quantity in ("phos", "inbreeding", *CATCH_VARIABILITY)


def abundances_by_river(scenario: Scenario) -> dict[str, str]:
    """Return the name of each river's abundance quantity, mapped to the river's name.

    Rivers are reported separately because a total can hide the loss of one. The result is empty for
    a single river, and for very many.
    """
    sites = scenario.sites if 1 < len(scenario.sites) <= _MOST_BY_RIVER else ()
    return {f"{scenario.COUNTED}_in_{name}": name for name in sites}


def risks_by_river(scenario: Scenario) -> dict[str, str]:
    """Return the name of each river's risk quantity, mapped to the river's name."""
    return {f"{_RISK_IN}{river}": river for river in abundances_by_river(scenario).values()}


def measure_outcomes(scenario: Scenario, history: History, with_theory: bool) -> Findings:
    """Return the management outcomes of one replicate.

    `with_theory` adds the infinite stock's predictions, the risks by period and the yearly
    trajectory. A replicate that stopped early has no outcomes, because it covers fewer years than
    the others.
    """
    if history.stop_reason:
        return Findings()
    series, years = history.series, summary_years(scenario)
    comparison_with_limit, measures = (
        LimitComparison(scenario, history) if with_theory else None,
        [],
    )
    model_measures = analysis_of(scenario).performance_measures(scenario)
    counts = {
        name: total_over_rivers(column) for name, column in _COUNTS.items() if column in series
    }
    for name, yearly in (counts | model_measures.yearly).items():
        measure = mean_of(name, MEANINGS[name], yearly(series)[years])
        if (
            comparison_with_limit
            and comparison_with_limit.limit
            and _COUNTS.get(name, "fish") in comparison_with_limit.limit.copies
            and name != "load_survival"  # The projection has no harmful alleles.
        ):
            tolerance = _TOLERANCES.get(
                name,
                relative_tolerance("abundance")
                if name in _COUNTS
                else absolute_tolerance("share_trait"),
            )
            measure = comparison_with_limit.with_prediction(
                measure, finite_mean(yearly(comparison_with_limit.limit.copies)[years]), tolerance
            )
        measures.append(measure)
    for site, (name, river) in enumerate(abundances_by_river(scenario).items()):
        meaning = f"{scenario.COUNTED.capitalize()} in {river}"
        measures.append(mean_of(name, meaning, series[scenario.COUNTED][years, site]))
    below = years_below_threshold(scenario, history)
    for site, (name, river) in enumerate(risks_by_river(scenario).items()):
        below[name] = river_years_below_threshold(scenario, history, site)
        measures.append(Measure(name, f"Risk in {river}", occurred(below[name]), is_event=True))
    measures += catch_variability_measures(scenario, history)
    if len(scenario.sites) > 1:
        effect = portfolio_effects(series[scenario.COUNTED][years]).average_cv.value
        measures.append(Measure("portfolio_effect", MEANINGS["portfolio_effect"], effect))
    for name, last in model_measures.at_the_end.items():
        measures.append(mean_of(name, MEANINGS[name], series[name][-last:].ravel()))
    measures += risk_measures(scenario, history, below)
    if comparison_with_limit is None:
        return Findings(measures)
    trajectory = _trajectory(scenario, comparison_with_limit, counts | model_measures.yearly)
    findings = Findings(measures + _risks_by_period(scenario, below), trajectory=trajectory)
    return withhold_uncovered_verdicts(scenario, findings)


def period_risk_name(scenario: Scenario, risk: str, period: range) -> str:
    """Return the name of the quantity that gives a risk within one period."""
    return f"{risk}_{scenario.calendar(period[0])}_to_{scenario.calendar(period[-1])}"


def period_risk_names(scenario: Scenario) -> set[str]:
    """Return the names of all quantities that can give a risk within one period."""
    risks, periods = [*RISKS, *risks_by_river(scenario)], risk_periods(scenario)
    return {period_risk_name(scenario, risk, period) for risk in risks for period in periods}


def _risks_by_period(scenario: Scenario, below: dict[str, np.ndarray]) -> list[Measure]:
    """Return, for each risk and period, whether the event occurred within that period."""
    periods = risk_periods(scenario)
    return [
        Measure(
            period_risk_name(scenario, risk, period),
            "A risk within one period",
            occurred(years[period.start : period.stop]),
            is_event=True,
        )
        for risk, years in below.items()
        for period in periods
    ]


def trajectory_years(scenario: Scenario) -> np.ndarray:
    """List the years that a comparison stores of each run: all, or an even sample of many."""
    # The stride is odd, so that pink salmon are sampled in both odd and even years.
    stride = (scenario.years // _MOST_FOLLOWED_YEARS) | 1
    return np.arange(scenario.elapsed_years % stride, scenario.years + 1, stride)


def _trajectory(
    scenario: Scenario, comparison_with_limit: LimitComparison, yearly: dict[str, YearlyStatistic]
) -> np.ndarray:
    """Return the `TRAJECTORY_QUANTITIES` by year, for the fish and then for their projection."""
    years = trajectory_years(scenario)
    table = np.full((2, len(TRAJECTORY_QUANTITIES), len(years)), np.nan)
    for row, name in enumerate(TRAJECTORY_QUANTITIES):
        if name in yearly:
            table[0, row] = yearly[name](comparison_with_limit.history.series)[years]
            if (
                comparison_with_limit.limit
                and _COUNTS.get(name, "fish") in comparison_with_limit.limit.copies
            ):
                table[1, row] = finite_mean(
                    yearly[name](comparison_with_limit.limit.copies)[years], axis=1
                )
    return table
