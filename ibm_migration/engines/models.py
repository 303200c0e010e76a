"""What a model gives the engines, and where each model's is. Only the one in use is imported."""

from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, assert_never

import numpy as np

from ibm_migration.biology.shared_state import Clutch, Fish, Stock, World
from ibm_migration.engines.shared_layout import Sample
from ibm_migration.machinery.records import Tables
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.initial_state import StartingState
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario

S = TypeVar("S", bound=Scenario, contravariant=True)
F = TypeVar("F", bound=Fish, contravariant=True)
C = TypeVar("C", bound=Clutch, contravariant=True)
W = TypeVar("W", bound=World, contravariant=True)


class Rules(Protocol[S, F, C, W]):
    def live_a_year(self, stock: Stock[S, F, C, W]) -> None: ...

    def take_census(self, stock: Stock[S, F, C, W]) -> None: ...


class Layout(Protocol[S, F, C, W]):
    @property
    def OPTIONAL(self) -> tuple[str, ...]:
        """Fields of the world that are often 0, and that only Python sets. A hint for speed."""

    @property
    def INDICES(self) -> dict[str, str]:
        """Fields that are positions in one of the world's tables, and that table."""

    def records(self, scenario: S) -> tuple[np.dtype, np.dtype]:
        """Of a fish, and of a clutch."""

    def build_world(self, scenario: S) -> Tables: ...

    def rate_views(self, scenario: S, world: Tables) -> dict[str, np.ndarray]:
        """Where each of the scenario's rates lives in the world, by river first."""

    def take_in_rates(self, stock: Stock[S, F, C, W]) -> None:
        """Work out whatever the world's tables derive from the rates, after they were rebuilt."""

    def found(
        self, stock: Stock[S, F, C, W], start: StartingState, rng: np.random.Generator
    ) -> None:
        """Add the fish and eggs of year 0."""

    def release(
        self, stock: Stock[S, F, C, W], release: Introduction, site: int, rng: np.random.Generator
    ) -> bool:
        """Add the fish of an introduction that has fallen due. False if it must wait."""

    def samples(
        self, stock: Stock[S, F, C, W], rng: np.random.Generator
    ) -> dict[str, dict[str, Any]]:
        """This year's rows of the tables that describe single fish, by table and column."""

    def columns(self, scenario: S, log: np.ndarray) -> dict[str, np.ndarray]:
        """The model's own columns of the time series, from the tallies by year and site."""

    def trait_range(self, scenario: S) -> tuple[float, float]: ...

    def trait_sample(self, stock: Stock[S, F, C, W]) -> Sample: ...


@dataclass(frozen=True)
class Model(Generic[S, F, C, W]):
    rules: Rules[S, F, C, W]
    layout: Layout[S, F, C, W]


def model_of(scenario: Scenario) -> Model[Any, Any, Any, Any]:
    match scenario.model:
        case "migration":
            from ibm_migration.biology.migration import rules as migration_rules
            from ibm_migration.biology.migration import state as migration_state
            from ibm_migration.engines.migration import layout as migration

            return Model[
                MigrationScenario,
                migration_state.Fish,
                migration_state.Clutch,
                migration_state.World,
            ](migration_rules, migration)
        case "lifespan":
            from ibm_migration.biology.lifespan import rules as lifespan_rules
            from ibm_migration.biology.lifespan import state as lifespan_state
            from ibm_migration.engines.lifespan import layout as lifespan

            return Model[LifespanScenario, lifespan_state.Fish, Clutch, lifespan_state.World](
                lifespan_rules, lifespan
            )
        case "adaptation":
            from ibm_migration.biology.adaptation import rules as adaptation_rules
            from ibm_migration.biology.adaptation import state as adaptation_state
            from ibm_migration.engines.adaptation import layout as adaptation

            return Model[
                AdaptationScenario,
                adaptation_state.Fish,
                adaptation_state.Clutch,
                adaptation_state.World,
            ](adaptation_rules, adaptation)
        case "salmonid":
            from ibm_migration.biology.salmonid import rules as salmonid_rules
            from ibm_migration.biology.salmonid import state as salmonid_state
            from ibm_migration.engines.salmonid import layout as salmonid

            return Model[
                SalmonidScenario, salmonid_state.Fish, salmonid_state.Clutch, salmonid_state.World
            ](salmonid_rules, salmonid)
    assert_never(scenario.model)
