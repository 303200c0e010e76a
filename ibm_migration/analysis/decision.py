"""What a manager asks of a replicate, over the same years whatever happens in them."""

from ibm_migration.analysis.comparison import Measure, mean_of
from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.judge import (
    Judge,
    finite_mean,
    fixed,
    relative,
    total,
)
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.analysis.risks import losses
from ibm_migration.analysis.windows import summary_years
from ibm_migration.scenario import Scenario

MEANINGS = {
    "spawners": "Spawners per year",
    "mean_fish": "Fish in all",
    "catch": "Catch per year",
    "quasi_extinction_risk": "Risk of falling below the limit",
    "extinction_risk": "Risk of dying out",
    "portfolio_effect": "Portfolio effect",
    "phi": "φ (share that migrates)",
    "pni": "PNI",
    "fitness": "Wild eggs' mean fitness",
    "heterozygosity": "Heterozygosity at the end",
}
_COUNTS = {"spawners": "spawners", "mean_fish": "fish", "catch": "catch"}  # and their columns
RISKS = ("quasi_extinction_risk", "extinction_risk")


def outcomes(scenario: Scenario, history: History, with_theory: bool) -> Findings:
    """A run that stopped early has none: its years are not those of the others."""
    if history.stop_reason:
        return Findings()
    series, years = history.series, summary_years(scenario)
    judge, measures = Judge(scenario, history) if with_theory else None, []
    stakes = analysis_of(scenario).stakes(scenario)
    counts = {name: total(column) for name, column in _COUNTS.items() if column in series}
    for name, yearly in (counts | stakes.yearly).items():
        measure = mean_of(name, MEANINGS[name], yearly(series)[years])
        if judge and judge.limit and _COUNTS.get(name, "fish") in judge.limit.copies:
            tolerance = relative("abundance") if name in _COUNTS else fixed("share_trait")
            measure = judge.beside(
                measure, finite_mean(yearly(judge.limit.copies)[years]), tolerance
            )
        measures.append(measure)
    if len(scenario.sites) > 1:
        effect = portfolio_effects(series[scenario.COUNTED][years]).average_cv.value
        measures.append(Measure("portfolio_effect", MEANINGS["portfolio_effect"], effect))
    for name, last in stakes.at_the_end.items():
        measures.append(mean_of(name, MEANINGS[name], series[name][-last:].ravel()))
    return Findings(measures=measures + losses(scenario, history))
