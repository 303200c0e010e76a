"""This module defines what every model's reference provides, and finds the one for a scenario."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, assert_never

from ibm_migration.reference.infinite_stock_limit import Limit
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.matrix_analysis.life_cycle import MatrixModel
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.initial_state import StartingState
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Schedule

S = TypeVar("S", bound=Scenario, contravariant=True)


class Reference(Protocol[S]):
    """The functions that each model's `interface` module provides."""

    def starting_state(self, scenario: S) -> StartingState:
        """Return the fish with which a run begins."""

    def limit(self, scenario: S, schedule: Schedule) -> Limit | None:
        """Return the infinite-stock limit under a schedule, or None if it is too costly."""

    def limits(self, scenario: S, schedules: Sequence[Schedule], /) -> list[Limit | None]:
        """Return the infinite-stock limit for each of several replicates' schedules."""

    def project(self, scenario: S) -> Series | None:
        """Return the trajectory of an infinite stock, or None if it is too costly."""

    def matrix_model(self, scenario: S, /) -> MatrixModel | None:
        """Return the life cycle for a matrix analysis, or None if it is too costly."""

    def summary(self, scenario: S) -> dict[str, Any]:
        """Return the theoretical values that `predict` reports."""

    def warnings(self, scenario: S) -> list[str]:
        """Return notes on where the theory does not apply to this scenario."""


def reference_of(scenario: Scenario) -> Reference[Any]:
    """Return the reference of the scenario's model. Only that model's reference is imported."""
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
    """Return the fish with which a run begins. An engine takes nothing else from the reference."""
    return reference_of(scenario).starting_state(scenario)


def prepare_starts(scenarios: Sequence[Scenario]) -> None:
    """Find the starting states of runs that are about to be made, where that is faster at once."""
    if salmonids := [one.at_start for one in scenarios if isinstance(one, SalmonidScenario)]:
        from ibm_migration.reference.salmonid import initial_state

        initial_state.prepare_starts(salmonids)


def check_start(scenario: Scenario, replicates_in_memory: int = 1) -> None:
    """Raise an `InputError` now, and not in every run, for a fault that the founders reveal.

    That is a stock that cannot be balanced, or whose pedigree would be too large.
    """
    if isinstance(scenario, SalmonidScenario) and (scenario.start.balanced or scenario.pedigree):
        from ibm_migration.reference.salmonid.initial_state import check_pedigree_size

        starting_state(scenario.at_start)
        check_pedigree_size(scenario.at_start, replicates_in_memory)


def balance_notes(scenario: Scenario) -> list[str]:
    """Report the costs of a balanced stock. Other stocks have none."""
    if not (isinstance(scenario, SalmonidScenario) and scenario.start.balanced):
        return []
    from ibm_migration.reference.salmonid.cost_table import cost_notes

    return cost_notes(scenario)
