"""The state variables that all models share, and the interface of the engines."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np

from ibm_migration.machinery.records import Byte, Integer, Real, Site, Tables
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import Random
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Schedule

# A fish's `status` combines two bit flags. A migrant on its way to spawn has both.
SEAGOING, SPAWNING = 1, 2
IN_RIVER, AT_SEA, RETURNING = 0, SEAGOING, SEAGOING | SPAWNING
ALL = slice(None)


class Fish:
    """The state variables that a fish has in every model."""

    trait: Real
    site: Site  # the river that it belongs to
    origin: Site  # the river that it belonged to before it last could stray
    morph: Byte
    stage: Byte
    status: Byte
    invader: Byte  # 1 in the maternal line of an introduced fish


class Clutch:
    """The eggs of one female. They are only a count until they hatch."""

    trait: Real  # the mother's, or after mating the parents' mean
    eggs: Integer
    site: Site
    morph: Byte
    invader: Byte


class River:
    """The rates and working values that a river has in every model."""

    scale: Real
    stray_rate: Real
    half_saturation: Real
    stray_chance: Real  # this year's probability of straying, after density dependence
    returning: Integer  # the number of fish that are returning from the sea
    target: Integer  # one bit for each morph that is fished
    harvest_rate: Real
    unfished: Integer  # the targeted fish that have yet to pass the fishery
    quota: Integer  # the number of these that are still to be caught
    disturbance_survival: Real


class Ledger:
    """A river's counts for one year. Its gains minus its losses equal the change in `fish`."""

    fish: Integer
    births: Integer
    deaths: Integer
    released: Integer
    catch: Integer
    strays_in: Integer
    strays_out: Integer
    invaders: Integer


class World:
    """The tables of rates and counts that rules read and update, indexed by site.

    Each model substitutes its own record types, and adds more tables.
    """

    rivers: Sequence[River]
    tally: Sequence[Ledger]
    routes: Sequence[Sequence[float]]  # cumulative probabilities of a stray's destination


S = TypeVar("S", bound=Scenario, covariant=True)
F = TypeVar("F", bound=Fish, covariant=True)
C = TypeVar("C", bound=Clutch, covariant=True)
W = TypeVar("W", bound=World, covariant=True)


class Stock(Protocol[S, F, C, W]):
    """The interface through which a model's rules act on the fish of either engine."""

    world: Tables
    schedule: Schedule
    year: int
    clutches: np.ndarray
    mating_rng: np.random.Generator

    @property
    def scenario_(self) -> S: ...

    @property
    def fish_count(self) -> int: ...

    @property
    def has_own_rules(self) -> bool:
        """Whether a user has replaced any rule."""

    def before_the_start(self, prehistory: Any) -> AbstractContextManager[None]:
        """Let the founders live under another scenario's events, at constant rates."""

    def simulated(self, count: int) -> np.ndarray:
        """Convert a count that the scenario gives into simulated fish, for each river."""

    def each_river(self, rule: Callable[[int, W, Random], None]) -> None:
        """Apply the rule to every site."""

    def each_fish(self, rule: Callable[[F, W, Random], None], rows: slice = ALL) -> None:
        """Apply the rule to every fish in `rows`.

        Fish are stored oldest first, so a slice can skip those that the rule does not concern.
        """

    def each_clutch(self, rule: Callable[[C, W, Random], None], clutches: np.ndarray) -> None: ...

    def keep(self, rule: Callable[[F, W, Random], bool], rows: slice = ALL) -> None:
        """Apply the rule to the fish in `rows`, and remove those for which it returns false."""

    def spawn(self, rule: Callable[[F, C, W, Random], None]) -> int:
        """Replace `clutches` with one for each spawner, which the rule fills in.

        Return a row number below which all the spawners lie.
        """

    def pair(
        self, rule: Callable[[F, F, C, W, Random], None], mothers: np.ndarray, fathers: np.ndarray
    ) -> None:
        """Replace `clutches` with one for each pair of parents, which the rule fills in.

        `mothers` and `fathers` are row numbers in `fish_table()`.
        """

    def hatch(self, rule: Callable[[C, F, W, Random], bool], clutches: np.ndarray) -> None:
        """Apply the rule to a new fish for each egg, and keep the fish if the rule returns true.

        Every field of the new fish starts at zero.
        """

    def add(self, fish: np.ndarray) -> None:
        """Add these fish records to the stock."""

    def fish_table(self) -> np.ndarray:
        """Return the living fish as a structured array, with one row for each."""


AnyStock = Stock[Scenario, Fish, Clutch, World]


@rule
def be_born(young: Fish, clutch: Clutch) -> None:
    """Give a newly hatched fish the river and the invader mark of its clutch."""
    young.site = clutch.site
    young.origin = clutch.site
    young.invader = clutch.invader


@rule
def start_clutch(fish: Fish, clutch: Clutch) -> None:
    """Copy the mother's trait, river, morph and invader mark to her clutch."""
    clutch.trait = fish.trait
    clutch.site = fish.site
    clutch.morph = fish.morph
    clutch.invader = fish.invader


class TooManyFish(Exception):
    """Raised when the stock exceeds `max_fish`, or another limit that the message names.

    The engine catches it, and stops the run with the years so far.
    """
