"""The interface between the engines and a model, and the lookup of each model's modules."""

from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from ibm_migration.biology.shared_state import Clutch, Fish, Stock, World
from ibm_migration.engines.shared_layout import Sample
from ibm_migration.machinery.records import Tables
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.schedule import StartingState
from ibm_migration.scenario.shared_settings import module_of

S = TypeVar("S", bound=Scenario, contravariant=True)
F = TypeVar("F", bound=Fish, contravariant=True)
C = TypeVar("C", bound=Clutch, contravariant=True)
W = TypeVar("W", bound=World, contravariant=True)


class Rules(Protocol[S, F, C, W]):
    """The two functions through which an engine runs a model's biology."""

    def live_a_year(self, stock: Stock[S, F, C, W]) -> None: ...

    def take_census(self, stock: Stock[S, F, C, W]) -> None: ...


class Recorder(Protocol):
    """A record of single fish at spawning, from which further outputs are made."""

    def at_spawning(self, stock: Any) -> None: ...

    def columns(self, years: int) -> dict[str, np.ndarray]:
        """Return further columns of the time series, for so many years from year 0."""

    def tables(self, last_year: int) -> dict[str, dict[str, Any]]:
        """Return further tables, by name and column."""


class Layout(Protocol[S, F, C, W]):
    """What a model's layout provides: its tables, its founders and its outputs.

    "The world" is the set of tables that the rules read and write, apart from the fish: the rates
    of each river and class of fish, and the year's tally of counts and sums.
    """

    @property
    def OPTIONAL(self) -> tuple[str, ...]:
        """The fields of the world that are often 0, and that no compiled rule sets.

        This is only a hint for speed: the compiler can drop the code for a field that is 0.
        """

    @property
    def INDICES(self) -> dict[str, str]:
        """The fields that are row numbers in one of the world's tables, with that table's name."""

    def records(self, scenario: S) -> tuple[np.dtype, np.dtype]:
        """Return the NumPy record types of a fish and of a clutch."""

    def build_world(self, scenario: S) -> Tables:
        """Create the world's tables. The engine fills in the rates through `rate_views`."""

    def rate_views(self, scenario: S, world: Tables) -> dict[str, np.ndarray]:
        """Return, by scenario key, a view of the place where the world stores that rate.

        The first axis of each view is the river.
        """

    def take_in_rates(self, stock: Stock[S, F, C, W]) -> None:
        """Recompute the values that are derived from the rates, after the tables were rebuilt."""

    def found(
        self, stock: Stock[S, F, C, W], start: StartingState, rng: np.random.Generator
    ) -> None:
        """Add the fish and eggs of year 0."""

    def release(
        self, stock: Stock[S, F, C, W], release: Introduction, site: int, rng: np.random.Generator
    ) -> bool:
        """Add the fish of an introduction that is due. Return False if it must wait."""

    def recorder(self, scenario: S) -> Recorder | None:
        """Return an empty record of the spawners, or None if the scenario keeps no pedigree."""

    def samples(
        self, stock: Stock[S, F, C, W], rng: np.random.Generator, recorder: Any
    ) -> dict[str, dict[str, Any]]:
        """Return this year's rows of the tables that describe single fish, by table and column."""

    def columns(self, scenario: S, log: np.ndarray) -> dict[str, np.ndarray]:
        """Compute the model's own time series columns from `log`, the tallies by year and site."""

    def trait_range(self, scenario: S) -> tuple[float, float]:
        """Return the lowest and highest trait values that the trait's histograms cover."""

    def trait_sample(self, stock: Stock[S, F, C, W]) -> Sample:
        """Return the trait values for this year's histogram, with their sites and any weights."""


@runtime_checkable
class Watershed(Protocol[S]):
    """What a layout also provides for the map, if its rivers can branch."""

    def drainage(self, scenario: S) -> tuple[int, ...] | None: ...

    def landmarks(self, scenario: S) -> dict[str, list[int]]: ...


@dataclass(frozen=True)
class Model(Generic[S, F, C, W]):
    """One model's rules of biology, together with the layout of its tables."""

    rules: Rules[S, F, C, W]
    layout: Layout[S, F, C, W]


def model_of(scenario: Scenario) -> Model[Any, Any, Any, Any]:
    return Model(
        module_of(scenario, "biology.{model}.rules"), module_of(scenario, "engines.{model}.layout")
    )
