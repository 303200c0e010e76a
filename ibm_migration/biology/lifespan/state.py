"""This module declares the state variables of the life-span model."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.inheritance import Heredity
from ibm_migration.machinery.records import Boolean, Integer, Real
from ibm_migration.machinery.sampling import Poisson
from ibm_migration.scenario.lifespan import LifespanScenario

SHORT, LONG = 0, 1


class Fish(common.Fish):
    """A fish of the life-span model.

    Its `trait` is α, the probability of the short life-span. Its `morph` is the life-span that it
    took, and its `stage` is the number of years until it returns.
    """


class River(common.River):
    """A river's parameters, named as in the equations."""

    c: Real  # the reproductive weight of a short-lived spawner
    gamma: Real  # the weight of a long-lived spawner, relative to that
    nursery: Integer  # an index into `NURSERIES`
    good_year: Boolean  # whether the average spawner at least replaces itself


class Morph(Poisson):
    """The fish of one life-span in one river, with the distribution of a spawner's offspring."""

    years: Integer
    spawners: Integer


class Tally(common.Ledger):
    fish_long: Integer
    young: Integer
    young_long: Integer
    young_invaders: Integer
    spawners: Integer
    environment: Real  # the nursery survival E
    alpha: Real  # summed over the young


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Morph]]
    traits: Sequence[Heredity]


Stock = common.Stock[LifespanScenario, Fish, common.Clutch, World]
