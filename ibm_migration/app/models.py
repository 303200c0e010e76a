"""This module defines what a model must provide to the page, and finds each model's panel."""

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
    """This protocol lists what each model's `panel` module must provide.

    `WATCH_FOR` tells the user what to look for, and is shown if the scenario has no description.
    """

    WATCH_FOR: str

    def sliders(self, scenario: S) -> list[SliderSpec]:
        """Return the sliders that apply to this scenario."""

    def invaders(self, scenario: S) -> dict[str, Any]:
        """Return the default introduction of the "Release invaders" button."""

    def fish_legend(self, scenario: S) -> dict[str, str]:
        """Return the map's legend, as a colour for each label."""

    def fish_colours(self, scenario: S, fish: np.ndarray) -> np.ndarray:
        """Return the colour of each fish on the map."""

    def charts(self, scenario: S, history: History, engine: Engine) -> list[Chart]:
        """Return exactly two charts of the run so far."""

    def readings(self, scenario: S, history: History, kept: dict[str, Any]) -> list[Reading]:
        """Return the rows of the table of observed and predicted values.

        Results may be cached in `kept` from one frame to the next.
        """


def panel_of(scenario: Scenario) -> Panel[Any]:
    """Return the `panel` module of the scenario's model, without importing those of the others.

    Each module is assigned to a typed variable, so that mypy checks it against the protocol.
    """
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
