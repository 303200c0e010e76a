"""What every fish, clutch and river has, and what rules may ask of an engine."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from ibm_migration.machinery.records import Integer, Real, Site, Small, Tables
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Schedule

# A fish's `status` is two flags.
SEAGOING, SPAWNING = 1, 2
IN_RIVER, AT_SEA, RETURNING = 0, SEAGOING, SEAGOING | SPAWNING
ALL = slice(None)


class Fish:
    trait: Real
    site: Site  # the river that it belongs to
    origin: Site  # the river that it belonged to before it last could stray
    morph: Small
    stage: Small
    status: Small
    invader: Small  # 1 in the maternal line of an introduced fish


class Clutch:
    trait: Real  # the mother's, or after mating the parents' mean
    eggs: Integer
    site: Site
    morph: Small
    invader: Small


class River:
    scale: Real
    stray_rate: Real
    half_saturation: Real
    stray_chance: Real
    returning: Integer
    target: Integer  # one bit for each morph that is fished
    harvest_rate: Real
    unfished: Integer
    quota: Integer
    disturbance_survival: Real


class Ledger:
    """A river's year. Gains less losses is the change in `fish`."""

    fish: Integer
    births: Integer
    deaths: Integer
    released: Integer
    catch: Integer
    strays_in: Integer
    strays_out: Integer
    invaders: Integer


class World:
    """A fish's surroundings, by site. A model narrows these to its own records, and adds more."""

    rivers: Sequence[River]
    tally: Sequence[Ledger]
    routes: Sequence[Sequence[float]]  # cumulative chances of where a stray goes


S = TypeVar("S", bound=Scenario, covariant=True)
F = TypeVar("F", bound=Fish, covariant=True)
C = TypeVar("C", bound=Clutch, covariant=True)
W = TypeVar("W", bound=World, covariant=True)


class Stock(Protocol[S, F, C, W]):
    """An engine, as a model's rules see it."""

    world: Tables
    schedule: Schedule
    year: int
    clutches: np.ndarray
    mating_rng: np.random.Generator

    @property
    def scenario_(self) -> S: ...

    @property
    def fish_count(self) -> int: ...

    def simulated(self, count: int) -> int:
        """A count that the user typed, in simulated fish."""

    def each_river(self, rule: Callable[[int, W, Random], None]) -> None:
        """Apply the rule to every site."""

    def each_fish(self, rule: Callable[[F, W, Random], None], rows: slice = ALL) -> None:
        """Fish stand oldest first, so `rows` can spare the rule those that it does not concern."""

    def each_clutch(self, rule: Callable[[C, W, Random], None], clutches: np.ndarray) -> None: ...

    def keep(self, rule: Callable[[F, W, Random], bool], rows: slice = ALL) -> None:
        """Remove the fish for which the rule is false, of those in `rows`."""

    def spawn(self, rule: Callable[[F, C, W, Random], None]) -> int:
        """Make `clutches` anew, one for each spawner. Returns a row that they all stand before."""

    def pair(
        self, rule: Callable[[F, F, C, W, Random], None], mothers: np.ndarray, fathers: np.ndarray
    ) -> None:
        """Make `clutches` anew. The rule fills one for each pair of rows of `fish_table()`."""

    def hatch(self, rule: Callable[[C, F, W, Random], bool], clutches: np.ndarray) -> None:
        """Apply the rule once per egg, to a young fish of all zeros that lives if it is true."""

    def add(self, fish: np.ndarray) -> None: ...

    def fish_table(self) -> np.ndarray: ...


AnyStock = Stock[Scenario, Fish, Clutch, World]


@rule
def be_born(young: Fish, clutch: Clutch) -> None:
    young.site = clutch.site
    young.origin = clutch.site
    young.invader = clutch.invader


@rule
def start_clutch(fish: Fish, clutch: Clutch) -> None:
    clutch.trait = fish.trait
    clutch.site = fish.site
    clutch.morph = fish.morph
    clutch.invader = fish.invader
