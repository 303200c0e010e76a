"""What a model gives the page, and where each is. Only the one in use is imported."""

from typing import Any, Protocol, TypeVar, assert_never

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.app.charts import Chart
from ibm_migration.app.sliders import Reading, SliderSpec
from ibm_migration.engines.base_engine import Engine
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario

S = TypeVar("S", bound=Scenario, contravariant=True)


class Panel(Protocol[S]):
    WATCH_FOR: str

    def sliders(self, scenario: S) -> list[SliderSpec]: ...

    def invaders(self, scenario: S) -> dict[str, Any]:
        """The introduction that the button starts from."""

    def fish_legend(self, scenario: S) -> dict[str, str]: ...

    def fish_colours(self, scenario: S, fish: np.ndarray) -> np.ndarray: ...

    def charts(self, scenario: S, history: History, engine: Engine) -> list[Chart]:
        """Always two."""

    def readings(self, scenario: S, history: History, kept: dict[str, Any]) -> list[Reading]: ...


def panel_of(scenario: Scenario) -> Panel[Any]:
    match scenario.model:
        case "migration":
            from ibm_migration.app.migration import panel as migration

            for_migration: Panel[MigrationScenario] = migration
            return for_migration
        case "lifespan":
            from ibm_migration.app.lifespan import panel as lifespan

            for_lifespan: Panel[LifespanScenario] = lifespan
            return for_lifespan
        case "adaptation":
            from ibm_migration.app.adaptation import panel as adaptation

            for_adaptation: Panel[AdaptationScenario] = adaptation
            return for_adaptation
        case "salmonid":
            from ibm_migration.app.salmonid import panel as salmonid

            for_salmonid: Panel[SalmonidScenario] = salmonid
            return for_salmonid
    assert_never(scenario.model)
