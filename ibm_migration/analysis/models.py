"""What every model's analysis provides, and the lookup of the one for a scenario."""

from typing import Any, Protocol, TypeVar

from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.limit_comparison import FollowedQuantity, PerformanceMeasures
from ibm_migration.analysis.verdicts import Row
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import module_of
from ibm_migration.support.notes import Note

S = TypeVar("S", bound=Scenario, contravariant=True)


class Analysis(Protocol[S]):
    """The functions that each model's analysis provides."""

    def analyse_replicate(self, scenario: S, history: History) -> Findings:
        """Measure one replicate, and pair the measures with their predictions."""

    def analyse_replicates(self, scenario: S, examined: list[tuple[History, Findings]]) -> Findings:
        """Return the findings that need all replicates of a run together."""

    def performance_measures(self, scenario: S) -> PerformanceMeasures:
        """Return the model's own outcomes for a comparison of management options."""

    def followed_quantities(self, scenario: S) -> list[FollowedQuantity]:
        """Return the quantities whose change a run reports, besides the total number of fish."""

    def headline(self, rows: dict[str, Row]) -> Note | None:
        """Return the model's own main result, if there is one."""

    def leads_with_theory(self, rows: dict[str, Row]) -> bool:
        """Return whether the comparison with theory is the answer, as it is for the papers."""


def analysis_of(scenario: Scenario) -> Analysis[Any]:
    return module_of(scenario, "analysis.{model}.theory_comparison")
