"""What every model's reference provides, and the lookup of the one for a scenario."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

from ibm_migration.reference.infinite_stock import Limit, MatrixModel, Series
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Schedule, StartingState
from ibm_migration.scenario.shared_settings import module_of
from ibm_migration.support.notes import Note

S = TypeVar("S", bound=Scenario, contravariant=True)


class Reference(Protocol[S]):
    """The functions that each model's reference provides."""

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

    def warnings(self, scenario: S) -> list[Note]:
        """Return notes on where the theory does not apply to this scenario."""


@runtime_checkable
class SolvedStarts(Protocol[S]):
    """What a reference also provides if its starting state is costly to find, or can be refused."""

    def prepare_starts(self, scenarios: Sequence[S]) -> None: ...

    def check_start(self, scenario: S, replicates_in_memory: int) -> None: ...

    def cost_notes(self, scenario: S) -> list[Note]: ...


def reference_of(scenario: Scenario) -> Reference[Any]:
    return module_of(scenario, "reference.{model}.prediction")


def starting_state(scenario: Scenario) -> StartingState:
    """Return the fish with which a run begins. An engine takes nothing else from the reference."""
    return reference_of(scenario).starting_state(scenario)


def prepare_starts(scenarios: Sequence[Scenario]) -> None:
    """Find the starting states of one model's coming runs, where that is faster at once."""
    if scenarios and isinstance(reference := reference_of(scenarios[0]), SolvedStarts):
        reference.prepare_starts([one.at_start for one in scenarios])


def check_start(scenario: Scenario, replicates_in_memory: int = 1) -> None:
    """Raise an `InputError` now, and not in every run, for a fault that the founders reveal."""
    if isinstance(reference := reference_of(scenario), SolvedStarts):
        reference.check_start(scenario.at_start, replicates_in_memory)


def balance_notes(scenario: Scenario) -> list[Note]:
    """Report the costs of a balanced stock. Other stocks have none."""
    reference = reference_of(scenario)
    return reference.cost_notes(scenario) if isinstance(reference, SolvedStarts) else []
