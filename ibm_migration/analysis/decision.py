"""What a manager asks of a replicate, over the same years whatever happens in them."""

from ibm_migration.analysis.catches import STEADINESS, steadiness
from ibm_migration.analysis.comparison import Measure, mean_of
from ibm_migration.analysis.coverage import within_coverage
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
from ibm_migration.analysis.risks import losses, river_fell
from ibm_migration.analysis.windows import summary_years
from ibm_migration.scenario import Scenario

RISKS = {
    "quasi_extinction_risk": "Risk of falling below the limit",
    "running_mean_risk": "Risk of a generation's mean below the limit",
    "wild_risk": "Risk of the wild-born falling below the limit",
    "wild_running_mean_risk": "Risk of a generation's wild-born mean below the limit",
    "final_risk": "Risk of ending below the limit",
    "extinction_risk": "Risk of dying out",
}
MEANINGS = {
    "spawners": "Spawners per year",
    "wild_spawners": "Wild-born spawners per year",
    "migrant_spawners": "Migrant spawners per year",
    "mean_fish": "Fish in all",
    "catch": "Catch per year",
    **STEADINESS,
    **RISKS,
    "portfolio_effect": "Portfolio effect",
    "phi": "φ (share that migrates)",
    "age_female": "Mean age of spawning females",
    "length_female": "Mean length of spawning females (mm)",
    "phos": "pHOS",
    "pni": "PNI",
    "fitness": "Wild eggs' mean fitness",
    "heterozygosity": "Heterozygosity at the end",
}
_COUNTS = {  # and their columns
    "spawners": "spawners",
    "wild_spawners": "wild_spawners",
    "mean_fish": "fish",
    "catch": "catch",
}
_TOLERANCES = {
    "migrant_spawners": relative("abundance"),
    "age_female": fixed("age"),
    "length_female": relative("length"),
}
_MOST_BY_RIVER = 200
_RISK_IN = "risk_in_"


def is_a_risk(quantity: str) -> bool:
    return quantity in RISKS or quantity.startswith(_RISK_IN)


def lower_is_better(quantity: str) -> bool:
    return is_a_risk(quantity) or quantity in ("phos", *STEADINESS)


def by_river(scenario: Scenario) -> dict[str, str]:
    """The quantity that counts each river's fish, and the river. A total can hide a lost one."""
    sites = scenario.sites if 1 < len(scenario.sites) <= _MOST_BY_RIVER else ()
    return {f"{scenario.COUNTED}_in_{name}": name for name in sites}


def risks_by_river(scenario: Scenario) -> dict[str, str]:
    """The quantity that gives each river's risk, and the river."""
    return {f"{_RISK_IN}{river}": river for river in by_river(scenario).values()}


def outcomes(scenario: Scenario, history: History, with_theory: bool) -> Findings:
    """A run that stopped early has none: its years are not those of the others."""
    if history.stop_reason:
        return Findings()
    series, years = history.series, summary_years(scenario)
    judge, measures = Judge(scenario, history) if with_theory else None, []
    own = analysis_of(scenario).performance_measures(scenario)
    counts = {name: total(column) for name, column in _COUNTS.items() if column in series}
    for name, yearly in (counts | own.yearly).items():
        measure = mean_of(name, MEANINGS[name], yearly(series)[years])
        if judge and judge.limit and _COUNTS.get(name, "fish") in judge.limit.copies:
            tolerance = _TOLERANCES.get(
                name, relative("abundance") if name in _COUNTS else fixed("share_trait")
            )
            measure = judge.beside(
                measure, finite_mean(yearly(judge.limit.copies)[years]), tolerance
            )
        measures.append(measure)
    for site, (name, river) in enumerate(by_river(scenario).items()):
        meaning = f"{scenario.COUNTED.capitalize()} in {river}"
        measures.append(mean_of(name, meaning, series[scenario.COUNTED][years, site]))
    for site, (name, river) in enumerate(risks_by_river(scenario).items()):
        fell = river_fell(scenario, history, site)
        measures.append(Measure(name, f"Risk in {river}", float(fell), is_event=True))
    measures += steadiness(scenario, history)
    if len(scenario.sites) > 1:
        effect = portfolio_effects(series[scenario.COUNTED][years]).average_cv.value
        measures.append(Measure("portfolio_effect", MEANINGS["portfolio_effect"], effect))
    for name, last in own.at_the_end.items():
        measures.append(mean_of(name, MEANINGS[name], series[name][-last:].ravel()))
    return within_coverage(scenario, Findings(measures=measures + losses(scenario, history)))
