"""What every model's panel provides to the page, and the lookup of the one for a scenario."""

from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.app.widgets import Chart, Reading, SliderSpec
from ibm_migration.engines.base_engine import Engine
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import module_of

S = TypeVar("S", bound=Scenario, contravariant=True)


class Panel(Protocol[S]):
    """What each model's panel must provide.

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


class Biography(Protocol):
    """The recent years of a stock, and the life of the fish that the user follows."""

    def with_identities(self, scenario: Any) -> Scenario:
        """Return the scenario with fish that know their parents."""

    def without_identities(self, scenario: Any) -> Scenario:
        """Undo `with_identities`, for a scenario that the user is given."""

    def add_year(self, year: int, fish: np.ndarray) -> None: ...

    def follow(self, identity: int | None) -> None: ...

    def for_the_browser(self) -> dict[str, Any] | None: ...


@runtime_checkable
class FollowsFish(Protocol[S]):
    """What a panel provides if the user can follow one of its fish."""

    def biography(self, scenario: S, /) -> Biography: ...


def panel_of(scenario: Scenario) -> Panel[Any]:
    return module_of(scenario, "app.{model}.panel")
