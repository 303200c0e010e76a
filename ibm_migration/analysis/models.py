"""This module defines the interface of a model's analysis, and selects the one for a scenario."""

from typing import Any, Protocol, TypeVar, assert_never

from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.limit_comparison import FollowedQuantity, PerformanceMeasures
from ibm_migration.analysis.verdicts import Row
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario

S = TypeVar("S", bound=Scenario, contravariant=True)


class Analysis(Protocol[S]):
    """These are the functions that each model's `theory_comparison` module provides."""

    def analyse_replicate(self, scenario: S, history: History) -> Findings:
        """Measure one replicate, and pair the measures with their predictions."""

    def analyse_replicates(self, scenario: S, examined: list[tuple[History, Findings]]) -> Findings:
        """Return the findings that need all replicates of a run together."""

    def performance_measures(self, scenario: S) -> PerformanceMeasures:
        """Return the model's own outcomes for a comparison of management options."""

    def followed_quantities(self, scenario: S) -> list[FollowedQuantity]:
        """Return the quantities whose change a run reports, besides the total number of fish."""

    def headline(self, rows: dict[str, Row]) -> str | None:
        """Return a sentence on the model's own main result, if there is one."""

    def leads_with_theory(self, rows: dict[str, Row]) -> bool:
        """Return whether the comparison with theory is the answer, as it is for the papers."""


def analysis_of(scenario: Scenario) -> Analysis[Any]:
    """Return the analysis of the scenario's model. Only that model's analysis is imported."""
    match scenario.model:
        case "migration":
            from ibm_migration.analysis.migration import theory_comparison as migration

            for_migration: Analysis[MigrationScenario] = migration
            return for_migration
        case "lifespan":
            from ibm_migration.analysis.lifespan import theory_comparison as lifespan

            for_lifespan: Analysis[LifespanScenario] = lifespan
            return for_lifespan
        case "adaptation":
            from ibm_migration.analysis.adaptation import theory_comparison as adaptation

            for_adaptation: Analysis[AdaptationScenario] = adaptation
            return for_adaptation
        case "salmonid":
            from ibm_migration.analysis.salmonid import theory_comparison as salmonid

            for_salmonid: Analysis[SalmonidScenario] = salmonid
            return for_salmonid
    assert_never(scenario.model)
