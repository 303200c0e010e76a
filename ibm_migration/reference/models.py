"""What a model's reference gives, and where each is. Only the one in use is imported."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, assert_never

from ibm_migration.reference.infinite_stock_limit import Limit
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.initial_state import StartingState
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Schedule

S = TypeVar("S", bound=Scenario, contravariant=True)


class Reference(Protocol[S]):
    def starting_state(self, scenario: S) -> StartingState: ...

    def limit(self, scenario: S, schedule: Schedule) -> Limit | None: ...

    def limits(self, scenario: S, schedules: Sequence[Schedule], /) -> list[Limit | None]:
        """The same for several replicates."""

    def project(self, scenario: S) -> Series | None: ...

    def summary(self, scenario: S) -> dict[str, Any]:
        """The figures of `predict`."""

    def warnings(self, scenario: S) -> list[str]: ...


def reference_of(scenario: Scenario) -> Reference[Any]:
    match scenario.model:
        case "migration":
            from ibm_migration.reference.migration import interface as migration

            for_migration: Reference[MigrationScenario] = migration
            return for_migration
        case "lifespan":
            from ibm_migration.reference.lifespan import interface as lifespan

            for_lifespan: Reference[LifespanScenario] = lifespan
            return for_lifespan
        case "adaptation":
            from ibm_migration.reference.adaptation import interface as adaptation

            for_adaptation: Reference[AdaptationScenario] = adaptation
            return for_adaptation
        case "salmonid":
            from ibm_migration.reference.salmonid import interface as salmonid

            for_salmonid: Reference[SalmonidScenario] = salmonid
            return for_salmonid
    assert_never(scenario.model)


def starting_state(scenario: Scenario) -> StartingState:
    """The one thing that an engine takes from the reference."""
    return reference_of(scenario).starting_state(scenario)


def check_start(scenario: Scenario) -> None:
    """Raise an `InputError` now, rather than in every run, if the stock cannot be balanced."""
    if getattr(scenario.start, "balanced", False):
        starting_state(scenario.at_start)


def balance_notes(scenario: Scenario) -> list[str]:
    """Report the costs of a balanced stock. Other stocks have none."""
    if not (isinstance(scenario, SalmonidScenario) and scenario.start.balanced):
        return []
    from ibm_migration.reference.salmonid.cost_table import cost_notes

    return cost_notes(scenario)
