"""What the fish and rivers of the life-span model carry."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.inheritance import Heredity
from ibm_migration.machinery.records import Integer, Real, Truth
from ibm_migration.machinery.sampling import Poisson
from ibm_migration.scenario.lifespan import LifespanScenario

SHORT, LONG = 0, 1


class Fish(common.Fish):
    """Its `trait` is α, its `morph` its life-span, and its `stage` the years until it returns."""


class River(common.River):
    c: Real
    gamma: Real
    nursery: Integer
    good_year: Truth


class Morph(Poisson):
    """One life-span in one river, with the law of a spawner's young."""

    years: Integer
    spawners: Integer


class Tally(common.Ledger):
    fish_long: Integer
    young: Integer
    young_long: Integer
    young_invaders: Integer
    spawners: Integer
    environment: Real
    alpha: Real  # summed over the young


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Morph]]
    traits: Sequence[Heredity]


Stock = common.Stock[LifespanScenario, Fish, common.Clutch, World]
